// Sets vivid up for each job and runs it: run-jobs.js JOBS_AS_JSON. It prints their results as JSON.
const { execFileSync } = require('node:child_process');

/** The driver draws nothing, and stamps a frame before its own work on it. */
const CONTROLS = 'fill_percentage_of_frame=0,osd_text_mode=2,timestamp_source=1';

/** @type {import('../guests').Job[]} */
const jobs = JSON.parse(process.argv[2]);
const results = jobs.map(
  ({ command: [program, ...args], size = 'width=1280,height=720', cameras = 1 }) => {
    for (let index = 0; index < cameras; index++) {
      execFileSync('v4l2-ctl', [
        '-d',
        String(index),
        '-v',
        `${size},pixelformat=YUYV`,
        '-p',
        '30',
        '-c',
        CONTROLS,
      ]);
    }
    return JSON.parse(
      execFileSync(program === 'node' ? process.execPath : program, args, {
        encoding: 'utf8',
        stdio: ['ignore', 'pipe', 'inherit'],
      }),
    );
  },
);
console.log(JSON.stringify(results));
