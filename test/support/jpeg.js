const sharp = require('sharp');
const { randomBytes } = require('./random');

/** A JPEG of noise from libjpeg, by default with the standard Huffman tables. */
function noiseJpeg(width, height, options = {}) {
  return sharp(randomBytes(width * height * 3, width), { raw: { width, height, channels: 3 } })
    .jpeg({ optimiseCoding: false, ...options })
    .toBuffer();
}

function segment(code, payload) {
  const length = payload.length + 2;
  return Buffer.from([0xff, code, length >> 8, length & 0xff, ...payload]);
}

/** The segments of a well-formed JPEG, up to and including its first scan header. */
function segmentsOf(jpeg) {
  const segments = [];
  for (let start = 2; segments.at(-1)?.code !== 0xda; start = segments.at(-1).end) {
    segments.push({ code: jpeg[start + 1], start, end: start + 2 + jpeg.readUInt16BE(start + 2) });
  }
  return segments;
}

/** A JPEG as many webcams send it. */
function withoutTables(jpeg) {
  const segments = segmentsOf(jpeg);
  const kept = segments.filter(({ code }) => code !== 0xc4);
  return Buffer.concat([
    jpeg.subarray(0, 2),
    ...kept.map(({ start, end }) => jpeg.subarray(start, end)),
    jpeg.subarray(segments.at(-1).end),
  ]);
}

module.exports = { noiseJpeg, segment, segmentsOf, withoutTables };
