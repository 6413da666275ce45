// Drawing on uncompressed frames, judged by what they convert to.
const fc = require('fast-check');
const { Frame } = require('videobuf');
const { layOutPlanes, totalSize } = require('../../../dist/format/layout');
const { sourceFormats } = require('../../../dist/image/packings');
const { toYuv } = require('../../support/jpeg');
const { failure, worstError } = require('../../support/pictures');
const { randomBytes } = require('../../support/random');

const FORMATS = [...sourceFormats.keys()];
const SIZE = { width: 48, height: 32 };
const BOX = { left: 16, top: 8, width: 16, height: 16 };

function noise(fourcc, seed = 1, size = SIZE, more = {}) {
  const data = randomBytes(totalSize(layOutPlanes(fourcc, size.width, size.height)), seed);
  return Frame.from({ fourcc, ...size, data, ...more });
}
const flat = (fourcc, level, size = SIZE) => {
  const frame = noise(fourcc, 1, size);
  frame.data.fill(level);
  return frame;
};
const cut = async (frame, crop, format = 'rgb24') => (await frame.convert(format, { crop })).data;
const colourAt = async (frame, left, top) => [
  ...(await frame.convert('rgb24')).data.subarray(3 * (top * frame.width + left)).subarray(0, 3),
];
/** The rows of a grey frame, with # for white and . for black. */
const art = ({ data, width }) =>
  Array.from(data, (level) => ({ 0: '.', 255: '#' })[level] ?? '?')
    .join('')
    .match(new RegExp(`.{${width}}`, 'g'));

describe.each(FORMATS)('%s', (fourcc) => {
  const isGrey = sourceFormats.get(fourcc).packing === 'grey';

  test.each([
    ['a mask', { mask: BOX }],
    ['a filled box', { box: { ...BOX, left: 15, top: 7 }, thickness: Infinity }],
  ])('%s has its colour, and the rest stays', async (_, shape) => {
    const frame = noise(fourcc);
    const before = Buffer.from(frame.data);
    const drawn = await frame.draw([{ ...shape, color: [200, 100, 40] }]);
    const expected = isGrey ? [123, 123, 123] : [200, 100, 40];
    expect(worstError(await colourAt(drawn, 24, 16), expected)).toBeLessThanOrEqual(4);
    for (const crop of [
      { width: 48, height: 2 },
      { width: 10, height: 32 },
      { left: 36, width: 12, height: 32 },
      { top: 28, width: 48, height: 4 },
    ])
      expect(await cut(drawn, crop)).toEqual(await cut(frame, crop));
    expect([drawn.fourcc, frame.data]).toEqual([fourcc, before]);
  });

  test('a mask on all of an odd size leaves no bit of it', async () => {
    const size = { width: 12, height: 7 };
    const drawn = await Promise.all(
      [1, 2].map((seed) => noise(fourcc, seed, size).draw([{ mask: size }])),
    );
    const [a, b] = await Promise.all(drawn.map((frame) => frame.convert('rgba')));
    expect(a.data).toEqual(b.data);
  });
});

test.each(['YUYV', 'NV12', 'YU12', '422P', 'RGB3'])(
  '%s: pictures that differ only under a mask come out the same',
  (fourcc) =>
    fc.assert(
      fc.asyncProperty(fc.nat(13), fc.nat(9), fc.nat(9), fc.nat(9), async (left, top, w, h) => {
        const [size, box] = [
          { width: 15, height: 11 },
          { left, top, width: w + 1, height: h + 1 },
        ];
        const results = [];
        for (const color of ['red', 'cyan']) {
          const secret = await noise(fourcc, 1, size).draw([{ box, color, thickness: Infinity }]);
          results.push((await secret.draw([{ mask: box }])).data);
        }
        expect(results[0]).toEqual(results[1]);
      }),
      { seed: 1, numRuns: 40 },
    ),
);

test.each([
  ['smpte170m', false],
  ['bt709', false],
  ['bt709', true],
])('colours are coded in the matrix %s, with fullRange %s', async (matrix, fullRange) => {
  const frame = noise('YUV3', 1, SIZE, { colorSpace: { matrix, fullRange } });
  const { data } = await frame.draw([{ mask: SIZE, color: '#c86428' }]);
  expect([...data.subarray(0, 3)]).toEqual(toYuv([200, 100, 40], { matrix, fullRange }));
});

test('shapes are drawn in order, boxes inwards, and all are cut at the edges', async () => {
  const drawn = await flat('GREY', 0, { width: 10, height: 6 }).draw([
    { box: { left: 1, top: 1, width: 5, height: 4 }, color: 'white', thickness: 1 },
    { mask: { left: 7, top: -5, width: 50, height: 8 }, color: '#fff' },
    { mask: { left: 5, top: 2, width: 3, height: 1 } },
    { box: { left: 500, top: 0, width: 5, height: 5 } },
  ]);
  expect(art(drawn)).toEqual([
    '.......###',
    '.#####.###',
    '.#......##',
    '.#...#....',
    '.#####....',
    '..........',
  ]);
});

