// The addon's 16-bit resampler and its recoder, against their JavaScript and against arithmetic.
const sharp = require('sharp');
const { Frame } = require('videobuf');
const { layOutPlanes } = require('../../../dist/format/layout');
const { isDeepGrey, toDeepGrey } = require('../../../dist/image/deep-grey');
const { sourceFormats, targetSamples } = require('../../../dist/image/packings');
const { planFor } = require('../../../dist/image/plan');
const { needsRecoding, recode } = require('../../../dist/image/recode');
const loader = require('../../../dist/native/addon');
const { detach } = require('../../support/pictures');
const { randomBytes } = require('../../support/random');

const native = loader.addon();

/** A frame of noise, with an odd size and padded rows. */
function noise(fourcc) {
  const [width, height] = [37, 23];
  const layout = layOutPlanes(fourcc, width, height);
  const strides = layout.map(({ rowBytes }) => rowBytes + 4);
  const size = layout.reduce((sum, { rows }, plane) => sum + rows * strides[plane], 0);
  return Frame.from({ fourcc, width, height, strides, data: randomBytes(size, 5) });
}

function withoutAddon(work) {
  const spy = jest.spyOn(loader, 'optionalAddon').mockReturnValue(undefined);
  try {
    return work();
  } finally {
    spy.mockRestore();
  }
}

describe('deep grey', () => {
  test.each([...sourceFormats.keys()].filter(isDeepGrey))(
    '%s is the same without the addon',
    async (fourcc) => {
      const frame = noise(fourcc);
      for (const geometry of [
        {},
        { width: 11 },
        { width: 90, flip: 'both' },
        { crop: { left: 3, top: 5, width: 21, height: 9 } },
        { rotate: 90, width: 30, height: 20, background: [80, 80, 80] },
      ]) {
        const expected = await withoutAddon(() => toDeepGrey(frame, geometry));
        expect(await toDeepGrey(frame, geometry)).toEqual(expected);
      }
    },
  );

  test('is resized in 16 bits, from a frame that may be taken away at once', async () => {
    const data = Uint16Array.of(1000, 1002, 60001, 60003);
    const frame = Frame.from({ fourcc: 'Y16 ', width: 2, height: 2, data });
    const encoding = frame.encode('png', { width: 2, height: 1, fit: 'fill' });
    detach(frame.data);
    const png = sharp(await encoding).toColourspace('grey16');
    const words = await png.raw({ depth: 'ushort' }).toBuffer();
    expect([words.readUInt16LE(0), words.readUInt16LE(2)]).toEqual([30501, 30503]);
  });

  test('the addon refuses a job of another kind, and a source that is too small', () => {
    const call = (frame, planes) => () =>
      native.renderDeepGrey(
        planFor(frame, { to: targetSamples('GREY') }).job,
        planes ?? frame.planes,
        'scalar',
      );
    expect(call(noise('GREY'))).toThrow(/one plane of deep grey/);
    expect(call(noise('RG10'))).toThrow(/one plane of deep grey/);
    expect(call(noise('Y16 '), [{ data: Buffer.alloc(99), stride: 74 }])).toThrow(/too small/);
    expect(call(noise('Y16 '), [{ data: Buffer.alloc(99), stride: 0 }])).toThrow(/overlap/);
  });
});

describe('recoding', () => {
  const [from, to] = [
    { matrix: 'smpte170m', fullRange: false },
    { matrix: 'bt709', fullRange: true },
  ];
  const recodable = [...sourceFormats.keys()].filter((fourcc) => needsRecoding(fourcc, from, to));

  test.each(recodable)('%s is the same without the addon', (fourcc) => {
    const { width, height, planes, colorSpace } = noise(fourcc);
    for (const [before, after] of [
      [from, to],
      [to, from],
    ]) {
      const source = { fourcc, width, height, planes, colorSpace: { ...colorSpace, ...before } };
      expect(recode(source, after)).toEqual(withoutAddon(() => recode(source, after)));
    }
  });

  test('the addon refuses channels that do not hold the picture', () => {
    const channel = { data: Buffer.alloc(15), step: 1, stride: 4 };
    const job = { width: 4, height: 4, sampleBytes: 1, across: 1, down: 1, gain: 1, bias: 0 };
    expect(() => native.recodePixels({ ...job, weights: [], channels: [channel] })).toThrow(
      /too small/,
    );
    expect(() => native.recodePixels({ ...job, weights: [1], channels: [channel] })).toThrow(
      /three channels/,
    );
  });
});
