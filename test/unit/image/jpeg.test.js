const fc = require('fast-check');
const sharp = require('sharp');
const { isWholeJpeg, repairJpeg } = require('../../../dist/image/jpeg');
const { noiseJpeg, segment, segmentsOf, withoutTables } = require('../../support/jpeg');

const EOI = Buffer.of(0xff, 0xd9);
const seeded = { seed: 20240607, numRuns: 1000 };
const join = (...parts) => Buffer.concat(parts);
const insert = (jpeg, at, bytes) => join(jpeg.subarray(0, at), bytes, jpeg.subarray(at));
const decode = (jpeg, failOn = 'warning') => sharp(jpeg, { failOn }).raw().toBuffer();
const scanOf = (jpeg) => segmentsOf(jpeg).at(-1);

const kinds = [
  'baseline',
  'with its own tables',
  'progressive',
  'with a thumbnail',
  'with restart markers',
  'with fill bytes',
];
const samples = {};

/** Three grey blocks, one to a restart interval: a zero difference and an end of block each. */
function withRestartMarkers(baseline) {
  const tables = segmentsOf(baseline).filter(({ code }) => code === 0xdb || code === 0xc4);
  const block = 0b00_1010_11;
  return join(
    Buffer.of(0xff, 0xd8),
    ...tables.map(({ start, end }) => baseline.subarray(start, end)),
    segment(0xc0, [8, 0, 8, 0, 24, 1, 1, 0x11, 0]),
    segment(0xdd, [0, 1]),
    segment(0xda, [1, 1, 0, 0, 63, 0]),
    Buffer.of(block, 0xff, 0xd0, block, 0xff, 0xd1, block),
    EOI,
  );
}

beforeAll(async () => {
  const baseline = await noiseJpeg(48, 48);
  const fill = Buffer.of(0xff, 0xff);
  const filledEnd = insert(baseline, baseline.length - 2, fill);
  Object.assign(samples, {
    baseline,
    'with its own tables': await noiseJpeg(48, 48, { optimiseCoding: true }),
    progressive: await noiseJpeg(48, 48, { progressive: true }),
    'with a thumbnail': insert(baseline, 2, segment(0xe1, await noiseJpeg(8, 8))),
    'with restart markers': withRestartMarkers(baseline),
    'with fill bytes': insert(filledEnd, scanOf(baseline).start, fill),
  });
});

describe.each(kinds)('a JPEG, %s', (kind) => {
  test('is whole, and is repaired to a copy of itself', async () => {
    const jpeg = samples[kind];
    await expect(decode(jpeg)).resolves.not.toHaveLength(0);
    expect(isWholeJpeg(jpeg)).toBe(true);
    const repaired = repairJpeg(jpeg);
    expect(repaired.equals(jpeg)).toBe(true);
    expect(repaired.buffer).not.toBe(jpeg.buffer);
    expect(repaired.buffer.byteLength).toBe(jpeg.length);
  });

  test('stays whole whatever follows it, and is saved without that', () => {
    const jpeg = samples[kind];
    const tails = fc.oneof(fc.uint8Array(), fc.constantFrom(EOI, Buffer.alloc(4096), jpeg));
    const property = fc.property(tails, (tail) => {
      const padded = join(jpeg, tail);
      return isWholeJpeg(padded) && repairJpeg(padded).equals(jpeg);
    });
    fc.assert(property, seeded);
  });

  test.each([
    ['nothing', Buffer.alloc(0)],
    ['zeros', Buffer.alloc(700)],
    ['ones', Buffer.alloc(700, 0xff)],
  ])('is not whole when cut anywhere and followed by %s', (_, padding) => {
    const jpeg = samples[kind];
    const wholeAt = [...jpeg.keys()].filter((cut) =>
      isWholeJpeg(join(jpeg.subarray(0, cut), padding)),
    );
    expect(wholeAt).toEqual([]);
  });
});

