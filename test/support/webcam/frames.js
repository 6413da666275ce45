// The bytes of each frame, with the faults that change them. Every frame carries its index.
const { frameBytes } = require('./modes');

const [APP0, COM, DHT, SOS] = [0xe0, 0xfe, 0xc4, 0xda];
const START_OF_IMAGE = Buffer.of(0xff, 0xd8);
const END_OF_IMAGE = Buffer.of(0xff, 0xd9);
const INDEX_LABEL = 'frame index ';

/** A prime, so that no row of a picture repeats the one above it. */
const RAMP = Buffer.from(Array.from({ length: 251 }, (_, value) => value));

/** A whole YUYV frame: its index as 32 little-endian bits, then `(offset + index) % 251`. */
function yuyvFrame(index, size) {
  const turn = index % RAMP.length;
  const pattern = Buffer.concat([RAMP.subarray(turn), RAMP.subarray(0, turn)]);
  const frame = Buffer.alloc(frameBytes(size), pattern);
  frame.writeUInt32LE(index);
  return frame;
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
    segment(COM, `${INDEX_LABEL}${String(index).padStart(10, '0')}`),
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
  if (mode.fourcc === 'MJPG')
    return jpegFrame(index, pictures[mode.width], pictures.thumbnail, has);
  const frame = yuyvFrame(index, mode);
  return has('short') ? frame.subarray(0, frame.length / 2) : frame;
}

/** The index that a frame of either format carries. */
function frameIndex(data) {
  const bytes = Buffer.from(data.buffer, data.byteOffset, data.byteLength);
  const label = bytes.subarray(0, 1024).indexOf(INDEX_LABEL);
  if (label < 0) return bytes.readUInt32LE(0);
  const start = label + INDEX_LABEL.length;
  return Number(bytes.toString('latin1', start, start + 10));
}

module.exports = { buildFrame, frameIndex, yuyvFrame };