test('a polygon hides every pixel that it touches, even where it crosses itself', async () => {
  const draw = async (corners) => {
    const mask = corners.split(' ').map((corner) => corner.split(',').map(Number));
    return art(await flat('GREY', 255, { width: 6, height: 4 }).draw([{ mask }]));
  };
  expect(await draw('0,0 4,0 0,4')).toEqual(['....##', '...###', '..####', '.#####']);
  expect(await draw('0,0 4,4 4,0 0,4')).toEqual(['.##.##', '....##', '....##', '.##.##']);
  expect(await draw('0.9,1.1 4.1,1.1 4.1,1.2')).toEqual(['######', '.....#', '######', '######']);
});

test.each([
  ['seq-tb', ['..', '##', '##', '##']],
  ['seq-bt', ['##', '##', '..', '##']],
])('fields that are stored as %s are drawn on as they are shown', async (field, rows) => {
  const frame = Frame.from({ ...flat('GREY', 255, { width: 2, height: 4 }), field });
  expect(art(await frame.draw([{ mask: { width: 2, height: 1 } }]))).toEqual(rows);
});

test('an image is blended by its alpha, and one without alpha covers', async () => {
  const data = Buffer.of(255, 0, 0, 255, 255, 0, 0, 128, 255, 0, 0, 0);
  const image = Frame.from({ fourcc: 'rgba', width: 3, height: 1, data });
  const drawn = await flat('RGB3', 100, { width: 4, height: 1 }).draw([
    { image, left: -1 },
    { image: flat('GREY', 7, { width: 9, height: 9 }), left: 3, top: -2 },
  ]);
  expect([...drawn.data]).toEqual([178, 50, 50, 100, 100, 100, 100, 100, 100, 7, 7, 7]);
});

test('the result has the same metadata and no padding, and the frame is read at once', async () => {
  const labels = { timestamp: 5, sequence: 7, dropped: 2, field: 'interlaced' };
  const data = Buffer.of(1, 2, 9, 9, 3, 4, 9, 9);
  const frame = Frame.from({ fourcc: 'grey', width: 2, height: 2, stride: 4, data, ...labels });
  const image = flat('GREY', 50, { width: 1, height: 1 });
  const drawing = frame.draw([{ image }]);
  frame.data.fill(0);
  image.data.fill(0);
  const drawn = await drawing;
  expect([drawn.toJSON(), [...drawn.data]]).toEqual([frame.toJSON(), [50, 2, 3, 4]]);
});

test.each([
  ['no list', { text: 'a' }, /^shapes must be an array/],
  ['257 shapes', Array(257).fill({ text: '' }), /0 to 256/],
  ['an unknown shape', [{ circle: 1 }], /shapes\[0\] must be an object with text, box/],
  ['a misspelt key', [{ text: 'a', colour: 'red' }], /did you mean 'color'/],
  ['too much text', Array(2).fill({ text: 'a'.repeat(2049) }), /4096 at most/],
  ['huge text', [{ text: 'a', size: 513 }], /size must be .* to 512/],
  ['a colour that is none', [{ text: 'a', color: 'blurple' }], /color must be a colour/],
  ['a mask that can be seen through', [{ mask: BOX, color: '#0008' }], /must be opaque/],
  ['a mask that is missing', [{ mask: undefined }], /mask must be an object/],
  ['a mask of no width', [{ mask: { width: 0, height: 4 } }], /width must be .* above 0/],
  ['a mask at NaN', [{ mask: { ...BOX, left: NaN } }], /left must be/],
  ['257 corners', [{ mask: Array(257).fill([0, 0]) }], /3 to 256/],
  ['an image that is no frame', [{ image: Buffer.alloc(4) }], /must be a Frame/],
])('%s is refused', (_, shapes, message) =>
  expect(noise('YUYV').draw(shapes)).rejects.toThrow(message),
);

test('shapes that cover too much together are refused', async () => {
  const size = { width: 1024, height: 1024 };
  const boxes = Array(65).fill({ box: size, thickness: Infinity });
  await expect(flat('GREY', 0, size).draw(boxes)).rejects.toThrow(/area .* 67108864 pixels/);
});

test('compressed video, a short frame and a mask on a damaged one are refused', async () => {
  const video = Frame.from({ fourcc: 'h264', ...SIZE, data: Buffer.alloc(9) });
  await expect(video.draw([])).rejects.toEqual(
    failure('ERR_UNSUPPORTED_FORMAT', /convert: 'i420'/),
  );
  const short = Frame.from({ fourcc: 'grey', ...SIZE, data: Buffer.alloc(9), damaged: true });
  await expect(short.draw([])).rejects.toEqual(failure('ERR_FRAME_TOO_SHORT', /9 of 1536/));
  const damaged = noise('GREY', 1, SIZE, { damaged: true });
  await expect(damaged.draw([{ mask: BOX }])).rejects.toThrow(/damaged/);
});
