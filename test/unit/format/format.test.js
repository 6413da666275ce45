const fc = require('fast-check');
const { resolveColorSpace, toColorimetry } = require('../../../dist/format/color-space');
const { layOutPlanes } = require('../../../dist/format/layout');
const { chooseMode } = require('../../../dist/format/modes');

describe('colour spaces', () => {
  const [SMPTE170M, REC709, JPEG, SRGB, BT2020] = [1, 3, 7, 8, 10];

  test.each([
    ['YUYV', { colorspace: SMPTE170M }, 'smpte170m', false],
    ['YUYV', { colorspace: SRGB }, 'smpte170m', false],
    ['YUYV', { colorspace: REC709 }, 'bt709', false],
    ['NV12', { colorspace: BT2020 }, 'bt2020-ncl', false],
    ['YUYV', { colorspace: JPEG }, 'smpte170m', true],
    ['YUYV', { colorspace: SRGB, ycbcr_enc: 2, quantization: 1 }, 'bt709', true],
    ['RGB3', { colorspace: REC709 }, 'rgb', true],
    ['RGB3', { quantization: 2 }, 'rgb', false],
    ['GREY', { colorspace: SRGB }, 'smpte170m', true],
    ['MJPG', { colorspace: REC709 }, 'smpte170m', true],
    ['MJPG', { colorspace: REC709, quantization: 2 }, 'smpte170m', false],
  ])('%s with %j has matrix %s and full range %s', (fourcc, fields, matrix, fullRange) => {
    expect(resolveColorSpace(fourcc, fields)).toMatchObject({ matrix, fullRange });
  });

  test('what is told to an output comes back the same', () => {
    for (const colorspace of [1, 3, 6, 8, 10]) {
      for (const ycbcr_enc of [0, 1, 2, 6]) {
        const colorSpace = resolveColorSpace('NV12', { colorspace, ycbcr_enc, quantization: 1 });
        expect(resolveColorSpace('NV12', toColorimetry(colorSpace))).toEqual(colorSpace);
      }
    }
  });
});

test('odd sizes round their chroma up', () => {
  const sizes = (fourcc) => layOutPlanes(fourcc, 5, 3).map(({ stride, size }) => [stride, size]);
  expect([sizes('YU12'), sizes('NV12'), sizes('YUYV')]).toEqual([
    [
      [5, 15],
      [3, 6],
      [3, 6],
    ],
    [
      [5, 15],
      [6, 12],
    ],
    [[12, 36]],
  ]);
});

describe('choosing a mode', () => {
  const current = { fourcc: 'YUYV', width: 640, height: 480, fps: 30 };
  const mode = (width, height, fps = [30]) => ({ fourcc: 'YUYV', width, height, fps });
  const modes = [
    mode(640, 480),
    mode(1280, 720, [10, 5]),
    mode(1280, 960, [7.5]),
    mode(1920, 1080, [5]),
  ];

  test.each([
    [{ width: 1280, height: 720, fps: 30 }, [1280, 720, 10]],
    [{ width: 1280 }, [1280, 960, 7.5]],
    [{ height: 1080 }, [1920, 1080, 5]],
    [{ width: 10, height: 10 }, [640, 480, 30]],
    [{ width: 9000, height: 9000 }, [1920, 1080, 5]],
  ])('%j gives %j', (target, expected) => {
    const { width, height, fps } = chooseMode(modes, target, current);
    expect([width, height, fps]).toEqual(expected);
  });

  test('a point in a range lies on its steps, and none is nearer', () => {
    const number = (max) => fc.integer({ min: 1, max });
    const property = fc.property(
      number(500),
      number(2000),
      number(64),
      number(4000),
      (min, span, step, wish) => {
        const { width } = chooseMode(
          [mode({ min, max: min + span, step }, 480)],
          { width: wish, height: 480 },
          current,
        );
        const points = Array.from(
          { length: Math.floor(span / step) + 1 },
          (_, index) => min + index * step,
        );
        expect(points).toContain(width);
        expect(Math.abs(width - wish)).toBe(
          Math.min(...points.map((point) => Math.abs(point - wish))),
        );
      },
    );
    fc.assert(property, { seed: 1 });
  });
});
