// The JPEGs that frames are made from.
const { createHash } = require('node:crypto');
const { existsSync, readFileSync, renameSync, writeFileSync } = require('node:fs');
const { tmpdir } = require('node:os');
const { join } = require('node:path');

/** The picture is these upright bars, in RGB, from left to right. */
const BARS = [
  [191, 191, 191],
  [191, 191, 0],
  [0, 191, 191],
  [0, 191, 0],
  [191, 0, 191],
  [191, 0, 0],
  [0, 0, 191],
  [0, 0, 0],
];

const THUMBNAIL = { width: 64, height: 48 };

function encode({ width, height }) {
  const row = Array.from({ length: width }, (_, x) => BARS[Math.floor((x * BARS.length) / width)]);
  const pixels = Buffer.alloc(width * height * 3, Buffer.from(row.flat()));
  // Unoptimised coding uses the standard Huffman tables, which is what lets a camera omit them.
  return require('sharp')(pixels, { raw: { width, height, channels: 3 } })
    .jpeg({ quality: 85, optimiseCoding: false })
    .toBuffer();
}

/** Loading sharp takes seconds under emulation, so only a guest's first camera does it. */
async function encodeOnce(size) {
  const recipe = createHash('sha1').update(readFileSync(__filename)).digest('hex').slice(0, 12);
  const file = join(tmpdir(), `videobuf-webcam-${recipe}-${size.width}x${size.height}.jpg`);
  if (!existsSync(file)) {
    writeFileSync(`${file}.${process.pid}`, await encode(size), { flag: 'wx' });
    renameSync(`${file}.${process.pid}`, file);
  }
  return readFileSync(file);
}

const pictureKey = (size) => `${(size.picture ?? size).width}x${(size.picture ?? size).height}`;

/** A JPEG for each size that these formats need, by `pictureKey`, and `thumbnail`. */
async function loadPictures(formats) {
  const pictures = {};
  const sizes = formats.flatMap(({ fourcc, sizes: all }) => (fourcc === 'MJPG' ? all : []));
  for (const size of sizes.filter(({ payloads }) => !payloads)) {
    pictures.thumbnail ??= await encodeOnce(THUMBNAIL);
    pictures[pictureKey(size)] = await encodeOnce(size.picture ?? size);
  }
  return pictures;
}

module.exports = { BARS, loadPictures, pictureKey };
