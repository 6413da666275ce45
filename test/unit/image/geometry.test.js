// This file also runs under emulation, for NEON, so it needs neither sharp nor FFmpeg.
const fc = require('fast-check');
const { convertPicture } = require('../../../dist/image/convert');
const {
  failure,
  isRgb,
  pictureOf,
  randomPicture,
  referenceConversion,
  sources,
  targets,
  worstError,
} = require('../../support/pictures');
const { renderEverywhere } = require('../../support/rendering');

const { abs, max } = Math;

const transpose = (rows) => rows[0].map((_, x) => rows.map((row) => row[x]));
const mirror = (rows) => rows.map((row) => row.toReversed());

/** Linear interpolation, over as many pixels as each new one covers. */
function resizeRow(row, count) {
  const scale = row.length / count;
  return Array.from({ length: count }, (_, at) => {
    const weights = row.map((__, x) =>
      max(0, 1 - abs(x + 0.5 - (at + 0.5) * scale) / max(scale, 1)),
    );
    const total = weights.reduce((sum, weight) => sum + weight);
    const mean = (channel) =>
      weights.reduce((sum, weight, x) => (weight ? sum + weight * row[x][channel] : sum), 0) /
      total;
    return Object.fromEntries(Object.keys(row[0]).map((channel) => [channel, mean(channel)]));
  });
}

/** The geometry, one step after the other. */
const model =
  ({ crop, rotate = 0, flip, width, height }) =>
  (whole) => {
    let rows = whole;
    if (crop)
      rows = rows
        .slice(crop.top, crop.top + crop.height)
        .map((row) => row.slice(crop.left, crop.left + crop.width));
    for (let turned = 0; turned < rotate; turned += 90) rows = mirror(transpose(rows));
    if (flip === 'horizontal' || flip === 'both') rows = mirror(rows);
    if (flip === 'vertical' || flip === 'both') rows = rows.toReversed();
    if (!width) return rows;
    return transpose(
      transpose(rows.map((row) => resizeRow(row, width))).map((column) =>
        resizeRow(column, height),
      ),
    );
  };

const between = (min, most) => fc.integer({ min, max: most });
const optional = (arbitrary) => fc.oneof(fc.constant(undefined), arbitrary);
/** One side may pass a band of 64 rows. */
const sizes = fc
  .tuple(between(1, 140), between(1, 12), fc.boolean())
  .map(([long, short, tall]) => (tall ? [short, long] : [long, short]));
const stretch = (side) =>
  between(0, side - 1).chain((start) => fc.tuple(fc.constant(start), between(1, side - start)));
const cases = sizes.chain(([width, height]) =>
  fc.record({
    size: fc.constant([width, height]),
    padding: fc.nat(9),
    fullRange: fc.boolean(),
    crop: optional(
      fc
        .tuple(stretch(width), stretch(height))
        .map(([x, y]) => ({ left: x[0], width: x[1], top: y[0], height: y[1] })),
    ),
    rotate: fc.constantFrom(0, 0, 90, 180, 270),
    flip: optional(fc.constantFrom('horizontal', 'vertical', 'both')),
    resize: optional(sizes),
  }),
);

test.each(sources)('%s is cropped, turned, flipped and resized as the model is', (fourcc) => {
  const samples = fc.sample(cases, {
    seed: sources.indexOf(fourcc),
    numRuns: targets.length,
    unbiased: true,
  });
  samples.forEach(({ size, padding, fullRange, resize, ...moves }, index) => {
    const target = targets[index];
    const source = randomPicture(fourcc, ...size, { padding, fullRange });
    const geometry = {
      ...moves,
      ...(resize && { width: resize[0], height: resize[1], fit: 'fill' }),
    };
    const data = renderEverywhere(source, target, { geometry });
    // Each direction rounds by up to half a level, which the matrix to RGB may then triple.
    const limit = resize ? (isRgb(target) && !isRgb(fourcc) ? 3.5 : 1.7) : 1.01;
    const error = worstError(data, referenceConversion(source, target, model(geometry)));
    expect({ target, size, geometry, error: error < limit || error }).toEqual({
      target,
      size,
      geometry,
      error: true,
    });
  });
});

