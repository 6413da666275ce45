// In the guest: each server's millions of instructions for a frame of vivid's moving bars.
const { execFileSync, spawn } = require('node:child_process');
const { once } = require('node:events');
const { get } = require('node:http');
const { join } = require('node:path');
const { report, sleep, spentBy } = require('./shared');

/** V8 collects all garbage twice soon after a start, at times that vary. This outlasts both. */
const [WARM_UP, COUNTED] = [200, 40];
const FPS = '5';

/** @type {(command: string[], url: string) => Promise<number>} */
async function cost([program, ...words], url) {
  const env = {
    ...process.env,
    LD_LIBRARY_PATH: join(process.argv[2], 'usr/lib/x86_64-linux-gnu'),
  };
  const server = spawn(program, words, { env, stdio: 'ignore' });
  let response;
  while (!response) {
    if (server.exitCode !== null) throw new Error(`${program} has ended`);
    await sleep(1000);
    [response] = await once(get(url), 'response').catch(() => []);
  }
  const marks = [];
  for await (const chunk of response) {
    if (chunk.includes('Content-Type: image/jpeg')) marks.push(spentBy(server.pid));
    if (marks.length > WARM_UP + COUNTED) break;
  }
  server.kill('SIGKILL');
  await once(server, 'exit');
  return (marks[WARM_UP + COUNTED] - marks[WARM_UP]) / COUNTED / 1e6;
}

report(async () => {
  execFileSync('v4l2-ctl', ['-c', 'horizontal_movement=4']);
  const ours = `serve 0 -f yuyv -s 720p -r ${FPS} -q 80 -p 8080`.split(' ');
  const theirs = `-m YUYV -r 1280x720 -f ${FPS} -q 80 -p 8081`.split(' ');
  return {
    ours: await cost(
      [process.execPath, require.resolve('../../../dist/cli/main'), ...ours],
      'http://127.0.0.1:8080/stream.mjpg',
    ),
    theirs: await cost(
      [join(process.argv[2], 'usr/bin/ustreamer'), ...theirs],
      'http://127.0.0.1:8081/stream',
    ),
  };
});
