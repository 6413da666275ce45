// Frames that a program has made, and how to tell them apart once they are encoded.
const { Frame } = require('../../dist');
const { run } = require('./media');

const SIZE = { width: 128, height: 96 };
const BITS = 16;

/** An I420 frame at 25 fps that shows its number, as stripes of black and white. */
function numbered(number, { width, height } = SIZE, labels = {}) {
  const data = Buffer.alloc(width * height * 1.5, 128);
  drawNumber(data, number, { width, height });
  return Frame.from({ fourcc: 'i420', width, height, data, timestamp: number * 40_000, ...labels });
}

function drawNumber(luma, number, { width, height }) {
  const row = Uint8Array.from({ length: width }, (_, x) =>
    (number >> Math.floor((x * BITS) / width)) & 1 ? 235 : 16,
  );
  luma.fill(row, 0, width * height);
}

async function* counting(count, size) {
  for (let number = 0; number < count; number++) yield numbered(number, size);
}

/** The options of a virtual camera whose frames show their numbers, from 0 for each camera. */
function countingDevice() {
  let number = 0;
  const source = ({ data, format }) => drawNumber(data.fill(128), number++, format);
  return { format: 'i420', ...SIZE, fps: 25, source };
}

/** Makes one grey level of each stripe. */
const STRIPES_FILTER = `format=gray,scale=${BITS}:1:flags=area`;

/** The numbers that FFmpeg sees in a file. It fails if FFmpeg complains. */
async function numbersIn(path) {
  const output = [
    '-an',
    '-vf',
    STRIPES_FILTER,
    '-fps_mode',
    'passthrough',
    '-enc_time_base',
    '1:1000',
  ];
  const { stdout, stderr } = await run('ffmpeg', [
    '-i',
    `file:${path}`,
    ...output,
    '-f',
    'rawvideo',
    '-',
  ]);
  if (stderr.length > 0) throw new Error(String(stderr));
  return numbersInStripes(stdout);
}

/** The numbers in what `STRIPES_FILTER` gives. */
function numbersInStripes(levels) {
  return Array.from({ length: levels.length / BITS }, (_, frame) =>
    levels
      .subarray(frame * BITS, (frame + 1) * BITS)
      .reduce((number, level, bit) => number | ((level >> 7) << bit), 0),
  );
}

const range = (first, end) => Array.from({ length: end - first }, (_, index) => first + index);

module.exports = {
  BITS,
  counting,
  countingDevice,
  drawNumber,
  numbered,
  numbersIn,
  numbersInStripes,
  range,
  SIZE,
  STRIPES_FILTER,
};
