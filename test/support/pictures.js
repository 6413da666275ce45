// Pictures for conversion tests, and a floating-point model of what conversion should give.
// Nothing here comes from lib/: layouts follow the kernel's documentation, matrices the standards.
const { randomBytes } = require('./random');

// Jest makes each look-up of a global slow.
const { abs, ceil, floor, max, min } = Math;

/** For each plane: the channels that repeat along a row, and the pixels across and down they cover. */
const formats = {};
function define(fourccs, ...planes) {
  for (const fourcc of fourccs.split(' ')) {
    formats[fourcc] = planes.map(([channels, across = 1, down = 1]) => ({
      channels,
      across,
      down,
    }));
  }
}
for (const fourcc of ['YUYV', 'UYVY', 'YVYU', 'VYUY']) define(fourcc, [fourcc, 2]);
define('NV12 NM12', ['Y'], ['UV', 2, 2]);
define('NV21 NM21', ['Y'], ['VU', 2, 2]);
define('NV16 NM16', ['Y'], ['UV', 2]);
define('NV61 NM61', ['Y'], ['VU', 2]);
define('YU12 YM12', ['Y'], ['U', 2, 2], ['V', 2, 2]);
define('YV12 YM21', ['Y'], ['V', 2, 2], ['U', 2, 2]);
define('422P YM16', ['Y'], ['U', 2], ['V', 2]);
define('YM61', ['Y'], ['V', 2], ['U', 2]);
define('YM24', ['Y'], ['U'], ['V']);
define('YM42', ['Y'], ['V'], ['U']);
define('NV24', ['Y'], ['UV']);
define('NV42', ['Y'], ['VU']);
define('YUV3', ['YUV']);
define('YUV4 AYUV XYUV', ['-YUV']);
define('VUYA VUYX', ['VUY-']);
define('YUVA YUVX', ['YUV-']);
define('GREY', ['Y']);
define('RGB3', ['RGB']);
define('BGR3', ['BGR']);
define('AB24', ['RGBA']);
define('AR24', ['BGRA']);
define('BA24', ['ARGB']);
define('RA24', ['ABGR']);
define('XB24', ['RGB-']);
define('XR24 BGR4', ['BGR-']);
define('BX24 RGB4', ['-RGB']);
define('RX24', ['-BGR']);

const sources = Object.keys(formats);
const targets = ['RGB3', 'AB24', 'AR24', 'YU12', 'NV12', 'YUYV', 'GREY'];
const isRgb = (fourcc) => formats[fourcc][0].channels.includes('R');

const lumaWeights = {
  smpte170m: [0.299, 0.587, 0.114],
  bt709: [0.2126, 0.7152, 0.0722],
  'bt2020-ncl': [0.2627, 0.678, 0.0593],
  smpte240m: [0.212, 0.701, 0.087],
};

/** A picture of noise. Each plane has memory of its own, which ends with its last pixel. */
function randomPicture(fourcc, width, height, options = {}) {
  const { padding = 0, seed = 1, matrix = 'smpte170m', fullRange = isRgb(fourcc) } = options;
  const planes = formats[fourcc].map(({ channels, across, down }, index) => {
    const rowBytes = ceil(width / across) * channels.length;
    const stride = rowBytes + padding * (index + 1);
    const size = (ceil(height / down) - 1) * stride + rowBytes;
    const misalignment = padding % 4;
    return { data: randomBytes(misalignment + size, seed + index).subarray(misalignment), stride };
  });
  return {
    fourcc,
    width,
    height,
    colorSpace: {
      primaries: 'bt709',
      transfer: 'bt709',
      matrix: isRgb(fourcc) ? 'rgb' : matrix,
      fullRange,
    },
    data: Buffer.concat(planes.map(({ data }) => data)),
    planes,
  };
}

/** The samples that apply to one pixel, by channel. */
function pixelAt({ fourcc, planes }, x, y) {
  const pixel = { U: 128, V: 128, A: 255 };
  formats[fourcc].forEach(({ channels, across, down }, index) => {
    const { data, stride } = planes[index];
    const start = floor(y / down) * stride + floor(x / across) * channels.length;
    for (let byte = 0; byte < channels.length; byte++) {
      const isSecondLuma = channels[byte] === 'Y' && byte > channels.indexOf('Y');
      if (!isSecondLuma || x % 2 === 1) pixel[channels[byte]] = data[start + byte];
    }
  });
  return pixel;
}

