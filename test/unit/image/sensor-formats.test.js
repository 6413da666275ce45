// Bayer, deep grey, P010 and RGB565. This file also runs under emulation, for NEON.
const { checkFormat } = require('../../../dist/format/fourcc');
const { layOutPlanes } = require('../../../dist/format/layout');
const { convertPicture } = require('../../../dist/image/convert');
const {
  failure,
  pictureOf,
  randomPicture,
  targets,
  worstError,
} = require('../../support/pictures');
const { randomBytes } = require('../../support/random');
const { renderEverywhere } = require('../../support/rendering');

const { max, min } = Math;

/** Rows of samples as the kernel's documentation lays them out. */
const storages = {
  byte: (row) => row,
  word: (row) => row.flatMap((sample) => [sample & 255, sample >> 8]),
  big: (row) => row.flatMap((sample) => [sample >> 8, sample & 255]),
  mipi(row, bits) {
    const extra = bits - 8;
    const bytes = [];
    for (let x = 0; x < row.length; x += 8 / extra) {
      const group = Array.from({ length: 8 / extra }, (_, at) => row[x + at] ?? 0);
      const low = group.reduce(
        (byte, sample, at) => byte | ((sample % 2 ** extra) << (extra * at)),
        0,
      );
      bytes.push(...group.map((sample) => sample >> extra), low);
    }
    return bytes;
  },
};

const grid = (width, height, at) =>
  Array.from({ length: height }, (_, y) => Array.from({ length: width }, (__, x) => at(x, y)));
const stored = (fourcc, storage, bits, rows) =>
  pictureOf(
    fourcc,
    rows[0].length,
    rows.length,
    Buffer.from(rows.flatMap((row) => storages[storage](row, bits))),
  );
function noise(width, height, bits) {
  const bytes = randomBytes(2 * width * height, bits);
  return grid(width, height, (x, y) => bytes.readUInt16LE(2 * (y * width + x)) >> (16 - bits));
}

const mosaics = [
  ['BA81 GBRG GRBG RGGB', 'byte', 8],
  ['BG10 GB10 BA10 RG10', 'word', 10],
  ['pBAA pGAA pgAA pRAA', 'mipi', 10],
  ['BG12 GB12 BA12 RG12', 'word', 12],
  ['pBCC pGCC pgCC pRCC', 'mipi', 12],
  ['BYR2 GB16 GR16 RG16', 'word', 16],
].flatMap(([names, ...rest]) =>
  names.split(' ').map((name, at) => [name, ['BGGR', 'GBRG', 'GRBG', 'RGGB'][at], ...rest]),
);

describe.each(mosaics)('%s, which is %s', (fourcc, pattern, storage, bits) => {
  const mosaic = (width, height, scene) =>
    stored(
      fourcc,
      storage,
      bits,
      grid(width, height, (x, y) =>
        Math.round(
          (scene(x, y)['RGB'.indexOf(pattern[2 * (y % 2) + (x % 2)])] * (2 ** bits - 1)) / 255,
        ),
      ),
    );

  test('gives back a plain colour up to its edges, and gradients within them', () => {
    expect(checkFormat(fourcc, 'format')).toBe(fourcc);
    expect(
      renderEverywhere(
        mosaic(7, 5, () => [200, 90, 30]),
        'RGB3',
      ),
    ).toEqual(Buffer.alloc(7 * 5 * 3, Buffer.of(200, 90, 30)));
    const scene = (x, y) => [20 + 3 * x, 240 - 2 * x - 5 * y, 9 * y];
    const geometry = { crop: { left: 3, top: 3, width: 65, height: 4 } };
    const expected = grid(65, 4, (x, y) => scene(x + 3, y + 3)).flat(2);
    expect(
      worstError(renderEverywhere(mosaic(71, 9, scene), 'RGB3', { geometry }), expected),
    ).toBeLessThan(1);
  });
});

test('a demosaiced grey edge has less false colour than bilinear interpolation gives', () => {
  const source = stored(
    'RGGB',
    'byte',
    8,
    grid(16, 8, (x) => (x < 8 ? 40 : 200)),
  );
  const data = renderEverywhere(source, 'RGB3');
  const fringes = grid(16, 8, (x, y) => data.subarray(3 * (16 * y + x)).subarray(0, 3)).flat();
  // Bilinear would put one channel half way up the step of 160, with another not on it at all.
  expect(max(...fringes.map((pixel) => max(...pixel) - min(...pixel)))).toBeLessThan(80 * 0.8);
});

