// Fields of interlaced Motion JPEG. The odd one is dark, and the even one light.
const sharp = require('sharp');
const { Frame } = require('../../dist');
const { withPolarity, yuvJpeg } = require('./jpeg');
const { worstError } = require('./pictures');

const [WIDTH, HEIGHT] = [96, 64];
const [DARK, LIGHT] = [50, 200];

const plain = (yuv, height = HEIGHT / 2, sampling = '2x1') =>
  yuvJpeg(WIDTH, height, () => yuv, sampling);
const odd = withPolarity(plain([DARK, 128, 128]), 1);
const even = withPolarity(plain([LIGHT, 128, 128]), 2);
const cut = even.subarray(0, -20);
const join = (...parts) => Buffer.concat(parts);
const frameOf = (data, init) => Frame.from({ fourcc: 'mjpeg', data, ...init });
const cameraOf = (...source) => ({ format: 'mjpeg', width: WIDTH, height: HEIGHT, source });

/** Asserts that these are the rows of a whole picture, which take turns between two levels. */
function expectRows(data, levels = [DARK, LIGHT], tolerance = 0, channels = 1) {
  const stride = WIDTH * channels;
  const expected = Array.from(
    { length: stride * HEIGHT },
    (_, at) => levels[Math.floor(at / stride) % 2],
  );
  expect(worstError(data, expected)).toBeLessThanOrEqual(tolerance);
}
const greyOf = (file) => sharp(file).extractChannel(0).raw().toBuffer();

module.exports = {
  cameraOf,
  cut,
  DARK,
  even,
  expectRows,
  frameOf,
  greyOf,
  HEIGHT,
  join,
  LIGHT,
  odd,
  plain,
  WIDTH,
};
