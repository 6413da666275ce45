// Drawing on a JPEG, judged by libjpeg's own programs.
const { execFileSync, spawnSync } = require('node:child_process');
const { Frame } = require('videobuf');
const { addon } = require('../../../dist/native/addon');
const { inChild } = require('../../support/cameras');
const jpegs = require('../../support/jpeg');
const { failure, worstError } = require('../../support/pictures');
const { randomBytes, seededRandom } = require('../../support/random');

const { gradientJpeg, segment, segmentsOf, withoutTables, withPolarity, withStrayBytes } = jpegs;
const [WIDTH, HEIGHT] = [326, 250];
const BOX = { left: 64, top: 32, width: 96, height: 32 };
const CAPTION = { text: '12:34', left: 64, top: 32, size: 24, background: '#00f' };
const frameOf = (data, more) => Frame.from({ fourcc: 'MJPG', data, ...more });
const draw = async (jpeg, shapes) => (await frameOf(jpeg).draw(shapes)).data;
const cjpeg = (pixels, options, [width, height] = [WIDTH, HEIGHT]) =>
  execFileSync('cjpeg', options.split(' '), {
    input: Buffer.concat([Buffer.from(`P6 ${width} ${height} 255\n`), pixels]),
  });

/** RGB in which no pixel takes colour from another block. It fails for any warning. */
function djpeg(input, size = WIDTH * HEIGHT) {
  const { stdout, stderr } = spawnSync('djpeg', ['-rgb', '-nosmooth'], { input });
  expect(String(stderr)).toBe('');
  return stdout.subarray(-3 * size);
}

function cut(pixels, { left, top, width, height }) {
  const row = (y) => pixels.subarray(3 * (y * WIDTH + left), 3 * (y * WIDTH + left + width));
  return Buffer.concat(Array.from({ length: height }, (_, y) => row(top + y)));
}

function without(pixels, { left, top, width, height }) {
  const copy = Buffer.from(pixels);
  for (let y = top; y < top + height; y++)
    copy.fill(0, 3 * (y * WIDTH + left), 3 * (y * WIDTH + left + width));
  return copy;
}

const meanError = (a, b) =>
  a.reduce((sum, level, at) => sum + Math.abs(level - b[at]), 0) / a.length;

const SAMPLINGS = ['2x1', '2x2', '1x1', '1x2', '4x1', '1x1 -grayscale'];
const CODINGS = ['', '-restart 1', '-restart 5B', '-optimize', '-restart 2 -optimize'];

describe.each(SAMPLINGS.flatMap((each) => CODINGS.map((coding) => `-sample ${each} ${coding}`)))(
  '%s',
  (options) => {
    test('a caption looks as on pixels, and every other block decodes as before', async () => {
      const jpeg = gradientJpeg(WIDTH, HEIGHT, options);
      const [before, after] = [djpeg(jpeg), djpeg(await draw(jpeg, [CAPTION]))];
      expect(without(after, BOX).equals(without(before, BOX))).toBe(true);
      const grey = async (data) => {
        const frame = Frame.from({ fourcc: 'rgb24', width: WIDTH, height: HEIGHT, data });
        return (await frame.convert('grey', { crop: BOX })).data;
      };
      const raw = Frame.from({ fourcc: 'rgb24', width: WIDTH, height: HEIGHT, data: before });
      const expected = await grey((await raw.draw([CAPTION])).data);
      expect(meanError(await grey(after), expected)).toBeLessThan(5);
    });
  },
);

test('wherever a shape ends, no decoder finds a byte too many or too few', async () => {
  const random = seededRandom(1);
  const noisy = cjpeg(randomBytes(3 * WIDTH * HEIGHT, 1), '-quality 100 -sample 1x1');
  for (const jpeg of [gradientJpeg(WIDTH, HEIGHT, '-sample 2x1'), noisy]) {
    const before = djpeg(jpeg);
    for (let turn = 0; turn < 40; turn++) {
      const [left, top] = [16 * Math.floor(random() * 19), 8 * Math.floor(random() * 30)];
      const box = { left, top, width: 16, height: 8 };
      const drawn = await draw(jpeg, [{ box, thickness: 1 + (turn % 3) }]);
      expect(await addon().stripStrayBytes(drawn)).toHaveLength(0);
      expect(without(djpeg(drawn), box).equals(without(before, box))).toBe(true);
    }
  }
});