/** What each channel of the target should be for one pixel, before subsampling and clamping. */
function convertPixel(pixel, { fourcc, colorSpace }, target) {
  const unit = (level) => (colorSpace.fullRange ? level / 255 : (level - 16) / 219);
  if (isRgb(fourcc)) {
    const [r, g, b] = [pixel.R, pixel.G, pixel.B].map(unit);
    if (isRgb(target)) return { R: 255 * r, G: 255 * g, B: 255 * b, A: pixel.A };
    const luma = 0.299 * r + 0.587 * g + 0.114 * b;
    return {
      Y: target === 'GREY' ? 255 * luma : 16 + 219 * luma,
      U: 128 + (224 * (b - luma)) / 1.772,
      V: 128 + (224 * (r - luma)) / 1.402,
    };
  }
  const luma = unit(pixel.Y);
  if (!isRgb(target)) return target === 'GREY' ? { Y: 255 * luma } : pixel;
  const [kr, kg, kb] = lumaWeights[colorSpace.matrix];
  const chromaSpan = colorSpace.fullRange ? 255 : 224;
  const r = luma + (2 * (1 - kr) * (pixel.V - 128)) / chromaSpan;
  const b = luma + (2 * (1 - kb) * (pixel.U - 128)) / chromaSpan;
  return { R: 255 * r, G: (255 * (luma - kr * r - kb * b)) / kg, B: 255 * b, A: 255 };
}

/** The unrounded value of each byte of the tightly packed result. `reshape` changes rows of pixels. */
function referenceConversion(source, target, reshape = (rows) => rows) {
  const rows = Array.from({ length: source.height }, (_, y) =>
    Array.from({ length: source.width }, (__, x) => pixelAt(source, x, y)),
  );
  const pixels = reshape(rows).map((row) => row.map((each) => convertPixel(each, source, target)));
  const [width, height] = [pixels[0].length, pixels.length];
  const at = (x, y) => pixels[min(y, height - 1)][min(x, width - 1)];
  const values = [];
  for (const { channels, across, down } of formats[target]) {
    for (let y = 0; y < height; y += down) {
      for (let x = 0; x < width; x += across) {
        const covered = [y, y + down - 1].flatMap((row) => [at(x, row), at(x + across - 1, row)]);
        let column = x;
        for (const channel of channels) {
          if (channel === 'Y') values.push(at(column++, y).Y);
          else values.push(covered.reduce((sum, pixel) => sum + pixel[channel] / 4, 0));
        }
      }
    }
  }
  return values.map((value) => min(max(value, 0), 255));
}

/** The greatest difference between two runs of levels; infinite when their lengths differ. */
function worstError(actual, expected) {
  if (actual.length !== expected.length) return Infinity;
  return actual.reduce((worst, level, at) => max(worst, abs(level - expected[at])), 0);
}

/** A picture of one plane, whose rows are end to end. */
function pictureOf(fourcc, width, height, data, colorSpace = {}) {
  const stride = /JP/.test(fourcc) ? 0 : data.length / height;
  const sRgb = { primaries: 'bt709', transfer: 'iec61966-2-1', matrix: 'rgb', fullRange: true };
  return {
    fourcc,
    width,
    height,
    colorSpace: { ...sRgb, ...colorSpace },
    data,
    planes: [{ data, stride }],
  };
}

/** Takes a view's memory away, as releasing a borrowed frame does. */
function detach({ buffer }) {
  structuredClone(buffer, { transfer: [buffer] });
}

/** Matches an error by its code and message. */
function failure(code, message) {
  return expect.objectContaining({ code, message: expect.stringMatching(message) });
}

module.exports = {
  detach,
  failure,
  isRgb,
  matrices: Object.keys(lumaWeights),
  pictureOf,
  randomPicture,
  referenceConversion,
  sources,
  targets,
  worstError,
};
