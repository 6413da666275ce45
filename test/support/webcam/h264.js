// H.264 of the colour bars with no encoder: key frames are raw macroblocks, and the rest repeat them.
const { BARS } = require('./pictures');

const [SLICE, IDR_SLICE, SEI, SPS, PPS] = [0x41, 0x65, 0x06, 0x67, 0x68];
const RAW_MACROBLOCK = 25;
const USER_DATA = 5;

// Syntax elements, as strings of bits.
const bits = (count, value) => value.toString(2).padStart(count, '0');
const golomb = (value) => bits(2 * Math.floor(Math.log2(value + 1)) + 1, value + 1);
const toBytes = (...elements) =>
  Buffer.from(
    elements
      .join('')
      .match(/.{1,8}/g)
      .map((byte) => parseInt(byte.padEnd(8, '0'), 2)),
  );

function unit(header, ...parts) {
  const text = Buffer.concat(parts).toString('latin1');
  // eslint-disable-next-line no-control-regex -- these are the bytes that would form a start code
  const escaped = text.replace(/\0\0(?=[\0-\x03])/g, '\0\0\x03');
  return Buffer.concat([Buffer.of(0, 0, 0, 1, header), Buffer.from(escaped, 'latin1')]);
}

const blocks = (pixels) => Math.ceil(pixels / 16);

function parameterSets({ width, height }) {
  const cropping = [0, blocks(width) * 16 - width, 0, blocks(height) * 16 - height];
  const sequence = toBytes(
    // Constrained baseline at level 5.1; 16-bit frame numbers, output in order, one reference.
    ...[66, 0xc0, 51].map((byte) => bits(8, byte)),
    ...[0, 12, 2, 1].map(golomb),
    '0',
    ...[width, height].map((side) => golomb(blocks(side) - 1)),
    '111',
    ...cropping.map((pixels) => golomb(pixels >> 1)),
    '01',
  );
  // Every number is zero and every option off.
  const picture = toBytes('11', '00', '111', '000', '111', '000', '1');
  return [unit(SPS, sequence), unit(PPS, picture)];
}

/** BT.601, in limited range. */
function toYuv([red, green, blue]) {
  const luma = 0.299 * red + 0.587 * green + 0.114 * blue;
  const chroma = [(blue - luma) / 1.772, (red - luma) / 1.402];
  return [16 + (luma * 219) / 255, ...chroma.map((c) => 128 + (c * 224) / 255)].map(Math.round);
}

function macroblock(column, width) {
  const bar = (x) => BARS[Math.min(Math.floor((x * BARS.length) / width), BARS.length - 1)];
  const plane = (side, channel) => {
    const sample = (_, x) => toYuv(bar(column * 16 + (x * 16) / side))[channel];
    return Buffer.alloc(side * side, Buffer.from(Array.from({ length: side }, sample)));
  };
  return Buffer.concat([plane(16, 0), plane(8, 1), plane(8, 2)]);
}

const sliceStart = (type, frameNumber) => [0, type, 0].map(golomb).join('') + bits(16, frameNumber);
const keySlices = new Map();

/** Two key frames in a row must differ in `id`. */
function keySlice({ width, height }, id) {
  const key = `${width}x${height} ${id}`;
  if (!keySlices.has(key)) {
    const type = toBytes(golomb(RAW_MACROBLOCK));
    const row = Array.from({ length: blocks(width) }, (_, x) => [type, macroblock(x, width)]);
    const picture = Buffer.concat(Array(blocks(height)).fill(Buffer.concat(row.flat())));
    const start = toBytes(sliceStart(7, 0), golomb(id), '001', golomb(RAW_MACROBLOCK));
    keySlices.set(key, unit(IDR_SLICE, start, picture.subarray(type.length), toBytes('1')));
  }
  return keySlices.get(key);
}

function repeatSlice({ width, height }, frameNumber) {
  const skipped = golomb(blocks(width) * blocks(height));
  return unit(SLICE, toBytes(sliceStart(5, frameNumber), '0001', skipped, '1'));
}

/** One access unit, with a label of at least 16 characters as user data. */
function h264Frame(index, label, mode) {
  const { keyframeInterval = 10, headers = 'always', picture: size = mode } = mode;
  const sinceKey = index % keyframeInterval;
  const hasHeaders = headers === 'once' ? index === 0 : sinceKey === 0;
  return Buffer.concat([
    ...(hasHeaders ? parameterSets(size) : []),
    unit(SEI, Buffer.of(USER_DATA, label.length), Buffer.from(label), toBytes('1')),
    sinceKey === 0 ? keySlice(size, (index / keyframeInterval) % 2) : repeatSlice(size, sinceKey),
  ]);
}

module.exports = { h264Frame };
