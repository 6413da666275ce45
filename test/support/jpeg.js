const { execFileSync } = require('node:child_process');
const sharp = require('sharp');
const { randomBytes } = require('./random');

/** A JPEG of noise from libjpeg, by default with the standard Huffman tables. */
function noiseJpeg(width, height, options = {}) {
  return sharp(randomBytes(width * height * 3, width), { raw: { width, height, channels: 3 } })
    .jpeg({ optimiseCoding: false, ...options })
    .toBuffer();
}

/** A JPEG from cjpeg of colour gradients with some noise in them. */
function gradientJpeg(width, height, options = '') {
  const pixels = randomBytes(width * height * 3, width).map((noise, at) => {
    const [x, y] = [(Math.floor(at / 3) % width) / width, Math.floor(at / 3 / width) / height];
    return 30 + 170 * [x, y, 1 - x][at % 3] + (noise >> 4);
  });
  const input = Buffer.concat([Buffer.from(`P6 ${width} ${height} 255\n`), pixels]);
  return execFileSync('cjpeg', ['-quality', '90', ...options.split(' ').filter(Boolean)], {
    input,
    maxBuffer: 2 ** 26,
    stdio: 'pipe',
  });
}

/** The JPEG with these bytes before every nth restart marker. */
function withStrayBytes(jpeg, stray, every) {
  const parts = [];
  let from = 0;
  for (let at = segmentsOf(jpeg).at(-1).end, seen = 0; at < jpeg.length; at++) {
    if (jpeg[at] !== 0xff || jpeg[at + 1] >> 3 !== 0xd0 >> 3 || ++seen % every !== 0) continue;
    parts.push(jpeg.subarray(from, (from = at)), stray);
  }
  return Buffer.concat([...parts, jpeg.subarray(from)]);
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

module.exports = { gradientJpeg, noiseJpeg, segment, segmentsOf, withoutTables, withStrayBytes };