test.each([
  [1, 1],
  [2, 1],
  [1, 3],
  [3, 2],
  [69, 70],
])('noise of %ix%i gives the same bytes everywhere', (width, height) => {
  const formats = [
    ['GRBG', 'byte', 8],
    ['pBAA', 'mipi', 10],
    ['pRCC', 'mipi', 12],
    ['BG12', 'word', 16],
    ['RGBP', 'word', 16],
  ];
  formats.forEach(([fourcc, storage, bits], index) => {
    const source = stored(fourcc, storage, bits, noise(width, height, bits));
    const geometry = { rotate: 270, flip: 'both', width: 20, height: 9, fit: 'fill' };
    expect(renderEverywhere(source, 'AB24', { geometry })).toHaveLength(20 * 9 * 4);
    expect(renderEverywhere(source, targets[index + 2]).length).toBeGreaterThanOrEqual(
      width * height,
    );
  });
});

describe.each([
  ['Y10 ', 'word', 10],
  ['Y10P', 'mipi', 10],
  ['Y12 ', 'word', 12],
  ['Y12P', 'mipi', 12],
  ['Y14 ', 'word', 14],
  ['Y16 ', 'word', 16],
  ['Y16 -BE', 'big', 16],
  ['Z16 ', 'word', 16],
])('%s', (fourcc, storage, bits) => {
  const rows = noise(67, 3, bits);
  const narrow = rows.map((row) => row.map((sample) => 300 + (sample % 90)));

  test.each([
    ['all that it can hold', rows, undefined, [0, 2 ** bits - 1]],
    ['a stated range', rows, [100, 900], [100, 900]],
    ["the frame's own range", narrow, 'auto', [min(...narrow.flat()), max(...narrow.flat())]],
  ])('goes from black to white over %s', (_, samples, range, [low, high]) => {
    const expected = samples
      .flat()
      .map((sample) => (255 * (min(max(sample, low), high) - low)) / (high - low));
    const data = renderEverywhere(stored(fourcc, storage, bits, samples), 'GREY', { range });
    expect(worstError(data, expected)).toBeLessThan(0.55);
  });
});

test.each([
  ['Z16 ', [0, 1000, 1051, 1255], [0, 0, 51, 255]],
  ['Y16 ', [0, 1000, 2550], [0, 100, 255]],
  ['Z16 ', [0, 0], [0, 0]],
  ['Y16 ', [65535, 65535], [0, 0]],
])(
  'the automatic range of %s %j counts zero only where it is a measurement',
  (fourcc, row, expected) => {
    expect([
      ...renderEverywhere(stored(fourcc, 'word', 16, [row]), 'GREY', { range: 'auto' }),
    ]).toEqual(expected);
  },
);

test("a range takes away a sensor's black level", () => {
  const source = stored(
    'RG10',
    'word',
    10,
    grid(4, 4, (x, y) => (x % 2 || y % 2 ? 64 : 574)),
  );
  expect(renderEverywhere(source, 'RGB3', { range: [64, 574] })).toEqual(
    Buffer.alloc(48, Buffer.of(255, 0, 0)),
  );
});

test.each([[[5, 5]], ['full'], [[0, 65536]]])('the range %j is refused', async (range) => {
  await expect(
    convertPicture(stored('Y16 ', 'word', 16, [[1]]), 'grey', { range }),
  ).rejects.toEqual(failure('ERR_OUT_OF_RANGE', /^range/));
});

test.each([
  ['RGBP', 'word'],
  ['RGBR', 'big'],
])('each level of %s becomes the nearest byte', (fourcc, storage) => {
  const levels = Array.from({ length: 64 }, (_, at) => [at % 32, at, 31 - (at % 32)]);
  const source = stored(fourcc, storage, 16, [levels.map(([r, g, b]) => (r << 11) | (g << 5) | b)]);
  const expected = levels
    .flatMap(([r, g, b]) => [r / 31, g / 63, b / 31])
    .map((share) => Math.round(255 * share));
  expect([...renderEverywhere(source, 'RGB3')]).toEqual(expected);
});

test.each([false, true])(
  'P010 converts as the NV12 that it was made from, with fullRange %s',
  (fullRange) => {
    const nv12 = randomPicture('NV12', 37, 5, { fullRange, matrix: 'bt2020-ncl' });
    const deepen = (byte) => (fullRange ? Math.round((byte * 1023) / 255) : 4 * byte) << 6;
    const planes = nv12.planes.map(({ data, stride }) => ({
      data: Buffer.from(storages.word([...data].map(deepen))),
      stride: 2 * stride,
    }));
    for (const target of targets) {
      expect(renderEverywhere({ ...nv12, fourcc: 'P010', planes }, target)).toEqual(
        renderEverywhere(nv12, target),
      );
    }
    expect(layOutPlanes('P010', 6, 4, [16])).toMatchObject([
      { stride: 16, size: 64 },
      { stride: 16, offset: 64, size: 32 },
    ]);
  },
);
