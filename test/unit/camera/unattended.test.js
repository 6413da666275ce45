// `wait` and `reconnect: 'always'`. test/kernel/camera has them on a webcam.
const { join } = require('node:path');
const { encodeVideo, openCamera, startRecording, V4l2Error } = require('videobuf');
const { VirtualCamera } = require('videobuf/testing');
const { BackOff } = require('../../../dist/camera/restarts');
const { closeAfterEach, increases, scratchFolder, take } = require('../../support/cameras');
const { waitFor } = require('../../support/wait-for');

const keep = closeAfterEach();
const scratch = scratchFolder();
const ALWAYS = { reconnect: 'always', timeout: 300 };
let warn;

beforeEach(() => void (warn = jest.spyOn(process, 'emitWarning').mockImplementation(() => {})));
afterEach(() => jest.restoreAllMocks());

/** A stall lasts until its stream is started again, and so many starts fail. */
class Flaky extends VirtualCamera {
  starts = 0;
  refusals = 0;

  constructor() {
    super({ width: 32, height: 24 });
  }

  startStreaming(stream) {
    this.starts++;
    this.stream = stream;
    this.resume();
    if (this.refusals-- > 0) throw new V4l2Error('EBUSY', 'another program is streaming');
    return super.startStreaming();
  }
}

async function open() {
  const device = new Flaky();
  return { device, camera: await keep(openCamera({ device })) };
}

const FAULTS = [
  ['a stall', (device) => device.stall(), 'ETIMEDOUT'],
  ['a failure', (device) => device.stream.fail(new V4l2Error('EIO', 'it broke')), 'EIO'],
];

describe.each(FAULTS)('after %s', (_, fault, code) => {
  test("'always' starts the stream again until that works, and warns once", async () => {
    const { device, camera } = await open();
    const frames = [];
    for await (const frame of camera.frames(ALWAYS)) {
      if (frames.push(frame) === 2) {
        device.refusals = 2;
        fault(device);
      }
      if (device.refusals < 0 && device.starts > 3 && frames.length > 8) break;
    }
    expect(increases(frames.map(({ sequence }) => sequence))).toBe(true);
    expect(warn.mock.calls).toEqual([
      [expect.stringContaining(code), { code: 'VIDEOBUF_RESTART' }],
    ]);
  });

  test.each([
    ['the camera', (camera) => camera],
    ['an encoder', (camera) => encodeVideo(camera)],
  ])("true still fails, beside an 'always' on %s that goes on", async (__, share) => {
    const { device, camera } = await open();
    const source = share(camera);
    const record = (name, options) =>
      startRecording(source, scratch(name), { overwrite: true, ...options });
    const patient = await record('always.mkv', { reconnect: 'always', timeout: 4000 });
    const strict = await record('true.mkv', { reconnect: true, timeout: 2000 });
    await waitFor('frames', () => strict.stats.frames > 2);
    fault(device);
    await expect(strict.finished).rejects.toMatchObject({ code });
    const { frames } = patient.stats;
    await Promise.race([
      patient.finished,
      waitFor('more', () => patient.stats.frames > frames + 9),
    ]);
    await patient.stop();
  });
});

test("'always' waits for a camera that is busy at the start, or is unplugged", async () => {
  const { device, camera } = await open();
  device.refusals = 1;
  const frames = camera.frames(ALWAYS);
  await frames.next();
  device.unplug();
  await waitFor('the loss', () => !device.streaming);
  device.plug();
  expect(await take(frames, 8)).toHaveLength(8);
});

test.each([
  ['return()', ({ frames }) => frames.return()],
  ['close()', ({ camera }) => camera.close()],
])('%s ends a loop that is backing off', async (_, end) => {
  const { device, camera } = await open();
  device.refusals = Infinity;
  const frames = camera.frames(ALWAYS);
  const next = frames.next();
  await waitFor('two tries', () => device.starts > 1);
  await end({ frames, camera });
  expect(await next).toEqual({ done: true, value: undefined });
});

test('a camera that is slower than the timeout is not restarted for ever', async () => {
  const camera = await keep(
    openCamera({ device: new VirtualCamera({ width: 32, height: 24, fps: 3 }) }),
  );
  expect(await take(camera.frames({ reconnect: 'always', timeout: 20 }), 3)).toHaveLength(3);
});

test("the program's own mistakes are not tried again", async () => {
  const { camera } = await open();
  const retainAll = async () => {
    for await (const frame of camera.frames({ ...ALWAYS, zeroCopy: true })) frame.retain();
  };
  await expect(retainAll()).rejects.toMatchObject({ code: 'ERR_BUFFERS_RETAINED' });
  expect(() => camera.frames({ reconnect: 'often' })).toThrow(/true, false or 'always'/);
});

test('the delay doubles up to ten seconds, and begins again after a second of frames', () => {
  const [backOff, error] = [new BackOff(), new Error('it broke')];
  const delays = Array.from(
    { length: 9 },
    (_, index) => (backOff.frame(index), backOff.after(error)),
  );
  expect(delays).toEqual([100, 200, 400, 800, 1600, 3200, 6400, 10_000, 10_000]);
  [0, 1e6].forEach((timestamp) => backOff.frame(timestamp));
  expect(backOff.after(error)).toBe(100);
});

describe('wait', () => {
  test('opens a camera once it is plugged in', async () => {
    const device = new Flaky();
    device.unplug();
    const asked = jest.spyOn(device, 'reconnect');
    const opening = keep(openCamera({ device, wait: true }));
    await waitFor('the wait', () => asked.mock.calls.length > 0);
    device.plug();
    expect(await (await opening).snapshot()).toMatchObject({ width: 32 });
  });

  test('ends at its signal, and for a device that is no camera', async () => {
    const device = join(scratch('by-id'), 'door');
    await expect(openCamera({ device })).rejects.toMatchObject({ code: 'ENOENT' });
    const signal = AbortSignal.timeout(100);
    await expect(openCamera({ device, wait: true, signal })).rejects.toMatchObject({
      name: 'AbortError',
    });
    await expect(openCamera({ device: '/dev/null', wait: true })).rejects.toMatchObject({
      code: 'ENOTTY',
    });
  });
});
