// The CPU time of recording MJPEG as H.264, in all processes, beside FFmpeg's by itself.
const { execFile } = require('node:child_process');
const { mkdtempSync, readFileSync, rmSync, writeFileSync } = require('node:fs');
const { tmpdir } = require('node:os');
const path = require('node:path');
const { promisify } = require('node:util');
const { Frame, record } = require('../../dist');
const { HD, jpegPhotograph } = require('./photograph');
const { alternate } = require('./rounds');

const [FPS, FRAMES, ROUNDS] = [30, 150, 7];
/** The picture moves by two rows from frame to frame, down and up again. */
const POSITIONS = 16;
/** What videobuf tells the encoder and the muxer. */
const SETTINGS = [
  '-vf scale=out_range=tv,format=yuv420p -c:v libx264 -preset veryfast -tune zerolatency -crf 23',
  `-g ${2 * FPS} -movflags +empty_moov+default_base_moof -frag_duration 500000`,
].flatMap((line) => line.split(' '));

/** Of this process and the children that it has waited for. Linux counts those in 1/100 s. */
function millisecondsUsed() {
  const fields = readFileSync('/proc/self/stat', 'utf8').replace(/.*\) /s, '').split(' ');
  const { user, system } = process.cpuUsage();
  return (user + system) / 1000 + 10 * (Number(fields[13]) + Number(fields[14]));
}

/** @param {() => Promise<unknown>} work @returns {import('./rounds').Turn} */
const perFrame = (work) => async () => {
  const before = millisecondsUsed();
  await work();
  return (millisecondsUsed() - before) / FRAMES;
};

/** @param {boolean} markers @param {string} folder @returns {Promise<import('./table').Row>} */
async function recordOne(markers, folder) {
  /** @type {Buffer[]} */
  const pictures = [];
  while (pictures.length < POSITIONS)
    pictures.push((await jpegPhotograph(HD, { markers, top: 2 * pictures.length })).data);
  const cycle = [...pictures, ...pictures.slice(1, -1).reverse()];
  const jpegs = Array.from({ length: FRAMES }, (_, index) => cycle[index % cycle.length]);
  const [input, output] = ['in.mjpeg', 'out.mp4'].map((name) => path.join(folder, name));
  writeFileSync(input, Buffer.concat(jpegs));
  const frames = jpegs.map((data, index) =>
    Frame.from({ fourcc: 'MJPG', data, sequence: index, timestamp: (index * 1e6) / FPS }),
  );
  const ours = async () => {
    const result = await record(frames, output, { codec: 'h264', overwrite: true });
    if (result.frames !== FRAMES) throw new Error(`only ${result.frames} frames were recorded`);
  };
  const read = ['-v', 'error', '-y', '-f', 'mjpeg', '-framerate', `${FPS}`, '-i', input];
  const theirs = () => promisify(execFile)('ffmpeg', [...read, ...SETTINGS, output]);
  return {
    measure: `1080p MJPEG recorded as H.264${markers ? ', with restart markers' : ''}`,
    beside: 'FFmpeg',
    ...(await alternate(perFrame(ours), perFrame(theirs), ROUNDS)),
  };
}

async function measure() {
  const folder = mkdtempSync(path.join(tmpdir(), 'videobuf-bench-'));
  try {
    return [await recordOne(false, folder), await recordOne(true, folder)];
  } finally {
    rmSync(folder, { recursive: true });
  }
}

module.exports = { measure };
