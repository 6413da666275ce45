// The frames that the lab's webcam makes, as FFmpeg and sharp read them.
const { execFileSync } = require('node:child_process');
const sharp = require('sharp');
const { buildFrame, frameIndex } = require('../../support/webcam/frames');
const { checkModel } = require('../../support/webcam/model');
const { BARS, loadPictures } = require('../../support/webcam/pictures');

test('its H.264 decodes to the bars, at a size that is no multiple of 16', () => {
  const mode = { fourcc: 'H264', width: 160, height: 120, keyframeInterval: 3, headers: 'once' };
  const frames = Array.from({ length: 8 }, (_, index) => buildFrame({ index, faults: [] }, mode));
  const words = '-v error -xerror -f h264 -i - -f rawvideo -pix_fmt rgb24 -'.split(' ');
  const rgb = execFileSync('ffmpeg', words, { input: Buffer.concat(frames) });
  expect([rgb.length, frameIndex(frames[7])]).toEqual([8 * 160 * 120 * 3, 7]);
  const lastRow = rgb.subarray(-160 * 3);
  const errors = BARS.flatMap((bar, at) => bar.map((c, i) => c - lastRow[(at * 20 + 10) * 3 + i]));
  expect(Math.max(...errors.map(Math.abs))).toBeLessThan(4);
});

test('its JPEGs may have another size than the mode', async () => {
  const size = { width: 32, height: 24, picture: { width: 64, height: 48 } };
  const pictures = await loadPictures([{ fourcc: 'MJPG', sizes: [size] }]);
  const jpeg = buildFrame({ index: 0, faults: [] }, { fourcc: 'MJPG', ...size }, pictures);
  expect(await sharp(jpeg).metadata()).toMatchObject(size.picture);
});

test('a camera that cannot be made is refused, with the cause', () => {
  const sizes = [{ width: 64, height: 48, rates: [30] }];
  expect(() => checkModel({ formats: [{ fourcc: 'ABCD', sizes }] })).toThrow('guid');
  expect(() => checkModel({ formats: [{ fourcc: 'HEVC', sizes }] })).toThrow('payloads');
  expect(() => checkModel({ formats: [{ fourcc: 'YUYV' }] })).toThrow('formats[0].sizes');
  expect(() => checkModel({ controls: { focus_absolut: {} } })).toThrow('focus_absolute');
});
