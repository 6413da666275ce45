// This file also runs under emulation, for NEON, so it needs neither sharp nor FFmpeg.
const { readFileSync } = require('node:fs');
const fc = require('fast-check');
const { canConvert, convertPicture, convertRaw } = require('../../../dist/image/convert');
const { implementations } = require('../../../dist/image/implementations');
const {
  detach,
  failure,
  isRgb,
  matrices,
  randomPicture,
  referenceConversion,
  sources,
  targets,
  worstError,
} = require('../../support/pictures');

const GUARD = 0xa5;
const shapes = fc.record({
  width: fc.integer({ min: 1, max: 100 }),
  height: fc.integer({ min: 1, max: 5 }),
  padding: fc.nat(9),
  seed: fc.nat(),
});

/** Every implementation must give the same bytes, near the reference, and write nothing else. */
function checkEverywhere(source, target) {
  const expected = referenceConversion(source, target);
  // Chroma of 4:4:4 is rounded once when its rows are averaged, and again for its columns.
  const limit =
    /^(YM|NV)(24|42)|^[AX]?(YUV|VUY)/.test(source.fourcc) && !isRgb(target) ? 1.01 : 0.7;
  const results = implementations().map((implementation) => {
    const memory = Buffer.alloc(1 + expected.length + 64, GUARD);
    const { data } = convertRaw(source, target, memory.subarray(1), implementation);
    const outside = [memory[0], ...memory.subarray(1 + expected.length)];
    return { implementation, data, overran: outside.some((byte) => byte !== GUARD) };
  });
  const wrong = results.filter(
    ({ data, overran }) =>
      overran || !(worstError(data, expected) < limit) || !data.equals(results[0].data),
  );
  expect(wrong.map(({ implementation }) => `${implementation} to ${target}`)).toEqual([]);
}

test("the processor's vector instructions are used", () => {
  const hasAvx2 = process.arch === 'x64' && /\bavx2\b/.test(readFileSync('/proc/cpuinfo', 'utf8'));
  const vector = process.arch === 'arm64' ? ['neon'] : hasAvx2 ? ['avx2'] : [];
  expect(implementations()).toEqual([...vector, 'scalar', 'javascript']);
});

test.each(sources)('%s converts to every target, in every matrix and range', (fourcc) => {
  let seed = sources.indexOf(fourcc) * 1000;
  for (const target of targets) {
    expect(canConvert(fourcc, target)).toBe(true);
    for (const matrix of isRgb(fourcc) ? ['rgb'] : matrices) {
      for (const fullRange of [false, true]) {
        const numRuns = isRgb(fourcc) ? 4 : 1;
        for (const shape of fc.sample(shapes, { seed: seed++, numRuns, unbiased: true })) {
          const options = { ...shape, matrix, fullRange };
          checkEverywhere(randomPicture(fourcc, shape.width, shape.height, options), target);
        }
      }
    }
  }
});

test.each(['UYVY', 'NV21', 'YU12', 'GREY', 'BGR3', 'BA24'])(
  '%s converts at the widths around a block of the row loops',
  (fourcc) => {
    for (const width of [1, 2, 3, 31, 32, 33, 34, 64]) {
      for (const target of targets) checkEverywhere(randomPicture(fourcc, width, 3), target);
    }
  },
);

test.each([false, true])('the extremes of YUV saturate, with fullRange %s', (fullRange) => {
  for (const matrix of matrices) {
    const source = randomPicture('YUYV', 64, 8, { matrix, fullRange });
    const { data } = source.planes[0];
    data.set(data.map((byte) => (byte < 128 ? 0 : 255)));
    checkEverywhere(source, 'AB24');
  }
});

describe('the result', () => {
  test('is tightly packed, in memory of exactly its size', async () => {
    const result = await convertPicture(randomPicture('YUYV', 5, 3, { padding: 6 }), 'I420');
    expect(result).toMatchObject({ fourcc: 'YU12', width: 5, height: 3 });
    expect(result.data.buffer.byteLength).toBe(15 + 6 + 6);
    expect(result.planes.map(({ data, stride }) => [data.byteOffset, data.length, stride])).toEqual(
      [
        [0, 15, 5],
        [15, 6, 3],
        [21, 6, 3],
      ],
    );
  });

  test.each([
    ['NV12', false, 'rgba', 'rgb', true],
    ['NV12', false, 'yuyv', 'bt709', false],
    ['NV12', true, 'i420', 'bt709', true],
    ['NV12', false, 'grey', 'bt709', true],
    ['GREY', false, 'nv12', 'bt709', false],
    ['RGB3', false, 'rgb24', 'rgb', true],
    ['RGB3', true, 'nv12', 'smpte170m', false],
    ['RGB3', true, 'grey', 'smpte170m', true],
  ])(
    'of %s (fullRange %s) to %s says %s, fullRange %s',
    async (from, full, to, matrix, fullRange) => {
      const source = randomPicture(from, 4, 4, { matrix: 'bt709', fullRange: full });
      const { colorSpace } = await convertPicture(source, to);
      expect(colorSpace).toEqual({ primaries: 'bt709', transfer: 'bt709', matrix, fullRange });
    },
  );

  test('follows each change from one picture to the next', () => {
    const base = randomPicture('NV12', 8, 4);
    const recoloured = (change) => ({ ...base, colorSpace: { ...base.colorSpace, ...change } });
    const changed = [
      { ...base, fourcc: 'NV21' },
      { ...base, width: 6 },
      { ...base, height: 2 },
      recoloured({ matrix: 'bt709' }),
      recoloured({ fullRange: true }),
    ];
    for (const source of [base, ...changed]) checkEverywhere(source, 'RGB3');
    for (const change of [{ primaries: 'bt2020' }, { transfer: 'pq' }]) {
      expect(convertRaw(recoloured(change), 'RGB3').colorSpace).toMatchObject(change);
    }
  });

  test("takes the start of the caller's memory", async () => {
    const source = randomPicture('GREY', 4, 4, { fullRange: true });
    const into = new Uint8Array(40).subarray(8);
    const { data } = await convertPicture(source, 'grey', { into });
    expect(data.buffer).toBe(into.buffer);
    expect([data.byteOffset, data.length]).toEqual([8, 16]);
    expect(data).toEqual(source.data);
  });

  test('is right when the source is released straight after the call', async () => {
    const source = randomPicture('YUYV', 40, 4);
    const expected = referenceConversion(source, 'RGB3');
    const result = convertPicture(source, 'rgb24');
    detach(source.planes[0].data);
    expect(worstError((await result).data, expected)).toBeLessThan(1);
  });
});

