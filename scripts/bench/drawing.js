// The CPU time of captions, masks and motion on a photograph, and of a captioned stream beside FFmpeg's.
const { spawn } = require('node:child_process');
const { once } = require('node:events');
const { mkdtempSync, rmSync, writeFileSync } = require('node:fs');
const { get } = require('node:http');
const { tmpdir } = require('node:os');
const path = require('node:path');
const { setTimeout: sleep } = require('node:timers/promises');
const { detectMotion, Frame } = require('../../dist');
const { freePort } = require('../../test/support/free-port');
const { HD, jpegPhotograph, yuyvPhotograph } = require('./photograph');
const { loadJpegPeers } = require('./pictures');
const { alternate, CALLS, onCores, processorTime } = require('./rounds');
const { spentBy } = require('./spent');

/** @typedef {import('./table').Row} Row */

const WARM_UP_CALLS = 200;
const [WARM_UP_FRAMES, COUNTED_FRAMES, STREAM_ROUNDS] = [150, 150, 3];
const CAPTION = { text: 'Front door 2027-01-01 12:34:56', size: 36, background: 'black' };
const FONT = '@fontsource/open-sans/files/open-sans-latin-600-normal.woff';

/** @type {[string, import('../../dist').Shape[]][]} */
const DRAWINGS = [
  ['a caption at the top', [CAPTION]],
  ['a caption at the bottom', [{ ...CAPTION, top: HD.height - 48 }]],
  ['a mask on a ninth', [{ mask: { left: 640, top: 360, width: 640, height: 360 } }]],
];

/** @param {() => Promise<unknown>} job */
async function warmed(job) {
  for (let call = 0; call < WARM_UP_CALLS; call++) await job();
  return processorTime(job);
}

/** A picture that pans is all motion, which is the most work. @param {boolean} markers @param {number} fps */
async function watching(markers, fps) {
  /** @type {Frame[]} */
  const views = [];
  while (views.length < 5) views.push(await jpegPhotograph(HD, { markers, top: 4 * views.length }));
  const frames = Array.from({ length: 4 * CALLS }, (_, index) =>
    Frame.from({ ...views[index % views.length], timestamp: (index * 1e6) / fps }),
  );
  const turn = async () => {
    const before = process.cpuUsage();
    for await (const event of detectMotion(frames)) void event;
    const { user, system } = process.cpuUsage(before);
    return (user + system) / 1000 / frames.length;
  };
  for (let round = 0; round < 4; round++) await turn();
  return turn;
}

/** @returns {Promise<Row[]>} */
async function onFrames() {
  const peers = await loadJpegPeers();
  const into = Buffer.alloc(HD.width * HD.height * 3);
  /** @type {Row[]} */
  const rows = [];
  for (const markers of [false, true]) {
    const frame = await jpegPhotograph(HD, { markers });
    const kind = markers ? ', with restart markers' : '';
    const again = () => peers['MJPEG to MJPEG'](frame.data, into, HD.width, HD.height);
    for (const [name, shapes] of DRAWINGS) {
      const times = await alternate(await warmed(() => frame.draw(shapes)), processorTime(again));
      rows.push({ measure: `1080p MJPEG, ${name}${kind}`, beside: 'libjpeg-turbo', ...times });
    }
    const grey = await warmed(() => frame.convert('grey'));
    for (const fps of [30, 15]) {
      const times = await alternate(await watching(markers, fps), grey);
      rows.push({
        measure: `1080p MJPEG, motion at ${fps} fps${kind}`,
        beside: 'our grey decode',
        ...times,
      });
    }
  }
  const raw = await yuyvPhotograph(HD);
  const times = await alternate(
    await warmed(() => raw.draw([CAPTION])),
    await warmed(async () => raw.clone()),
  );
  return [...rows, { measure: '1080p YUYV, a caption', beside: 'clone()', ...times }];
}

/** Milliseconds of CPU time for each picture that a server sends. @param {(port: number) => string[]} command */
async function serving(command) {
  const port = await freePort();
  const [program, ...words] = command(port);
  const server = spawn(program, words, { stdio: 'ignore' });
  let response;
  while (!response) {
    if (server.exitCode !== null) throw new Error(`${program} has ended`);
    await sleep(200);
    [response] = await once(get(`http://127.0.0.1:${port}/stream.mjpg`), 'response').catch(
      () => [],
    );
  }
  const marks = [];
  for await (const chunk of response) {
    if (chunk.includes('image/jpeg')) marks.push(spentBy(server.pid));
    if (marks.length > WARM_UP_FRAMES + COUNTED_FRAMES) break;
  }
  server.kill('SIGKILL');
  await once(server, 'exit');
  return (marks[WARM_UP_FRAMES + COUNTED_FRAMES] - marks[WARM_UP_FRAMES]) / COUNTED_FRAMES / 1e6;
}

/** @param {string} folder @returns {Promise<Row>} */
async function onStream(folder) {
  const file = path.join(folder, 'frame.jpg');
  writeFileSync(file, (await jpegPhotograph(HD)).data);
  const drawtext = `drawtext=fontfile=${require.resolve(FONT)}:fontsize=36:fontcolor=white:box=1:boxcolor=black:text='Front door %{localtime}'`;
  const ours = () =>
    serving((port) => [
      process.execPath,
      path.join(__dirname, 'live/captioned.js'),
      file,
      `${port}`,
    ]);
  const theirs = () =>
    serving((port) => [
      ...['ffmpeg', '-re', '-loop', '1', '-framerate', '30', '-i', file, '-vf', drawtext],
      ...`-c:v mjpeg -q:v 4 -f mpjpeg -listen 1 http://127.0.0.1:${port}/stream.mjpg`.split(' '),
    ]);
  const times = await alternate(ours, theirs, STREAM_ROUNDS);
  return { measure: '1080p MJPEG, captioned and served', beside: "FFmpeg's drawtext", ...times };
}

async function measure() {
  const folder = mkdtempSync(path.join(tmpdir(), 'videobuf-bench-'));
  try {
    return [...(await onCores(1, onFrames)), await onStream(folder)];
  } finally {
    rmSync(folder, { recursive: true });
  }
}

module.exports = { measure };
