const { getEventListeners } = require('node:events');
const { openCamera } = require('videobuf');
const { VirtualCamera } = require('videobuf/testing');
const { Frame } = require('../../../dist/frame/frame');
const { closeAfterEach, failureOf, increases, take } = require('../../support/cameras');
const { gradientJpeg, segmentsOf } = require('../../support/jpeg');
const { waitFor } = require('../../support/wait-for');

const keep = closeAfterEach();
afterEach(() => jest.restoreAllMocks());

const jpeg = gradientJpeg(64, 48, '-sample 2x1');
/** Whole, but it names a quantisation table that it lacks. */
const undecodable = Buffer.from(jpeg);
undecodable[segmentsOf(jpeg).find(({ code }) => code === 0xc0).start + 12] = 3;

async function open(options) {
  const device = new VirtualCamera({
    format: 'mjpeg',
    width: 64,
    height: 48,
    fps: 200,
    source: [jpeg],
    ...options,
  });
  return { device, camera: await keep(openCamera({ device })) };
}

/** Holds each conversion back until the test lets it finish. */
function holdConversions() {
  const { convert } = Frame.prototype;
  const held = [];
  jest.spyOn(Frame.prototype, 'convert').mockImplementation(function (...args) {
    const result = convert.apply(this, args);
    return new Promise((resolve) => held.push(() => resolve(result)));
  });
  return held;
}

test.each([
  ['mjpeg', [jpeg]],
  ['yuyv', 'pattern'],
])('%s frames come converted, owned and in order', async (format, source) => {
  const { camera } = await open({ format, source });
  const geometry = { rotate: 90, width: 24 };
  const frames = await take(
    camera.frames({ convert: { format: 'rgba', ...geometry }, zeroCopy: true }),
    8,
  );
  expect(increases(frames.map(({ sequence }) => sequence))).toBe(true);
  for (const frame of frames) {
    expect(frame).toMatchObject({
      fourcc: 'AB24',
      width: 24,
      height: 32,
      borrowed: false,
      data: { length: 24 * 32 * 4 },
    });
  }
});

test('several are decoded at once, no more than three, and a quick one waits its turn', async () => {
  const { camera, device } = await open({ clock: 'manual' });
  const held = holdConversions();
  const frames = camera.frames({ convert: 'grey' });
  const results = Promise.all([frames.next(), frames.next()]);
  await device.step(20);
  expect([2, 3]).toContain(held.length);
  for (const finish of held.toReversed()) finish();
  expect((await results).map(({ value }) => value.sequence)).toEqual([0, 1]);
});

test('with latest, a slow consumer gets the newest frame and nothing else is decoded', async () => {
  const { camera, device } = await open({ clock: 'manual' });
  const convert = jest.spyOn(Frame.prototype, 'convert');
  const frames = camera.frames({ convert: 'grey', latest: true });
  await Promise.all([frames.next(), device.step()]);
  await device.step(9);
  expect((await frames.next()).value).toMatchObject({ sequence: 9, dropped: 8 });
  expect(convert).toHaveBeenCalledTimes(2);
});

test('a JPEG that cannot be decoded counts as dropped', async () => {
  const { camera, device } = await open({
    source: [jpeg, undecodable, jpeg],
    loop: false,
    clock: 'manual',
  });
  const [frames] = await Promise.all([take(camera.frames({ convert: 'grey' }), 9), device.step(3)]);
  expect(frames.map(({ sequence, dropped }) => [sequence, dropped])).toEqual([
    [0, 0],
    [2, 1],
  ]);
  expect(camera.stats).toMatchObject({ delivered: 2, dropped: 1 });
});

test('frames that were lost before such a JPEG are counted too', async () => {
  const source = ({ sequence }) => (sequence === 3 ? undecodable : jpeg);
  const { camera, device } = await open({ source, clock: 'manual' });
  const frames = camera.frames({ convert: 'grey' });
  await Promise.all([frames.next(), device.step()]);
  device.drop(2);
  const [{ value }] = await Promise.all([frames.next(), device.step(4)]);
  expect([value.sequence, value.dropped, camera.stats.dropped]).toEqual([4, 3, 3]);
});

test('a damaged frame that is kept, but is too short to convert, counts as dropped', async () => {
  const source = ({ sequence }) => Buffer.alloc(sequence === 0 ? 100 : 64 * 48 * 2);
  const { camera, device } = await open({ format: 'yuyv', source, clock: 'manual' });
  const frames = camera.frames({ convert: 'grey', damaged: 'keep' });
  const [{ value }] = await Promise.all([frames.next(), device.step(2)]);
  expect(value).toMatchObject({ sequence: 1, dropped: 1 });
});

test.each([
  ['no JPEG can be decoded', [undecodable], 'grey', 'ERR_INVALID_JPEG'],
  [
    'the crop is outside the picture',
    [jpeg],
    { format: 'grey', crop: { left: 60, top: 0, width: 9, height: 9 } },
    'ERR_OUT_OF_RANGE',
  ],
])('the loop fails, and frees the camera, when %s', async (_, source, convert, code) => {
  const { camera, device } = await open({ source });
  expect(await failureOf(camera.frames({ convert }).next())).toMatchObject({ code });
  expect(device.streaming).toBe(false);
});

test('frames from before an unplug come first, and an abandoned call does not hide the error', async () => {
  const { camera, device } = await open({ clock: 'manual' });
  const frames = camera.frames({ convert: 'grey' });
  const first = frames.next();
  await device.step(2);
  device.unplug();
  expect([(await first).value.sequence, (await frames.next()).value.sequence]).toEqual([0, 1]);
  frames.next().catch(() => {});
  expect(await failureOf(frames.next())).toMatchObject({ code: 'ENODEV' });
});

test.each([
  ['abort', ({ stop }) => stop.abort(), { code: 'ABORT_ERR' }],
  ['close', ({ camera }) => camera.close(), { done: true }],
  ['dispose', ({ frames }) => frames[Symbol.asyncDispose](), { done: true }],
])(
  '%s ends it without the frames decoded ahead, and leaves no listener',
  async (_, end, outcome) => {
    const { camera, device } = await open({ clock: 'manual' });
    const stop = new AbortController();
    const frames = camera.frames({ convert: 'grey', signal: stop.signal });
    await Promise.all([frames.next(), device.step(6)]);
    await end({ stop, camera, frames });
    expect(await frames.next().catch((error) => error)).toMatchObject(outcome);
    await waitFor('the stream to stop', () => !device.streaming);
    expect(getEventListeners(stop.signal, 'abort')).toEqual([]);
  },
);

test('the event loop turns between frames that are ready', async () => {
  const { camera, device } = await open({ format: 'yuyv', source: 'pattern', clock: 'manual' });
  const frames = camera.frames({ convert: 'grey' });
  await Promise.all([frames.next(), device.step(3)]);
  const turned = jest.fn();
  setImmediate(turned);
  await frames.next();
  expect(turned).toHaveBeenCalled();
});

test.each([
  ['uyvy', /cannot convert to UYVY/],
  [{ width: 5 }, /convert.format must be a format name/],
  [{ format: 'rgb24', into: Buffer.alloc(1) }, /unknown option 'convert.into'/],
  [7, /convert must be a format name/],
])('convert: %j is refused at once', async (convert, message) => {
  const { camera } = await open();
  expect(() => camera.frames({ convert })).toThrow(message);
});
