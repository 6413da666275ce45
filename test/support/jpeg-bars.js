// Colour bars in JPEGs that are not full-range BT.601.
const { Frame } = require('../../dist');
const { toYuv, yuvJpeg } = require('./jpeg');

const [WIDTH, HEIGHT] = [256, 64];
const BARS = [7, 6, 3, 2, 5, 4, 1, 0].map((bits) => [4, 2, 1].map((bit) => (bits & bit ? 255 : 0)));
const LIMITED = { fullRange: false };
const CODINGS = [LIMITED, { matrix: 'bt709', fullRange: false }, { matrix: 'bt709' }];

const barsJpeg = (coding, sampling) =>
  yuvJpeg(WIDTH, HEIGHT, (x) => toYuv(BARS[x >> 5], coding), sampling);
const barsFrame = (colorSpace, sampling) =>
  Frame.from({ fourcc: 'mjpeg', data: barsJpeg(colorSpace, sampling), colorSpace });
/** The middle of each bar in the first row. */
const barsOf = (data, width, channels = 3) =>
  BARS.map((_, bar) => [
    ...data.subarray((channels * (2 * bar + 1) * width) / 16).subarray(0, Math.min(channels, 3)),
  ]);

module.exports = { BARS, barsFrame, barsJpeg, barsOf, CODINGS, HEIGHT, LIMITED, WIDTH };
