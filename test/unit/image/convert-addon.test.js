const fc = require('fast-check');
const { addon } = require('../../../dist/native/addon');
const { detach } = require('../../support/pictures');

const { convertPixels, pixelImplementations } = addon();
const plane = (size, stride) => ({ data: new Uint8Array(size), stride });

function job(changes = {}) {
  return {
    width: 64,
    height: 2,
    source: { packing: 'semiPlanar', halfHeight: true, planes: [plane(128, 64), plane(64, 64)] },
    target: { packing: 'rgb24', halfHeight: false, planes: [plane(384, 192)] },
    order: [0, 1],
    gain: 8192,
    bias: 16,
    weights: [0, 0, 0, 0],
    ...changes,
  };
}
const source = (changes) => ({ source: { ...job().source, ...changes } });
const target = (changes) => ({ target: { ...job().target, ...changes } });

test.each([
  [{ width: 0 }, /width must be an integer/],
  [{ height: 2 ** 32 + 2 }, /height must be an integer/],
  [{ width: 65 }, /plane 0 of the source is too small/],
  [{ height: 3 }, /plane 0 of the source is too small/],
  [{ source: null }, /source must be an object/],
  [{ order: [0, 2] }, /order must be an integer from 0 to 1/],
  [{ gain: NaN }, /gain must be an integer/],
  [{ weights: [0, '1'] }, /a weight must be a number/],
  [{ weights: Array(10).fill(0) }, /weights may have at most 9/],
  [source({ packing: 'tiled' }), /unknown packing tiled/],
  [source({ halfHeight: 1 }), /halfHeight must be a boolean/],
  [source({ halfHeight: false }), /plane 1 of the source is too small/],
  [source({ planes: [plane(128, 64)] }), /a plane must be an object/],
  [target({ planes: [plane(383, 192)] }), /plane 0 of the target is too small/],
  [target({ planes: [plane(384, 191)] }), /plane 0 of the target is too small/],
  [target({ planes: [plane(384, 2 ** 32 - 1)] }), /plane 0 of the target is too small/],
  [target({ planes: [{ data: new Uint16Array(384), stride: 192 }] }), /must be a Uint8Array/],
  [{ target: { ...job().source, halfHeight: false } }, /must have half height/],
])('a wrong job is refused: %#, %s', (changes, message) => {
  expect(() => convertPixels(job(changes), 'scalar')).toThrow(message);
});

test('missing arguments and unknown implementations are refused', () => {
  expect(() => convertPixels()).toThrow(/job must be an object/);
  expect(() => convertPixels(job())).toThrow(/implementation must be a string/);
  expect(() => convertPixels(job(), 'mmx')).toThrow(/no implementation named mmx/);
});

test.each(['source', 'target'])('a getter that detaches the %s is noticed', (side) => {
  const request = job();
  Object.defineProperty(request.weights, 3, {
    get() {
      detach(request[side].planes[0].data);
      return 0;
    },
  });
  expect(() => convertPixels(request, 'scalar')).toThrow(`plane 0 of the ${side} is too small`);
});

test('any job is refused or stays within its planes', () => {
  const word = fc.integer({ min: -32767, max: 32767 });
  const exactly = (length, item) => fc.array(item, { minLength: length, maxLength: length });
  const picture = fc.record({
    packing: fc.constantFrom('rgb24', 'rgb32', 'packed', 'semiPlanar', 'planar', 'grey'),
    halfHeight: fc.boolean(),
    planes: exactly(3, fc.record({ size: fc.nat(1200), stride: fc.nat(300) })),
  });
  const jobs = fc.record({
    width: fc.integer({ min: 1, max: 70 }),
    height: fc.integer({ min: 1, max: 4 }),
    source: picture,
    target: picture,
    order: fc.array(fc.nat(3), { maxLength: 4 }),
    gain: fc.nat(32767),
    bias: word,
    weights: exactly(9, word),
  });
  const guarded = ({ size, stride }) => ({
    data: Buffer.alloc(size + 256, 0xa5).subarray(128, 128 + size),
    stride,
  });
  const isIntact = ({ data }) =>
    [0, 128 + data.length].every((at) =>
      Buffer.from(data.buffer, at, 128).equals(Buffer.alloc(128, 0xa5)),
    );
  let accepted = 0;
  const property = fc.property(jobs, fc.constantFrom(...pixelImplementations()), (shape, name) => {
    const [from, to] = [shape.source, shape.target].map((side) => ({
      ...side,
      planes: side.planes.map(guarded),
    }));
    try {
      convertPixels({ ...shape, source: from, target: to }, name);
      accepted++;
    } catch (error) {
      return error.name === 'RangeError';
    }
    return to.planes.every(isIntact);
  });
  fc.assert(property, { seed: 5, numRuns: 3000 });
  expect(accepted).toBeGreaterThan(300);
});
