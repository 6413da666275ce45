// The addon on its own, called wrongly in every way: it may throw, but the process must live.
const { openSync, writeFileSync } = require('node:fs');
const fc = require('fast-check');
const { openCamera } = require('videobuf');
const { addon } = require('../../../dist/native/addon');
const { closeAfterEach, scratchFolder, take } = require('../../support/cameras');
const { randomBytes } = require('../../support/random');
const { useVivid } = require('../../support/vivid');

const native = addon();
const nodes = useVivid();
const keep = closeAfterEach();
const scratch = scratchFolder();
const [EPERM, ENODEV, EINVAL] = [-1, -19, -22];

afterEach(() => jest.restoreAllMocks());

test('every function survives any arguments', async () => {
  const closed = await native.open(nodes.capture, true);
  native.closeSync(closed);
  const retired = native.allocate(4096);
  native.retire(retired);
  const detached = new Uint8Array(8);
  structuredClone(detached.buffer, { transfer: [detached.buffer] });
  const throwing = new Proxy(
    {},
    {
      get: () => {
        throw new Error('a getter');
      },
    },
  );
  const live = { descriptor: undefined, region: undefined };
  const values = [
    ...[
      undefined,
      null,
      true,
      0,
      1,
      2,
      3,
      -1,
      0.5,
      NaN,
      4096,
      2 ** 31,
      2 ** 53,
      5n,
      '',
      'VIDIOC_G_FMT',
      'VIDIOC_QUERYCAP',
      'VIDIOC_G_EXT_CTRLS',
      'a\0b',
    ],
    ...[
      {},
      [],
      [{}],
      [throwing],
      { type: 3 },
      [{ type: 9, planes: Array(9).fill({}) }],
      { controls: [{ id: 1, payload: detached }] },
      throwing,
      () => {},
    ],
    ...[
      detached,
      new Uint8Array(16),
      new ArrayBuffer(16),
      new Float64Array(51).fill(NaN),
      new Float64Array(51).fill(2),
      new Float64Array(3),
      closed,
      retired,
    ],
  ];
  const names = Object.keys(native).filter((name) => typeof native[name] === 'function');
  const anything = fc.nat(values.length - 1).map((index) => () => values[index]);
  const handle = fc.constantFrom(
    () => live.descriptor,
    () => live.region,
  );
  const call = fc.tuple(
    fc.constantFrom(...names),
    fc.oneof(handle, handle, anything),
    fc.array(fc.oneof({ arbitrary: anything, weight: 5 }, handle), { maxLength: 5 }),
  );
  const outcomes = { returned: 0, threw: 0 };
  for (const [name, ...args] of fc.sample(call, { seed: 7, numRuns: 1000 })) {
    live.descriptor ??= await native.open(nodes.capture, true);
    live.region ??= native.allocate(8192);
    const given = args.flat().map((make) => make());
    try {
      const result = await native[name](...given);
      if (name === 'duplicate' && typeof result !== 'number') native.closeSync(result);
      outcomes.returned++;
    } catch (error) {
      expect(error.message).toMatch(/\w/);
      outcomes.threw++;
    }
    if (/^close/.test(name) && given[0] === live.descriptor) live.descriptor = undefined;
    if (name === 'retire' && given[0] === live.region) live.region = undefined;
  }
  if (live.descriptor) await native.close(live.descriptor);
  expect([outcomes.returned > 60, outcomes.threw > 500]).toEqual([true, true]);
});

test('a getter that closes the descriptor in mid-call is an error', async () => {
  const descriptor = await native.open(nodes.capture, true);
  const argument = {
    get type() {
      native.closeSync(descriptor);
      return 1;
    },
  };
  expect(() => native.ioctlSync(descriptor, 'VIDIOC_G_FMT', argument)).toThrow(
    'the descriptor is closed',
  );
});

test('copies and views stay inside their region', () => {
  const region = native.allocate(4096);
  expect(() => native.view(region, 4000, 97)).toThrow('length must be an integer from 0 to 96');
  expect(() => native.copyOut(region, 0, 17, new Uint8Array(16), 0)).toThrow('start must be');
  expect(() => native.copyIn(region, 4090, 16, new Uint8Array(16), 0)).toThrow('length must be');
  const foreign = new ArrayBuffer(8);
  native.revoke(region, foreign);
  expect(foreign.byteLength).toBe(8);
});

test('a large copy is exact at any alignment, and touches nothing beside it', () => {
  const size = (1 << 20) + 77;
  const [region, source] = [native.allocate(size + 64), randomBytes(4096, 1)];
  const bytes = native.view(region, 0, size + 64).fill(source);
  for (const start of [1, 16, 63]) {
    const target = Buffer.alloc(size + 128);
    native.copyOut(region, 3, size, target, start);
    const expected = Buffer.concat(
      [Buffer.alloc(start), bytes.subarray(3, 3 + size)],
      target.length,
    );
    expect(target.equals(expected)).toBe(true);
  }
});

test('a borrowed view cannot be carried off to another thread', async () => {
  const camera = await keep(
    openCamera({ device: nodes.capture, width: 320, height: 180, fps: 60 }),
  );
  for await (const { data } of camera.frames({ zeroCopy: true, buffers: 2 })) {
    try {
      structuredClone(data.buffer, { transfer: [data.buffer] });
    } catch (error) {
      expect(error.name).toBe('DataCloneError');
    }
    expect(data.length).toBe(115200);
    if (camera.stats.delivered === 8) break;
  }
});

test('a regular file is neither mapped nor polled', () => {
  writeFileSync(scratch('file'), Buffer.alloc(4096));
  const file = native.duplicate(openSync(scratch('file'), 'r+'));
  expect([native.mapDmaBuf(file), native.watch(file, 1, () => {})]).toEqual([EINVAL, EPERM]);
  return expect(native.mapDevice(file, 0, 4096)).resolves.toBe(ENODEV);
});

test('a view that outlives its region reads zeros', () => {
  const region = native.allocate(1 << 20);
  const view = native.view(region, 0, 1 << 20).fill(7);
  native.retire(region);
  expect([view[0], view.at(-1)]).toEqual([0, 0]);
});

test('where the runtime refuses external buffers, zero-copy frames are copies', async () => {
  jest.spyOn(native, 'view').mockReturnValue(undefined);
  const camera = await keep(
    openCamera({ device: nodes.capture, width: 320, height: 180, fps: 60 }),
  );
  const frames = await take(camera.frames({ zeroCopy: true }), 2);
  expect(frames.map(({ borrowed, data }) => [borrowed, data.length])).toEqual([
    [false, 115200],
    [false, 115200],
  ]);
});
