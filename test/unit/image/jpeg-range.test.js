// JPEGs that are not full-range BT.601, as HDMI capture sticks send them.
const sharp = require('sharp');
const { Frame, openCamera, openOutput } = require('videobuf');
const { VirtualCamera } = require('videobuf/testing');
const { resolveColorSpace } = require('../../../dist/format/color-space');
const turbo = require('../../../dist/image/turbojpeg');
const { closeAfterEach } = require('../../support/cameras');
const { toYuv } = require('../../support/jpeg');
const {
  BARS,
  barsFrame,
  barsJpeg,
  barsOf,
  CODINGS,
  HEIGHT,
  LIMITED,
  WIDTH,
} = require('../../support/jpeg-bars');
const { colourError } = require('../../support/media');

const keep = closeAfterEach();

afterEach(() => jest.restoreAllMocks());

describe.each(['libjpeg-turbo', 'sharp'])('through %s', (codec) => {
  beforeEach(() => {
    if (codec === 'sharp') jest.spyOn(turbo, 'turboJpeg').mockReturnValue(undefined);
  });

  const cases = CODINGS.flatMap((coding) =>
    ['1x1', '2x1', '2x2', '4x1', '1x2'].map((each) => [coding, each]),
  );
  test.each(cases)('%j, sampled %s, gives its true colours', async (coding, sampling) => {
    const frame = barsFrame(coding, sampling);
    for (const [format, channels] of [
      ['rgb24', 3],
      ['rgba', 4],
    ]) {
      for (const geometry of [{}, { width: 64 }]) {
        const { data, width } = await frame.convert(format, geometry);
        expect(colourError(barsOf(data, width, channels), BARS)).toBeLessThanOrEqual(2);
      }
    }
    const greys = BARS.map((colour) => toYuv(colour, { matrix: coding.matrix }).slice(0, 1));
    const grey = await frame.convert('grey');
    expect(colourError(barsOf(grey.data, WIDTH, 1), greys)).toBeLessThanOrEqual(1);

    const { planes, colorSpace } = await frame.convert('i420');
    expect(colorSpace).toMatchObject({ matrix: 'smpte170m', fullRange: false });
    const yuv = BARS.map((_, bar) =>
      planes.map(({ data, stride }) => data[((2 * bar + 1) * stride) / 16]),
    );
    expect(
      colourError(
        yuv,
        BARS.map((colour) => toYuv(colour, LIMITED)),
      ),
    ).toBeLessThanOrEqual(1);
  });

  test('16 and 235 become exactly 0 and 255, in colour and grey JPEGs', async () => {
    const levels = Buffer.from(Array.from({ length: 256 }, (_, at) => (at % 32 < 16 ? 16 : 235)));
    const image = () => sharp(levels, { raw: { width: 32, height: 8, channels: 1 } });
    for (const space of ['b-w', 'srgb']) {
      const data = await image().toColourspace(space).jpeg({ quality: 100 }).toBuffer();
      const frame = Frame.from({ fourcc: 'mjpeg', data, colorSpace: LIMITED });
      for (const format of ['grey', 'rgb24']) {
        const { data: pixels } = await frame.convert(format);
        expect([pixels[0], pixels.at(-1)]).toEqual([0, 255]);
      }
      const { data: tensor } = await frame.toTensor();
      expect([tensor[0], tensor.at(-1)]).toEqual([0, 1]);
    }
  });

  test.each(CODINGS)('%j makes picture files that viewers show rightly', async (coding) => {
    for (const [type, options] of [['png'], ['jpeg', { width: 128, quality: 100 }]]) {
      const file = await barsFrame(coding).encode(type, options);
      const { data, info } = await sharp(file).raw().toBuffer({ resolveWithObject: true });
      expect(colourError(barsOf(data, info.width), BARS)).toBeLessThanOrEqual(4);
    }
  });
});

test('a JPEG that is passed on is untouched', async () => {
  expect(await barsFrame(LIMITED).encode('jpeg')).toEqual(barsJpeg(LIMITED));
});

describe('what is stated', () => {
  test.each([
    [{}, true],
    [{ colorspace: 8, ycbcr_enc: 2, quantization: 0 }, true],
    [{ colorspace: 3, quantization: 0 }, true],
    [{ colorspace: 8, quantization: 1 }, true],
    [{ colorspace: 8, ycbcr_enc: 2, quantization: 2 }, false],
  ])("by a driver's %j gives BT.601 with fullRange %s", (fields, fullRange) => {
    expect(resolveColorSpace('MJPG', fields)).toMatchObject({ matrix: 'smpte170m', fullRange });
  });

  const size = { width: WIDTH, height: HEIGHT };
  const own = { format: 'mjpeg', ...size, source: [barsJpeg(LIMITED)] };
  const both = ['mjpeg', 'yuyv'].map((format) => ({ format, ...size }));
  test.each([
    ['its own JPEGs, called limited', { ...own, colorSpace: LIMITED }, false],
    ['frames that are limited', { source: [barsFrame(LIMITED)] }, false],
    ['its own JPEGs and other primaries', { ...own, colorSpace: { primaries: 'bt2020' } }, true],
    ['the pattern', { format: 'mjpeg', colorSpace: LIMITED }, true],
    ['a limited YUYV mode too', { modes: both, source: own.source, colorSpace: LIMITED }, true],
  ])('by a virtual camera with %s', async (_, options, fullRange) => {
    const camera = await keep(openCamera({ device: new VirtualCamera(options), format: 'mjpeg' }));
    expect((await camera.snapshot()).colorSpace.fullRange).toBe(fullRange);
  });

  test("for a JPEG that a program makes is not an uncompressed frame's range or matrix", async () => {
    const colorSpace = { matrix: 'bt709', primaries: 'bt2020' };
    const camera = await keep(openCamera({ device: 'virtual', format: 'yuyv', colorSpace }));
    const captured = await camera.snapshot();
    const data = await captured.encode('jpeg');
    const made = Frame.from({
      ...size,
      fourcc: 'yuyv',
      data: Buffer.alloc(2 * WIDTH * HEIGHT),
      colorSpace,
    });
    for (const raw of [captured, await captured.convert('i420'), made]) {
      expect(raw.colorSpace).toMatchObject({ ...colorSpace, fullRange: false });
      expect(Frame.from({ fourcc: 'mjpeg', data, colorSpace: raw.colorSpace }).colorSpace).toEqual({
        ...raw.colorSpace,
        matrix: 'smpte170m',
        fullRange: true,
      });
    }
    const limited = barsFrame(LIMITED).colorSpace;
    expect(Frame.from({ fourcc: 'mjpeg', data, colorSpace: limited }).colorSpace).toEqual(limited);
  });

  test('by a JPEG output is limited only if that is said of its JPEGs', async () => {
    const device = () => ({ modes: both, bufferQueue() {} });
    const isFull = async (options) =>
      (await keep(openOutput({ device: device(), format: 'mjpeg', ...options }))).format.colorSpace
        .fullRange;
    const open = (format) => keep(openCamera({ device: device(), format, colorSpace: LIMITED }));
    const [raw, stick] = [await open('yuyv'), await open('mjpeg')];
    expect(await isFull({})).toBe(true);
    expect(await isFull({ colorSpace: { primaries: 'bt2020' } })).toBe(true);
    expect(await isFull({ colorSpace: raw.format.colorSpace })).toBe(true);
    expect(await isFull(raw.format)).toBe(true);
    expect(await isFull({ colorSpace: LIMITED })).toBe(false);
    expect(await isFull(stick.format)).toBe(false);
  });
});