describe('refusals', () => {
  const nv12 = () => randomPicture('NV12', 8, 4);
  const withPlanes = (change) => ({ ...nv12(), planes: change(nv12().planes) });

  test.each([
    ['uyvy', 'ERR_UNSUPPORTED_FORMAT', /to UYVY.* rgb24, rgba, bgra, i420, nv12, yuyv, grey$/],
    ['mjpeg', 'ERR_UNSUPPORTED_FORMAT', /use encode\('jpeg'\)/],
    ['rgb244', 'ERR_OUT_OF_RANGE', /did you mean 'rgb24'/],
    [undefined, 'ERR_INVALID_ARG_TYPE', /^format must be/],
  ])('the format %s', async (format, code, message) => {
    await expect(convertPicture(nv12(), format)).rejects.toEqual(failure(code, message));
  });

  test.each([
    [{ into: Buffer.alloc(127) }, 'ERR_OUT_OF_RANGE', /into.length must be at least 128.*127/],
    [{ into: new Float32Array(128) }, 'ERR_INVALID_ARG_TYPE', /into must be a Buffer/],
    [{ inot: Buffer.alloc(128) }, 'ERR_INVALID_ARG_VALUE', /did you mean 'into'/],
  ])('options %#', async (options, code, message) => {
    await expect(convertPicture(nv12(), 'rgba', options)).rejects.toEqual(failure(code, message));
  });

  test.each([
    [
      'another format',
      { ...nv12(), fourcc: 'H264' },
      failure('ERR_UNSUPPORTED_FORMAT', /from H264.* YUYV, .*MJPG/),
    ],
    [
      'a short plane',
      withPlanes(([y, uv]) => [y, { ...uv, data: uv.data.subarray(1) }]),
      failure('ERR_FRAME_TOO_SHORT', /8x4 NV12: plane 1 has 15 of 16 bytes/),
    ],
    ['a missing plane', withPlanes(([y]) => [y]), failure('ERR_FRAME_TOO_SHORT', /plane 1 has 0/)],
    [
      'a stride shorter than a row',
      withPlanes(([y, uv]) => [{ ...y, stride: 7 }, uv]),
      failure('ERR_OUT_OF_RANGE', /stride of plane 0 must be an integer from 8/),
    ],
    [
      'an unknown matrix',
      randomPicture('NV12', 8, 4, { matrix: 'ycgco' }),
      failure('ERR_OUT_OF_RANGE', /^colorSpace.matrix must be one of/),
    ],
    ['no width', { ...nv12(), width: 0 }, failure('ERR_OUT_OF_RANGE', /^width/)],
  ])('a source with %s', async (_, source, error) => {
    await expect(convertPicture(source, 'rgba')).rejects.toEqual(error);
  });

  test('memory that overlaps the source, but not memory beside it', () => {
    const memory = Buffer.alloc(48, 7);
    const planes = [{ data: memory.subarray(16, 32), stride: 4 }];
    const source = { ...randomPicture('GREY', 4, 4, { fullRange: true }), planes };
    for (const start of [1, 16, 31]) {
      expect(() => convertRaw(source, 'GREY', memory.subarray(start))).toThrow(/must not overlap/);
    }
    for (const start of [0, 32]) {
      expect(convertRaw(source, 'GREY', memory.subarray(start)).data).toEqual(Buffer.alloc(16, 7));
    }
  });

  test('canConvert says no to what convertRaw refuses', () => {
    for (const [from, to] of [
      ['MJPG', 'RGB3'],
      ['H264', 'RGB3'],
      ['NV12', 'UYVY'],
    ]) {
      expect(canConvert(from, to)).toBe(false);
      expect(() => convertRaw({ ...nv12(), fourcc: from }, to)).toThrow(
        failure('ERR_UNSUPPORTED_FORMAT', /MJPG|UYVY/),
      );
    }
  });
});
