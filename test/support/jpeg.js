const { execFileSync } = require('node:child_process');
const { randomBytes } = require('./random');

/** A JPEG of noise from libjpeg, by default with the standard Huffman tables. */
function noiseJpeg(width, height, options = {}) {
  // Not at the top: the suites that run on arm64 have no sharp.
  const sharp = require('sharp');
  return sharp(randomBytes(width * height * 3, width), { raw: { width, height, channels: 3 } })
    .jpeg({ optimiseCoding: false, ...options })
    .toBuffer();
}

/** A JPEG from cjpeg of colour gradients with some noise in them. */
function gradientJpeg(width, height, options = '') {
  const pixels = randomBytes(width * height * 3, width);
  for (let y = 0, at = 0; y < height; y++) {
    for (let x = 0; x < width; x++, at += 3) {
      pixels[at] = 30 + 170 * (x / width) + (pixels[at] >> 4);
      pixels[at + 1] = 30 + 170 * (y / height) + (pixels[at + 1] >> 4);
      pixels[at + 2] = 30 + 170 * (1 - x / width) + (pixels[at + 2] >> 4);
    }
  }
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

/** The JPEG with an AVI1 segment. Polarity 1 is the odd, or top, field, and 2 the even one. */
function withPolarity(jpeg, polarity, fieldSize = 0) {
  const tag = Buffer.alloc(14);
  tag.write('AVI1');
  tag[4] = polarity;
  tag.writeUInt32BE(fieldSize, 6);
  return Buffer.concat([jpeg.subarray(0, 2), segment(0xe0, tag), jpeg.subarray(2)]);
}

/** A JPEG from cjpeg in which `sampleAt(x, y)` is stored as Y, Cb and Cr, unconverted. */
function yuvJpeg(width, height, sampleAt, sampling = '2x1') {
  const samples = Array.from({ length: width * height }, (_, at) =>
    sampleAt(at % width, Math.floor(at / width)),
  );
  const input = Buffer.concat([
    Buffer.from(`P6 ${width} ${height} 255\n`),
    Buffer.from(samples.flat()),
  ]);
  const jpeg = execFileSync('cjpeg', ['-rgb', '-quality', '100', '-sample', sampling], { input });
  const [adobe, header, scan] = [0xee, 0xc0, 0xda].map((wanted) =>
    segmentsOf(jpeg).find(({ code }) => code === wanted),
  );
  // The components are renamed from R, G and B to 1, 2 and 3, and JFIF's segment replaces Adobe's.
  for (const index of [0, 1, 2])
    jpeg[header.start + 10 + 3 * index] = jpeg[scan.start + 5 + 2 * index] = index + 1;
  const jfif = segment(0xe0, [...Buffer.from('JFIF\0'), 1, 1, 0, 0, 1, 0, 1, 0, 0]);
  return Buffer.concat([jpeg.subarray(0, adobe.start), jfif, jpeg.subarray(adobe.end)]);
}

/** The Y, Cb and Cr of a colour, by the formulas of BT.601 and BT.709. */
function toYuv([r, g, b], { matrix = 'smpte170m', fullRange = true } = {}) {
  const [kr, kb] = matrix === 'bt709' ? [0.2126, 0.0722] : [0.299, 0.114];
  const y = kr * r + (1 - kr - kb) * g + kb * b;
  const [black, luma, chroma] = fullRange ? [0, 1, 1] : [16, 219 / 255, 224 / 255];
  return [
    black + luma * y,
    128 + (chroma * (b - y)) / (2 - 2 * kb),
    128 + (chroma * (r - y)) / (2 - 2 * kr),
  ].map((level) => Math.min(Math.round(level), 255));
}

module.exports = {
  toYuv,
  withPolarity,
  yuvJpeg,
  gradientJpeg,
  noiseJpeg,
  segment,
  segmentsOf,
  withoutTables,
  withStrayBytes,
};
