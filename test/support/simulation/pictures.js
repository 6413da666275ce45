// Pictures that show their numbers as stripes, which outlast scaling and encoding.
const { Frame } = require('../../../dist');
const { BITS, drawNumber } = require('../sources');
const { H264Reader } = require('./h264');

const SIZES = [
  { width: 128, height: 16 },
  { width: 256, height: 32 },
];

function rawPicture(number, { width, height }) {
  const data = Buffer.allocUnsafe(width * height * 1.5).fill(128);
  drawNumber(data, number, { width, height });
  return { fourcc: 'YU12', width, height, data };
}

function numberOfRaw({ width, height, data }) {
  let number = 0;
  for (let bit = 0; bit < BITS; bit++)
    number |= (data[(height / 2) * width + ((bit + 0.5) * width) / BITS] >> 7) << bit;
  return number;
}

const segment = (marker, ...body) => [0xff, marker, 0, body.length + 2, ...body];

/** A grey JPEG whose blocks are flat. It has no Huffman tables, like many a camera's. */
function jpegPicture(number, { width, height }) {
  // The standard codes for a change in brightness of 0, 100 or 200, and for the end of a block.
  const change = (by) => {
    const size = by === 0 ? 0 : Math.abs(by).toString(2).length;
    const value = (by < 0 ? by + 2 ** size - 1 : by).toString(2).padStart(size, '0');
    return `${size === 0 ? '00' : `${'1'.repeat(size - 3)}0${value}`}1010`;
  };
  let [bits, last] = ['', 0];
  for (let block = 0; block < (width * height) / 64; block++) {
    const level = (number >> Math.floor((((block * 8) % width) * BITS) / width)) & 1 ? 100 : -100;
    bits += change(level - last);
    last = level;
  }
  const scan = bits.match(/.{1,8}/g).map((byte) => parseInt(byte.padEnd(8, '1'), 2));
  return Buffer.from([
    ...[0xff, 0xd8, ...segment(0xdb, 0, ...Array(64).fill(8))],
    ...segment(0xc0, 8, 0, height, width >> 8, width & 255, 1, 1, 0x11, 0),
    ...segment(0xda, 1, 1, 0, 0, 63, 0),
    ...scan.flatMap((byte) => (byte === 0xff ? [byte, 0] : [byte])),
    ...[0xff, 0xd9],
  ]);
}

const jpegNumbers = new Map();

async function numberOfJpeg(data) {
  const key = data.toString('latin1');
  if (!jpegNumbers.has(key))
    jpegNumbers.set(key, numberOfRaw(await Frame.from({ fourcc: 'MJPG', data }).convert('i420')));
  return jpegNumbers.get(key);
}

/** The numbers that packets show. Throws for one that cannot be decoded. */
async function numbersOf(packets) {
  const reader = new H264Reader();
  const numbers = [];
  for (const packet of packets) {
    if (packet.fourcc === 'YU12') numbers.push(numberOfRaw(packet));
    else if (packet.fourcc === 'MJPG') numbers.push(await numberOfJpeg(packet.data));
    else {
      const { number, decodable } = reader.read(packet.data);
      if (!decodable) throw new Error(`frame ${number} lacks a frame that it refers to`);
      numbers.push(number);
    }
  }
  return numbers;
}

module.exports = { jpegPicture, numberOfRaw, numbersOf, rawPicture, SIZES };