test.each([
  [0, 0],
  [2, 2],
  [4, 1],
  [3, 2],
  [3, 3],
])('a crop from %i, %i has the very bytes of the whole', (left, top) => {
  for (const fourcc of ['YUYV', 'NV12', 'YV12', 'BGR3']) {
    const source = randomPicture(fourcc, 48, 8, { padding: 3 });
    const whole = renderEverywhere(source, 'RGB3');
    const rows = [0, 1, 2].map((y) =>
      whole.subarray(3 * (48 * (top + y) + left)).subarray(0, 3 * 37),
    );
    const geometry = { crop: { left, top, width: 37, height: 3 } };
    expect(renderEverywhere(source, 'RGB3', { geometry })).toEqual(Buffer.concat(rows));
  }
});

describe('on a picture of six numbers', () => {
  const source = pictureOf('GREY', 3, 2, Buffer.of(1, 2, 3, 4, 5, 6));

  test.each([
    [{ rotate: 90 }, 2, [4, 1, 5, 2, 6, 3]],
    [{ rotate: 270 }, 2, [3, 6, 2, 5, 1, 4]],
    [{ rotate: 90, flip: 'horizontal' }, 2, [1, 4, 2, 5, 3, 6]],
    [{ crop: { left: 1, top: 0, width: 2, height: 2 }, rotate: 180 }, 2, [6, 5, 3, 2]],
    [{ width: 1, height: 2, fit: 'cover' }, 1, [2, 5]],
    [{ width: 2, height: 2, fit: 'cover', flip: 'horizontal' }, 2, [3, 2, 6, 5]],
    [{ width: 6, height: 2 }, 6, [0, 1, 2, 3, 0, 0, 0, 4, 5, 6, 0, 0]],
    [{ rotate: 90, width: 2, height: 5, background: [9, 9, 9] }, 2, [9, 9, 4, 1, 5, 2, 6, 3, 9, 9]],
  ])('%j', async (geometry, width, expected) => {
    const result = await convertPicture(source, 'grey', geometry);
    expect([result.width, [...result.data]]).toEqual([width, expected]);
  });
});

test.each([
  [{ width: 64 }, [64, 36]],
  [{ height: 20 }, [36, 20]],
  [{ rotate: 90, width: 45 }, [45, 80]],
  [{ crop: { left: 0, top: 0, width: 160, height: 1 }, width: 8 }, [8, 1]],
])('one side alone keeps the shape: %j', async (geometry, size) => {
  const { width, height } = await convertPicture(randomPicture('NV12', 160, 90), 'i420', geometry);
  expect([width, height]).toEqual(size);
});

test.each(targets)('bars in %s have the colour asked for, and none of the picture', (target) => {
  const [colour, background] = [
    [20, 200, 90],
    [250, 30, 140],
  ];
  for (const [width, height, box] of [
    [8, 4, [13, 21]],
    [4, 8, [21, 13]],
    [2, 9, [70, 71]],
  ]) {
    const source = pictureOf(
      'RGB3',
      width,
      height,
      Buffer.alloc(3 * width * height, Buffer.from(colour)),
    );
    const geometry = { width: box[0], height: box[1], background };
    const data = renderEverywhere(source, target, { geometry });
    // Where chroma is shared, the picture's size and place are even.
    const [across, down] = { YU12: [2, 2], NV12: [2, 2], YUYV: [2, 1] }[target] ?? [1, 1];
    const [wide, unit] = width > height ? [1, down] : [0, across];
    const side =
      unit *
      Math.round(Math.round((box[1 - wide] * Math.min(width, height)) / max(width, height)) / unit);
    const start = unit * Math.floor((box[wide] - side) / 2 / unit);
    const pixels = Array.from({ length: box[0] * box[1] }, (_, at) => {
      const place = wide ? Math.floor(at / box[0]) : at % box[0];
      return place >= start && place < start + side ? colour : background;
    });
    const expected = referenceConversion(
      pictureOf('RGB3', ...box, Buffer.from(pixels.flat())),
      target,
    );
    expect(worstError(data, expected)).toBeLessThan(0.7);
  }
});

