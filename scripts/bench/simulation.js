// The video simulation with the real FFmpeg, on real time. VIDEOBUF_SECONDS sets its length.
const { execFile } = require('node:child_process');
const path = require('node:path');
const { promisify } = require('node:util');
const { ROOT } = require('../setup');

const MAIN = path.join(ROOT, 'test/support/simulation/main.js');
/** A sequence mostly waits, so several share a core. Each process has a range of its own. */
const PROCESSES = 3;
const RANGE = 100_000;

/** @typedef {{ sequences: number, frames: number, children: number, failures: { story: string }[] }} Report */

/** @type {(from: number) => Promise<Report>} */
async function simulate(from) {
  const { VIDEOBUF_SEED: seed = 1, VIDEOBUF_SECONDS: seconds = 300 } = process.env;
  const flags = ['--real', `--seed=${seed}`, `--from=${from}`, `--seconds=${seconds}`];
  const { stdout } = await promisify(execFile)(process.execPath, [MAIN, ...flags]);
  return JSON.parse(stdout);
}

/** @returns {Promise<import('./table').Row[]>} */
async function measure() {
  const reports = await Promise.all(
    Array.from({ length: PROCESSES }, (_, index) => simulate(index * RANGE)),
  );
  const total = (/** @type {'sequences' | 'frames' | 'children'} */ key) =>
    reports.reduce((sum, report) => sum + report[key], 0);
  const failures = reports.flatMap((report) => report.failures);
  for (const { story } of failures) console.error(`${story}\n`);
  if (failures.length > 0) process.exitCode = 1;
  const size = `${total('sequences')} (${total('frames')} frames, ${total('children')} FFmpegs)`;
  return [
    {
      measure: `Simulated sequences with a fault, of ${size}`,
      ours: failures.length,
      beside: 'none',
      theirs: 0,
      unit: '',
      within: 0,
    },
  ];
}

module.exports = { measure };
