// A JPEG that the decoder shrinks, against FFmpeg's decode at full size and its linear resampler.
const { execFileSync } = require('node:child_process');
const { Frame } = require('videobuf');
const turbo = require('../../../dist/image/turbojpeg');

const ffmpeg = (line, input) =>
  execFileSync('ffmpeg', `-v error ${line} -`.split(' '), { input, maxBuffer: 2 ** 26 });
const jpegOf = (source, sampling) =>
  ffmpeg(`-f lavfi -i ${source}=s=1920x1080 -frames 1 -pix_fmt yuvj${sampling}p -q:v 3 -f mjpeg`);

function psnr(actual, expected) {
  const squares = actual.reduce((sum, level, at) => sum + (level - expected[at]) ** 2, 0);
  return 10 * Math.log10((255 ** 2 * actual.length) / squares);
}

afterEach(() => jest.restoreAllMocks());

// At 80, 160 and 640 the decoder leaves the fewest pixels; 224, 240 and 480 are near its own sizes.
test.each([
  ['testsrc', 420],
  ['testsrc2', 422],
])('%s in %d is within 36 dB of FFmpeg at every size', async (source, sampling) => {
  const data = jpegOf(source, sampling);
  const frame = Frame.from({ fourcc: 'mjpeg', data });
  const coarse = [];
  for (const width of [80, 160, 224, 240, 480, 640, 960]) {
    const small = await frame.convert('rgb24', { width });
    const scale = `scale=${width}:${small.height}:flags=bilinear+accurate_rnd+full_chroma_int`;
    const decibels = psnr(
      small.data,
      ffmpeg(`-f mjpeg -i - -vf ${scale} -pix_fmt rgb24 -f rawvideo`, data),
    );
    if (!(decibels > 36)) coarse.push([width, decibels]);
  }
  expect(coarse).toEqual([]);
});

test('1080p is decoded at half its size for a tensor of 640x640', async () => {
  const native = turbo.turboJpeg();
  const decodeJpeg = jest.fn(native.decodeJpeg);
  jest
    .spyOn(turbo, 'turboJpeg')
    .mockReturnValue({ readJpegHeader: native.readJpegHeader, decodeJpeg });
  const frame = Frame.from({ fourcc: 'mjpeg', data: jpegOf('testsrc', 422) });
  await frame.toTensor({ width: 640, height: 640 });
  expect(decodeJpeg.mock.calls.map(([, , halvings]) => halvings)).toEqual([1]);
});
