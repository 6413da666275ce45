const { execFileSync } = require('node:child_process');
const { convertPicture } = require('../../../dist/image/convert');
const { pictureOf, randomPicture, worstError } = require('../../support/pictures');

function ffmpeg({ data, width, height }, from, filters, to = from) {
  const input = `-v error -f rawvideo -pix_fmt ${from} -s ${width}x${height} -i -`;
  return execFileSync('ffmpeg', `${input} -vf ${filters} -pix_fmt ${to} -f rawvideo -`.split(' '), {
    input: data,
  });
}

const EXACT = 'flags=bilinear+accurate_rnd+full_chroma_int+full_chroma_inp';
const crop = { left: 7, top: 3, width: 131, height: 77 };

test.each([
  [{ crop }, 'crop=131:77:7:3'],
  [{ crop, rotate: 90 }, 'crop=131:77:7:3,transpose=clock'],
  [{ rotate: 270, flip: 'vertical' }, 'transpose=cclock,vflip'],
  [{ crop, rotate: 180, flip: 'horizontal' }, 'crop=131:77:7:3,vflip'],
])('%j moves the pixels of RGB and YUV as %s does', async (geometry, filters) => {
  for (const fourcc of ['RGB3', 'NV12']) {
    const source = randomPicture(fourcc, 151, 93);
    const expected = ffmpeg(await convertPicture(source, 'rgb24'), 'rgb24', filters);
    expect((await convertPicture(source, 'rgb24', geometry)).data.equals(expected)).toBe(true);
  }
});

test.each([
  [{ width: 53 }, `scale=53:33:${EXACT}`],
  [{ width: 17, height: 200, fit: 'fill' }, `scale=17:200:${EXACT}`],
  [{ crop, rotate: 90, height: 301 }, `crop=131:77:7:3,transpose=clock,scale=177:301:${EXACT}`],
  [{ width: 65, height: 65 }, `scale=65:40:${EXACT},format=rgb24,pad=65:65:0:12`],
  [{ width: 31, height: 31, fit: 'cover' }, `crop=93:93:29:0,scale=31:31:${EXACT}`],
])('%j resizes noise as FFmpeg does', async (geometry, filters) => {
  const source = randomPicture('GREY', 151, 93, { fullRange: true });
  const { data } = await convertPicture(source, 'grey', geometry);
  const expected = ffmpeg(source, 'gray', filters);
  const errors = Array.from(data, (level, at) => Math.abs(level - expected[at]));
  expect(data).toHaveLength(expected.length);
  // At the edges FFmpeg repeats the last pixel, and videobuf leaves out what is beyond.
  expect(errors.reduce((sum, error) => sum + error) / errors.length).toBeLessThan(0.8);
  expect(errors.sort((a, b) => a - b)[errors.length >> 1]).toBeLessThanOrEqual(1);
});

test('I420 is turned plane by plane, as FFmpeg turns it', async () => {
  const source = randomPicture('YU12', 150, 94);
  const geometry = { crop: { left: 6, top: 2, width: 130, height: 78 }, rotate: 90 };
  const expected = ffmpeg(source, 'yuv420p', 'crop=130:78:6:2,transpose=clock');
  expect((await convertPicture(source, 'i420', geometry)).data.equals(expected)).toBe(true);
});

test.each([
  ['BA81', 'bggr'],
  ['GBRG', 'gbrg'],
  ['GRBG', 'grbg'],
  ['RGGB', 'rggb'],
])('%s has its colours where FFmpeg has those of %s', async (fourcc, name) => {
  const rows = [
    [200, 90],
    [90, 30],
  ].map((pair) => Buffer.alloc(8, Buffer.from(name[0] === 'g' ? pair.reverse() : pair)));
  const source = pictureOf(fourcc, 8, 8, Buffer.alloc(64, Buffer.concat(rows)));
  const expected = ffmpeg(source, `bayer_${name}8`, 'null', 'rgb24');
  expect(worstError((await convertPicture(source, 'rgb24')).data, expected)).toBe(0);
});
