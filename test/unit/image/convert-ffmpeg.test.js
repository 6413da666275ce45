// FFmpeg as a second opinion on what each byte of a format means, and on each matrix and range.
const { execFileSync } = require('node:child_process');
const { layOutPlanes } = require('../../../dist/format/layout');
const { splitPlanes } = require('../../../dist/format/picture');
const { convertRaw } = require('../../../dist/image/convert');
const { isRgb, randomPicture, targets, worstError } = require('../../support/pictures');

const [WIDTH, HEIGHT] = [48, 4];
const ffmpegNames = {
  YUYV: 'yuyv422',
  UYVY: 'uyvy422',
  YVYU: 'yvyu422',
  NV12: 'nv12',
  NV21: 'nv21',
  YU12: 'yuv420p',
  '422P': 'yuv422p',
  GREY: 'gray',
  RGB3: 'rgb24',
  BGR3: 'bgr24',
  AB24: 'rgba',
  AR24: 'bgra',
  BA24: 'argb',
  RA24: 'abgr',
  XB24: 'rgb0',
  XR24: 'bgr0',
  BX24: '0rgb',
  RX24: '0bgr',
  RGB4: '0rgb',
  BGR4: 'bgr0',
};

/** Blocks of one colour each, so that no choice of chroma filter matters. */
const colours = [
  [200, 30, 90],
  [20, 180, 240],
  [250, 220, 10],
];
const bars = Buffer.from(
  Array.from({ length: WIDTH * HEIGHT }, (_, at) => [...colours[(at % WIDTH) >> 4], 255]).flat(),
);

function ffmpeg(input, from, to, colour = []) {
  const scale = ['flags=neighbor+accurate_rnd+full_chroma_int', ...colour].join(':');
  const args = [
    ...['-v', 'error', '-f', 'rawvideo', '-s', `${WIDTH}x${HEIGHT}`, '-pix_fmt', ffmpegNames[from]],
    ...['-i', '-', '-vf', `scale=${scale}`, '-f', 'rawvideo', '-pix_fmt', ffmpegNames[to], '-'],
  ];
  return execFileSync('ffmpeg', args, { input });
}

function pictureOf(data, fourcc, colour) {
  const planes = splitPlanes(data, layOutPlanes(fourcc, WIDTH, HEIGHT));
  return { ...randomPicture(fourcc, WIDTH, HEIGHT, colour), data, planes };
}

/** The middle of each bar, in the last row of an RGBA picture. */
function barColours(rgba) {
  return [8, 24, 40].flatMap((x) => [...rgba.subarray(4 * (x - WIDTH)).subarray(0, 4)]);
}

test.each(Object.keys(ffmpegNames).filter((fourcc) => fourcc !== 'GREY'))(
  "FFmpeg's %s gives back the colours that went in",
  (fourcc) => {
    const { data } = convertRaw(pictureOf(ffmpeg(bars, 'AB24', fourcc), fourcc), 'AB24');
    expect(worstError(barColours(data), barColours(bars))).toBeLessThanOrEqual(
      isRgb(fourcc) ? 0 : 2,
    );
  },
);

describe.each([
  ['smpte170m', 'bt601'],
  ['bt709', 'bt709'],
  ['bt2020-ncl', 'bt2020'],
  ['smpte240m', 'smpte240m'],
])("FFmpeg's %s", (matrix, ffmpegMatrix) => {
  test.each(['limited', 'full'])('in %s range gives back the colours that went in', (range) => {
    const nv12 = ffmpeg(bars, 'AB24', 'NV12', [
      `out_color_matrix=${ffmpegMatrix}`,
      `out_range=${range}`,
    ]);
    const source = pictureOf(nv12, 'NV12', { matrix, fullRange: range === 'full' });
    const { data } = convertRaw(source, 'AB24');
    expect(worstError(barColours(data), barColours(bars))).toBeLessThanOrEqual(2);
  });
});

test.each(targets)('%s is what FFmpeg makes of the same picture', (fourcc) => {
  const { data } = convertRaw(pictureOf(bars, 'AB24'), fourcc);
  expect(worstError(data, ffmpeg(bars, 'AB24', fourcc))).toBeLessThanOrEqual(1);
});