test.each(['', '-restart 1'])(
  'the coded data after a caption is carried over: %s',
  async (options) => {
    const jpeg = gradientJpeg(WIDTH, HEIGHT, `-sample 2x1 -quality 70 ${options}`);
    const tail = -Math.floor(jpeg.length / 2);
    expect((await draw(jpeg, [CAPTION])).subarray(tail)).toEqual(jpeg.subarray(tail));
  },
);

test("a webcam's habits make no difference", async () => {
  const jpeg = gradientJpeg(WIDTH, HEIGHT, '-sample 2x1 -restart 1');
  const untidy = withStrayBytes(withoutTables(jpeg), Buffer.of(0, 0), 3);
  const shapes = [{ mask: BOX }];
  const padded = Buffer.concat([untidy, Buffer.alloc(99)]);
  expect(await draw(padded, shapes)).toEqual(await draw(jpeg, shapes));
});

test.each(['-progressive', '-arithmetic', '-rgb'])(
  '%s is encoded again as a whole',
  async (options) => {
    const jpeg = gradientJpeg(WIDTH, HEIGHT, options);
    const drawn = djpeg(await draw(jpeg, [{ mask: BOX, color: 'white' }]));
    expect(meanError(without(drawn, BOX), without(djpeg(jpeg), BOX))).toBeLessThan(4);
    expect(Math.min(...cut(drawn, BOX))).toBeGreaterThan(250);
  },
);

test('so is any JPEG without the addon', async () => {
  const masked = async ({ Frame }, hex) => {
    require('sharp');
    Object.defineProperty(process, 'platform', { value: 'darwin' });
    const frame = Frame.from({ fourcc: 'MJPG', data: Buffer.from(hex, 'hex') });
    const drawn = await frame.draw([{ mask: { width: 16, height: 16 }, color: 'white' }]);
    const { data } = await drawn.convert('grey');
    return [
      data[0],
      data[31] < 200,
      Object.keys(require.cache).some((file) => /videobuf\.node/.test(file)),
    ];
  };
  expect(await inChild(masked, gradientJpeg(32, 32).toString('hex'))).toEqual([255, true, false]);
});

test('colours are coded in the range of the frame', async () => {
  const frame = frameOf(gradientJpeg(WIDTH, HEIGHT), { colorSpace: { fullRange: false } });
  const drawn = await frame.draw([{ mask: BOX, color: [200, 100, 40] }]);
  const { data } = await drawn.convert('rgb24', {
    crop: { left: 80, top: 40, width: 2, height: 2 },
  });
  expect(worstError(data.subarray(0, 3), [200, 100, 40])).toBeLessThanOrEqual(2);
});

