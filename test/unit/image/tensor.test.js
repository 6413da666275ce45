// This file also runs under emulation, for NEON, so it needs neither sharp nor FFmpeg.
const { convertPicture } = require('../../../dist/image/convert');
const { sourceSamples } = require('../../../dist/image/packings');
const { pictureToTensor } = require('../../../dist/image/tensor');
const { detach, failure, pictureOf, randomPicture, worstError } = require('../../support/pictures');
const { renderEverywhere } = require('../../support/rendering');

const mean = [0.485, 0.456, 0.406];
const std = [0.229, 0.224, 0.225];
const geometries = [
  {},
  { width: 101, height: 70, background: [114, 50, 200] },
  { rotate: 90, width: 90, height: 35 },
];

describe.each(['nchw', 'nhwc'])('in %s', (layout) => {
  test.each([
    ['float32', 'rgb', 'YUYV'],
    ['float32', 'bgr', 'AR24'],
    ['uint8', 'rgb', 'GREY'],
    ['uint8', 'bgr', 'NV12'],
  ])('%s in %s order holds the converted pixels of %s', async (type, order, fourcc) => {
    const source = randomPicture(fourcc, 67, 33);
    for (const geometry of geometries) {
      const { data: rgb, width, height } = await convertPicture(source, 'rgb24', geometry);
      const scaling = type === 'float32' ? { mean, std } : {};
      const tensor = await pictureToTensor(source, {
        ...geometry,
        ...scaling,
        layout,
        type,
        order,
      });
      const area = width * height;
      const expected = Array.from(rgb, (_, at) => {
        const [channel, pixel] =
          layout === 'nchw' ? [Math.floor(at / area), at % area] : [at % 3, Math.floor(at / 3)];
        const value = rgb[3 * pixel + (order === 'rgb' ? channel : 2 - channel)];
        return type === 'uint8' ? value : (value / 255 - mean[channel]) / std[channel];
      });
      expect(tensor).toMatchObject({
        type,
        dims: layout === 'nchw' ? [1, 3, height, width] : [1, height, width, 3],
      });
      expect(tensor.data.constructor).toBe(type === 'uint8' ? Uint8Array : Float32Array);
      expect(worstError(tensor.data, expected)).toBeLessThan(1e-6);
    }
  });

  test.each(geometries)('every implementation gives the same floats for %j', (geometry) => {
    const to =
      layout === 'nhwc'
        ? sourceSamples('BGR3')
        : { packing: 'planarRgb', channels: 'bgr', halfHeight: false };
    const data = renderEverywhere(randomPicture('UYVY', 67, 33), to, {
      geometry,
      normalise: { mean, std },
    });
    expect(data).toHaveLength(12 * (geometry.width ?? 67) * (geometry.height ?? 33));
  });
});

test('by default it is nchw, and floats from 0 to 1 in RGB order', async () => {
  const tensor = await pictureToTensor(pictureOf('RGB3', 2, 1, Buffer.of(0, 51, 255, 102, 7, 204)));
  expect(tensor).toMatchObject({ type: 'float32', dims: [1, 3, 1, 2] });
  expect(tensor.data).toEqual(Float32Array.of(0, 0.4, 0.2, 7 / 255, 1, 0.8));
});

test.each([
  { width: 64, height: 64 },
  { rotate: 90, width: 64, height: 64 },
  { rotate: 270, flip: 'horizontal', width: 50, height: 50, fit: 'cover' },
  {
    crop: { left: 21, top: 5, width: 60, height: 41 },
    rotate: 180,
    flip: 'vertical',
    width: 200,
    height: 30,
    fit: 'fill',
  },
])('toFrame finds a spot again after %j', async (geometry) => {
  const data = Buffer.alloc(120 * 60);
  for (let y = 14; y < 22; y++) data.fill(255, y * 120 + 44, y * 120 + 52);
  const { data: levels, toFrame } = await pictureToTensor(
    pictureOf('GREY', 120, 60, data),
    geometry,
  );
  const red = levels.subarray(0, geometry.width * geometry.height);
  const centre = (place) =>
    red.reduce((sum, level, at) => sum + level * (place(at) + 0.5), 0) /
    red.reduce((sum, level) => sum + level);
  const { x, y } = toFrame(
    centre((at) => at % geometry.width),
    centre((at) => Math.floor(at / geometry.width)),
  );
  expect(Math.hypot(x - 48, y - 18)).toBeLessThan(0.1);
});

test("it takes the start of the caller's memory, and the source may go at once", async () => {
  const source = pictureOf('GREY', 2, 1, Buffer.alloc(2, 255));
  const memory = new Float32Array(9);
  const tensor = pictureToTensor(source, { into: memory.subarray(1) });
  detach(source.data);
  expect((await tensor).data).toMatchObject({ buffer: memory.buffer, byteOffset: 4, length: 6 });
  expect([...memory]).toEqual([0, 1, 1, 1, 1, 1, 1, 0, 0]);
});

test.each([
  [{ into: new Float32Array(95) }, 'ERR_OUT_OF_RANGE', /into.length must be at least 96/],
  [
    { into: new Uint8Array(999) },
    'ERR_INVALID_ARG_TYPE',
    /into must be a Float32Array, for type 'float32'/,
  ],
  [{ type: 'uint8', mean }, 'ERR_OUT_OF_RANGE', /mean must be left out for type 'uint8'/],
  [{ std: [1, 0, 1] }, 'ERR_OUT_OF_RANGE', /std\[1\] must be a finite number above 0/],
  [{ mean: 0.5 }, 'ERR_INVALID_ARG_TYPE', /mean must be an array/],
  [{ layout: 'chw' }, 'ERR_OUT_OF_RANGE', /layout must be one of 'nchw', 'nhwc'/],
])('options %# are refused', async (options, code, message) => {
  await expect(pictureToTensor(randomPicture('NV12', 8, 4), options)).rejects.toEqual(
    failure(code, message),
  );
});