describe('Huffman tables', () => {
  test("those that are put in are libjpeg's standard ones", () => {
    const tablesOf = (jpeg) =>
      join(
        ...segmentsOf(jpeg)
          .filter(({ code }) => code === 0xc4)
          .map(({ start, end }) => jpeg.subarray(start + 4, end)),
      );
    const { baseline } = samples;
    expect(tablesOf(repairJpeg(withoutTables(baseline)))).toEqual(tablesOf(baseline));
  });

  test('a picture without them is whole, and decodes to the same pixels once repaired', async () => {
    const bare = withoutTables(samples.baseline);
    expect(isWholeJpeg(bare)).toBe(true);
    expect(await decode(repairJpeg(bare))).toEqual(await decode(samples.baseline));
  });

  test("a thumbnail's tables do not count as the picture's", () => {
    const repaired = repairJpeg(withoutTables(samples['with a thumbnail']));
    expect(segmentsOf(repaired).map(({ code }) => code)).toContain(0xc4);
  });

  test('an arithmetic-coded picture gets none', () => {
    const jpeg = withoutTables(samples.baseline);
    jpeg[segmentsOf(jpeg).find(({ code }) => code === 0xc0).start + 1] = 0xc9;
    expect(repairJpeg(jpeg)).toEqual(jpeg);
  });
});

describe('a cut-off picture', () => {
  test('keeps the rows that came, and loses its padding', async () => {
    const { baseline } = samples;
    const cut = baseline.subarray(0, baseline.length - 200);
    const repaired = repairJpeg(join(cut, Buffer.alloc(999)));
    expect(repaired).toEqual(join(cut, EOI));
    const top = (pixels) => pixels.subarray(0, 48 * 3 * 24);
    expect(top(await decode(repaired, 'none'))).toEqual(top(await decode(baseline)));
  });

  test('ends where the next picture starts', () => {
    const cut = samples.baseline.subarray(0, -200);
    const both = join(cut, samples.progressive);
    expect(isWholeJpeg(both)).toBe(false);
    expect(repairJpeg(both)).toEqual(join(cut, EOI));
  });

  test.each(['baseline', 'progressive'])('%s, decodes wherever it was cut', async (kind) => {
    const jpeg = samples[kind];
    const cuts = fc.integer({ min: scanOf(jpeg).end + 4, max: jpeg.length - 1 });
    const property = fc.asyncProperty(cuts, async (cut) => {
      const pixels = await decode(repairJpeg(jpeg.subarray(0, cut)), 'none');
      expect(pixels).toHaveLength(48 * 48 * 3);
    });
    await fc.assert(property, { ...seeded, numRuns: 200 });
  });
});

test('stray bytes between segments are no damage', () => {
  const { baseline } = samples;
  expect(isWholeJpeg(insert(baseline, scanOf(baseline).start, Buffer.of(0, 0, 7)))).toBe(true);
});

test.each([
  ['nothing', () => Buffer.alloc(0), /not a JPEG: it is empty/],
  ['another format', () => Buffer.from('\x89PNG', 'latin1'), /not a JPEG: it starts with 8950/],
  ['two markers', () => Buffer.of(0xff, 0xd8, 0xff, 0xd9), /before any of its picture/],
  ['half a header', () => samples.baseline.subarray(0, 100), /before any of its picture/],
  [
    'a header with an end marker',
    () => join(samples.baseline.subarray(0, scanOf(samples.baseline).end), EOI),
    /before any of its picture/,
  ],
])('%s is not whole and cannot be repaired', (_, make, message) => {
  expect(isWholeJpeg(make())).toBe(false);
  expect(() => repairJpeg(make())).toThrow(
    expect.objectContaining({ code: 'ERR_INVALID_JPEG', message: expect.stringMatching(message) }),
  );
});

test('cut, flipped and padded bytes are repaired to a whole picture or refused by name', () => {
  const byte = fc.oneof(fc.nat(255), fc.constantFrom(0, 0xff, 0xc4, 0xd8, 0xd9, 0xda));
  const flips = fc.array(fc.tuple(fc.oneof(fc.nat(700), fc.nat(3000)), byte), { maxLength: 12 });
  const property = fc.property(
    fc.constantFrom(...kinds),
    fc.nat(4000),
    flips,
    fc.array(byte),
    (kind, cut, changes, padding) => {
      const data = join(samples[kind].subarray(0, cut), Buffer.from(padding));
      for (const [at, value] of changes) data[at] = value;
      const whole = isWholeJpeg(data);
      let repaired;
      try {
        repaired = repairJpeg(data);
      } catch (error) {
        return !whole && error.code === 'ERR_INVALID_JPEG';
      }
      return isWholeJpeg(repaired) && repairJpeg(repaired).equals(repaired);
    },
  );
  fc.assert(property, { ...seeded, numRuns: 20_000 });
});