describe('a mask', () => {
  const withSecret = (seed, { left, top, width, height }) => {
    const pixels = randomBytes(3 * WIDTH * HEIGHT, 1);
    for (let y = top; y < top + height; y++)
      randomBytes(3 * width, seed * 999 + y).copy(pixels, 3 * (y * WIDTH + left));
    return pixels;
  };

  test.each(
    ['2x1', '2x2', '4x1', '1x1 -restart 3B'].flatMap((sampling) => [
      [sampling, { left: 35, top: 21, width: 50, height: 30 }],
      [sampling, { left: 321, top: 249, width: 5, height: 1 }],
    ]),
  )('leaves no bit that depends on what it covers: %s %j', async (sampling, mask) => {
    const files = [1, 2].map((seed) => cjpeg(withSecret(seed, mask), `-sample ${sampling}`));
    expect(files[0].equals(files[1])).toBe(false);
    const [a, b] = await Promise.all(files.map((file) => draw(file, [{ mask }])));
    expect(a.equals(b)).toBe(true);
    expect(Math.max(...cut(djpeg(a), mask))).toBeLessThanOrEqual(1);
  });

  test.each(['', '-progressive'])('leaves no embedded picture: %s', async (options) => {
    const [jpeg, secret] = [gradientJpeg(WIDTH, HEIGHT, options), Buffer.from('SECRET')];
    const holding = (code, name) =>
      segment(code, Buffer.concat([Buffer.from(name, 'latin1'), secret]));
    const stuffed = Buffer.concat([
      jpeg.subarray(0, 2),
      holding(0xe0, 'JFIF\0\x01\x01\0\0\x01\0\x01\x02\x01'),
      holding(0xe0, 'JFXX\0\x10'),
      holding(0xe0, 'AVI1\0\0'),
      holding(0xe1, 'Exif\0\0'),
      holding(0xe2, 'MPF\0'),
      holding(0xe4, ''),
      holding(0xfe, ''),
      jpeg.subarray(segmentsOf(jpeg)[0].end, -2),
      secret,
      jpeg.subarray(-2),
      secret,
    ]);
    const drawn = await draw(stuffed, [{ mask: BOX }]);
    expect([drawn.includes(secret), djpeg(drawn).length]).toEqual([false, 3 * WIDTH * HEIGHT]);
  });

  test.each(['', '-restart 1'])(
    'refuses a JPEG that has lost data, which a caption takes: %s',
    async (options) => {
      const jpeg = gradientJpeg(WIDTH, HEIGHT, options);
      const holed = Buffer.concat([jpeg.subarray(0, 900), jpeg.subarray(3000)]);
      await expect(draw(holed, [{ mask: BOX }])).rejects.toEqual(
        failure('ERR_INVALID_JPEG', /damaged/),
      );
      expect(frameOf(await draw(holed, [CAPTION])).width).toBe(WIDTH);
    },
  );

  test('refuses a JPEG in which repeated data has pushed the picture on', async () => {
    const jpeg = gradientJpeg(WIDTH, HEIGHT, '-sample 2x1');
    for (let at = 1000; at < 3000; at += 100) {
      const repeated = Buffer.concat([jpeg.subarray(0, at + 256), jpeg.subarray(at)]);
      await expect(draw(repeated, [{ mask: BOX }])).rejects.toThrow(/damaged/);
    }
  });

  test('is drawn on both fields of an interlaced frame', async () => {
    const field = gradientJpeg(WIDTH, HEIGHT / 2, '-sample 2x1');
    const frame = frameOf(Buffer.concat([withPolarity(field, 2), withPolarity(field, 1)]));
    const line = { box: { left: 0, top: 101, width: 64, height: 1 }, color: 'white' };
    const drawn = await frame.draw([{ mask: BOX }, line]);
    expect(frameOf(drawn.data)).toMatchObject({ height: HEIGHT, field: 'interlaced-bt' });
    const { data } = await drawn.convert('grey');
    const column = (x, ...rows) => rows.map((y) => Math.round(data[y * WIDTH + x] / 255));
    expect(column(100, 32, 33, 62, 63).map(Boolean)).toEqual([false, false, false, false]);
    expect([data[64 * WIDTH + 100] > 40, column(9, 100, 101, 102)]).toEqual([true, [0, 1, 0]]);
  });
});

test('the frame is read before draw returns, even where it has to be decoded', async () => {
  const holed = (jpeg) => Buffer.concat([jpeg.subarray(0, 900), jpeg.subarray(3000)]);
  for (const jpeg of [
    gradientJpeg(WIDTH, HEIGHT),
    holed(gradientJpeg(WIDTH, HEIGHT, '-restart 1')),
  ]) {
    const frame = frameOf(jpeg);
    const drawing = frame.draw([CAPTION]);
    frame.data.fill(0);
    expect((await drawing).data).toEqual(await draw(jpeg, [CAPTION]));
  }
});

test.each([
  ['too little coverage', { coverage: new Uint8Array(3) }],
  ['too few colours', { colors: new Uint8Array(6) }],
  ['no width', { width: 0 }],
  ['a corner outside', { left: -1 }],
])('the addon refuses a layer with %s', (_, change) => {
  const layer = { left: 0, top: 0, width: 2, height: 2, opacity: 255, colors: new Uint8Array(3) };
  const jpeg = gradientJpeg(16, 16);
  expect(() => addon().drawOnJpeg(jpeg, [{ ...layer, ...change }], Buffer.alloc(0))).toThrow();
});
