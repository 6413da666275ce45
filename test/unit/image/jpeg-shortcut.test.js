// The addon's own decoder for plain JPEGs, beside libjpeg-turbo.
const { execFileSync } = require('node:child_process');
const fc = require('fast-check');
const { turboJpeg } = require('../../../dist/image/turbojpeg');
const { addon } = require('../../../dist/native/addon');
const { gradientJpeg, segmentsOf, withStrayBytes } = require('../../support/jpeg');
const { randomBytes } = require('../../support/random');

const LEFT_ALONE = 'it needs the library';
/** Without AVX2, every JPEG must be left to the library. */
const hasShortcut = addon().pixelImplementations().includes('avx2');

function decode(jpeg, fourcc, halvings, decoder) {
  const [job, into] = [];
  return turboJpeg().decodeJpeg(jpeg, fourcc, halvings, job, into, 'scalar', decoder);
}

/** Noise has every coefficient, long codes, and levels that must be clipped. */
function noiseJpeg(width, height, options) {
  const pixels = randomBytes(width * height * 3, height);
  const input = Buffer.concat([Buffer.from(`P6 ${width} ${height} 255\n`), pixels]);
  return execFileSync('cjpeg', options.split(' '), { input, stdio: 'pipe' });
}

async function expectSame(jpeg, fourcc, halvings) {
  const expected = await decode(jpeg, fourcc, halvings, 'library');
  const data = await decode(jpeg, fourcc, halvings, 'shortcut');
  const same = typeof data === 'string' ? data : data.equals(expected);
  expect([fourcc, halvings, same]).toEqual([fourcc, halvings, hasShortcut || LEFT_ALONE]);
}

describe.each([
  '-sample 2x1 -quality 80',
  '-sample 2x1 -quality 100 -restart 5B',
  '-sample 2x2 -quality 95 -optimize',
  '-sample 2x2 -quality 4 -restart 1',
  '-sample 1x1 -quality 50',
  '-grayscale -sample 2x2 -quality 90',
])('a JPEG made with %s', (options) => {
  const formats = (jpeg) => {
    const { fourcc } = turboJpeg().readJpegHeader(jpeg);
    return fourcc === 'GREY' ? [fourcc] : [fourcc, 'GREY', 'RGB3', 'AB24', 'AR24'];
  };

  test.each([
    [5, 1],
    [31, 34],
    [275, 17],
  ])('of %ix%i has the very bytes that the library gives', async (width, height) => {
    const jpeg = noiseJpeg(width, height, options);
    for (const fourcc of formats(jpeg)) await expectSame(jpeg, fourcc, 0);
  });

  test('shrinks to the very bytes that the library gives', async () => {
    const jpeg = gradientJpeg(287, 79, options);
    for (const fourcc of formats(jpeg).slice(0, 2)) {
      for (const halvings of [1, 2, 3]) await expectSame(jpeg, fourcc, halvings);
    }
  });
});

test('it passes over stray bytes before restart markers', async () => {
  const jpeg = gradientJpeg(64, 32, '-sample 2x1 -restart 1B');
  await expectSame(withStrayBytes(jpeg, Buffer.alloc(10, 0x55), 2), 'RGB3', 0);
});

test.each([
  ['is progressive', () => gradientJpeg(32, 32, '-progressive')],
  ['is arithmetic', () => gradientJpeg(32, 32, '-arithmetic')],
  ['holds RGB', () => gradientJpeg(32, 32, '-rgb')],
  ['is 4:1:1', () => gradientJpeg(32, 32, '-sample 4x1')],
  ['is cut off', () => Buffer.from([...gradientJpeg(32, 32).subarray(0, -40), 0xff, 0xd9])],
])('a JPEG that %s is left to the library', async (_, make) => {
  const jpeg = make();
  expect(await decode(jpeg, 'RGB3', 0, 'shortcut')).toBe(LEFT_ALONE);
  expect(await decode(jpeg, 'RGB3', 0, 'either')).toEqual(await decode(jpeg, 'RGB3', 0, 'library'));
});

test('a mutated JPEG is left to the library, or gives the bytes that the library gives', async () => {
  const originals = ['-sample 2x1 -restart 2B', '-sample 2x2 -optimize'].map((options) =>
    gradientJpeg(35, 19, options),
  );
  const cases = fc.tuple(fc.constantFrom(...originals), fc.nat(), fc.nat(255));
  const outcomes = { decoded: 0, left: 0 };
  for (const [original, place, byte] of fc.sample(cases, {
    seed: 5,
    numRuns: 300,
    unbiased: true,
  })) {
    const jpeg = Buffer.from(original);
    const tables = segmentsOf(jpeg).find(({ code }) => code === 0xc4).start;
    jpeg[tables + (place % (jpeg.length - tables))] = byte;
    if (typeof turboJpeg().readJpegHeader(jpeg) === 'string') continue;
    const data = await decode(jpeg, 'RGB3', 0, 'shortcut');
    outcomes[data === LEFT_ALONE ? 'left' : 'decoded']++;
    if (data === LEFT_ALONE) continue;
    expect(data.toString('hex')).toBe((await decode(jpeg, 'RGB3', 0, 'library')).toString('hex'));
  }
  expect([outcomes.decoded > 30, outcomes.left > 30]).toEqual([hasShortcut, true]);
});
