// The bytes of each frame, with the faults that change them. Every frame carries its index.
const { h264Frame } = require('./h264');
const { ENCODINGS } = require('./modes');
const { pictureKey } = require('./pictures');

const [APP0, COM, DHT, SOS] = [0xe0, 0xfe, 0xc4, 0xda];
const START_OF_IMAGE = Buffer.of(0xff, 0xd8);
const END_OF_IMAGE = Buffer.of(0xff, 0xd9);
const INDEX_LABEL = 'frame index ';

/** A prime, so that no row of a picture repeats the one above it. */
const RAMP = Buffer.from(Array.from({ length: 251 }, (_, value) => value));

/** A whole raw frame: its index as 32 little-endian bits, then `(offset + index) % 251`. */
function rawFrame(index, { fourcc, width, height, bitsPerPixel }) {
  const bits = bitsPerPixel ?? ENCODINGS[fourcc.padEnd(4)].bitsPerPixel;
  const turn = index % RAMP.length;
  const pattern = Buffer.concat([RAMP.subarray(turn), RAMP.subarray(0, turn)]);
  const frame = Buffer.alloc((width * height * bits) / 8, pattern);
  frame.writeUInt32LE(index);
  return frame;
}

const yuyvFrame = (index, { width, height }) => rawFrame(index, { fourcc: 'YUYV', width, height });

const labelOf = (index) => `${INDEX_LABEL}${String(index).padStart(10, '0')}`;

/** Given payloads are played once, and then over and over from `loopFrom`. */
function givenFrame(index, { payloads, loopFrom = 0 }) {
  const start = Math.min(loopFrom, payloads.length - 1);
  return payloads[index < start ? index : start + ((index - start) % (payloads.length - start))];
}

function segment(marker, ...parts) {
  const body = Buffer.concat(parts.map((part) => Buffer.from(part)));
  const length = body.length + 2;
  return Buffer.concat([Buffer.of(0xff, marker, length >> 8, length & 255), body]);
}

/** The segments before the scan, and the scan with all that follows it. */
function split(jpeg) {
  const segments = [];
  let offset = START_OF_IMAGE.length;
  while (jpeg[offset + 1] !== SOS) {
    const end = offset + 2 + jpeg.readUInt16BE(offset + 2);
    segments.push(jpeg.subarray(offset, end));
    offset = end;
  }
  return { segments, scan: jpeg.subarray(offset) };
}

function jpegFrame(index, picture, thumbnail, has) {
  const { segments, scan } = split(picture);
  return Buffer.concat([
    START_OF_IMAGE,
    segment(COM, labelOf(index)),
    // JFIF's extension 0x10 holds a whole JPEG, with tables and an end marker of its own.
    ...(has('thumbnail') ? [segment(APP0, 'JFXX\0\x10', thumbnail)] : []),
    ...segments.filter((part) => part[1] !== DHT || !has('noHuffmanTables')),
    ...(has('cutOff') ? [scan.subarray(0, scan.length >> 1)] : [scan]),
    ...(has('secondEndMarker') && !has('cutOff') ? [END_OF_IMAGE] : []),
    Buffer.alloc(has('padding') ? 1000 : 0),
  ]);
}

/** What the camera sends as a frame. */
function buildFrame({ index, faults }, mode, pictures) {
  const has = (fault) => faults.includes(fault);
  if (has('empty') || has('skip')) return Buffer.alloc(0);
  let frame;
  if (mode.payloads) frame = givenFrame(index, mode);
  else if (mode.fourcc === 'H264') frame = h264Frame(index, labelOf(index), mode);
  else if (mode.fourcc !== 'MJPG') frame = rawFrame(index, mode);
  else return jpegFrame(index, pictures[pictureKey(mode)], pictures.thumbnail, has);
  return has('short') ? frame.subarray(0, frame.length >> 1) : frame;
}

/** The index that a frame carries, unless it is a given payload. */
function frameIndex(data) {
  const bytes = Buffer.from(data.buffer, data.byteOffset, data.byteLength);
  const label = bytes.subarray(0, 1024).indexOf(INDEX_LABEL);
  if (label < 0) return bytes.readUInt32LE(0);
  const start = label + INDEX_LABEL.length;
  return Number(bytes.toString('latin1', start, start + 10));
}

module.exports = { buildFrame, frameIndex, rawFrame, yuyvFrame };
