// Each format that vivid draws and videobuf converts, judged by vivid's own RGB.
const { readFileSync } = require('node:fs');
const { openCamera } = require('videobuf');
const { sourceFormats } = require('../../../dist/image/packings');
const { closeAfterEach, scratchFolder, take } = require('../../support/cameras');
const { videobuf } = require('../../support/command');
const { colourError } = require('../../support/media');
const { useVivid } = require('../../support/vivid');

const nodes = useVivid();
const keep = closeAfterEach();
const scratch = scratchFolder();
const open = (device, format) =>
  keep(openCamera({ device, format, width: 320, height: 180, fps: 60 }));

/** The middle of each of the eight bars, in RGB or grey. */
function barsOf({ data, width, height }) {
  const size = data.length / width / height;
  return Array.from({ length: 8 }, (_, bar) => [
    ...data.subarray(size * (40 * width + ((2 * bar + 1) * width) / 16)).subarray(0, size),
  ]);
}

test('every format shows the same bars', async () => {
  const camera = await open(nodes.multiCapture, 'RGB3');
  const rgb = await camera.snapshot();
  // vivid's grey is BT.709 luma.
  const grey = barsOf(rgb).map(([r, g, b]) => [0.2126 * r + 0.7152 * g + 0.0722 * b]);
  const expected = { rgb24: barsOf(rgb), grey };
  const offered = new Set((await camera.modes()).map(({ fourcc }) => fourcc));
  const errors = {};
  for (const format of [...offered].filter((fourcc) => sourceFormats.has(fourcc))) {
    await camera.configure({ format });
    const target = sourceFormats.get(format).packing === 'grey' ? 'grey' : 'rgb24';
    const [frame] = await take(camera.frames({ convert: target }), 1);
    errors[format.trim()] = colourError(barsOf(frame), expected[target]);
  }
  expect(Object.keys(errors)).toEqual(
    expect.arrayContaining(
      'BA81 GRBG BA10 RG12 BYR2 Y10 Y12 Y16 RGBP RGBR NV24 YM42 AYUV'.split(' '),
    ),
  );
  // vivid makes five bits of eight by cutting three off.
  const wrong = Object.entries(errors).filter(
    ([format, error]) => error > (/^RGB[PR]/.test(format) ? 7 : 3),
  );
  expect(wrong).toEqual([]);
});

test.each([
  ['GRBG', 8, 2],
  ['Y16', 16, 0],
])('snap saves %s as a PNG of %i bits and colour type %i', async (format, bits, type) => {
  const file = scratch(`${format}.png`);
  expect(await videobuf('snap', nodes.capture, file, '-f', format, '-s', '320x180')).toMatchObject({
    status: 0,
  });
  expect([...readFileSync(file).subarray(24, 26)]).toEqual([bits, type]);
});

test('a borrowed frame may be released as soon as its tensor or JPEG has been asked for', async () => {
  const camera = await open(nodes.capture, 'YUYV');
  const work = (frame) =>
    Promise.all([
      frame.toTensor({ width: 64, height: 64 }).then(({ data }) => Buffer.from(data.buffer)),
      frame.encode('jpeg', { rotate: 90 }),
    ]);
  const expected = await work(await camera.snapshot());
  for await (const frame of camera.frames({ zeroCopy: true })) {
    const results = work(frame);
    frame.release();
    expect((await results).map((bytes, index) => bytes.equals(expected[index]))).toEqual([
      true,
      true,
    ]);
    break;
  }
});