test.each([2, 3, 3.7, 8, 31])('stripes a pixel wide turn grey when shrunk by %f', (factor) => {
  const stripes = Buffer.alloc(372 * 2, Buffer.of(0, 255));
  const count = Math.round(372 / factor);
  for (const rotate of [0, 90]) {
    const size = rotate ? { width: 2, height: count } : { width: count, height: 2 };
    const data = renderEverywhere(pictureOf('GREY', 372, 2, stripes), 'GREY', {
      geometry: { rotate, ...size, fit: 'fill' },
    });
    // Taking the nearest pixels instead would give swings of up to 127.
    const inner = rotate ? data.subarray(2, -2) : data.subarray(1, count - 1);
    expect(worstError(inner, new Array(inner.length).fill(127.5))).toBeLessThan(15);
  }
});

test('a plain picture keeps its level however far it shrinks', () => {
  const source = pictureOf('GREY', 40000, 1, Buffer.alloc(40000, 201));
  expect([...renderEverywhere(source, 'GREY', { geometry: { width: 2 } })]).toEqual([201, 201]);
});

test.each(['smpte170m', 'bt709', 'bt2020-ncl'])(
  'YUV goes from %s to another matrix and range',
  (matrix) => {
    const colours = pictureOf(
      'RGB3',
      40,
      2,
      Buffer.from(
        Array.from(
          { length: 240 },
          (_, at) => (Math.floor((at % 120) / 6) * 37 + (at % 3) * 101) % 256,
        ),
      ),
    );
    for (const fullRange of [false, true]) {
      const data = renderEverywhere(colours, 'YUYV', { coding: { matrix, fullRange } });
      const coding = { matrix: 'smpte170m', fullRange: !fullRange };
      for (const target of ['YU12', 'YUYV']) {
        const recoded = renderEverywhere(
          pictureOf('YUYV', 40, 2, data, { matrix, fullRange }),
          target,
          { coding },
        );
        expect(
          worstError(recoded, renderEverywhere(colours, target, { coding })),
        ).toBeLessThanOrEqual(1);
      }
    }
  },
);

test.each([
  [
    { crop: { left: 5, top: 0, width: 4, height: 4 } },
    'ERR_OUT_OF_RANGE',
    /crop must be within the 8x4 picture/,
  ],
  [
    { crop: { left: 0, top: 0, width: 4 } },
    'ERR_INVALID_ARG_TYPE',
    /crop.height must be an integer/,
  ],
  [{ crop: { x: 1, width: 2, height: 2 } }, 'ERR_INVALID_ARG_VALUE', /unknown option 'crop.x'/],
  [{ rotate: 45 }, 'ERR_OUT_OF_RANGE', /rotate must be 0, 90, 180 or 270/],
  [{ flip: true }, 'ERR_INVALID_ARG_TYPE', /flip must be one of/],
  [{ width: 0 }, 'ERR_OUT_OF_RANGE', /width must be an integer from 1 to 16384/],
  [
    { width: 16000, height: 16000 },
    'ERR_OUT_OF_RANGE',
    /size of the result .*67108864 in all.*16000x16000/,
  ],
  [{ height: 9000 }, 'ERR_OUT_OF_RANGE', /size of the result .*18000x9000/],
  [{ background: [0, 0] }, 'ERR_OUT_OF_RANGE', /background must be an array of 3/],
  [{ range: 'auto' }, 'ERR_OUT_OF_RANGE', /range must be left out for NV12/],
])('%j is refused', async (options, code, message) => {
  await expect(convertPicture(randomPicture('NV12', 8, 4), 'rgb24', options)).rejects.toEqual(
    failure(code, message),
  );
});
