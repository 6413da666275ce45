// No frame is lost inside the pipeline, and no consumer is the worse for another.
const { join } = require('node:path');
const { setTimeout: delay } = require('node:timers/promises');
const { encodeVideo, Frame, keepHistory, openCamera, record, startRecording } = require('videobuf');
const { createHandler } = require('videobuf/http');
const { VirtualCamera } = require('videobuf/testing');
const { closeAfterEach, failureOf, take } = require('../support/cameras');
const { scratchFolders } = require('../support/command');
const { probe } = require('../support/media');
const { counting, countingDevice, numbered, numbersIn, range } = require('../support/sources');
const { steppedCamera } = require('../support/stepped-camera');
const { listen, numberOfJpeg } = require('../support/video-kinds');
const { waitFor } = require('../support/wait-for');
const { lateFfmpeg } = require('../support/watched-ffmpeg');

const folder = scratchFolders();
const keep = closeAfterEach();
const file = (name) => join(folder(), name);
const distinct = async (path) => [...new Set(await numbersIn(path))];

describe('an encoder that starts 90 frames late', () => {
  async function late() {
    const { ffmpeg, go, runs } = lateFfmpeg(folder());
    const { camera, play } = await keep(steppedCamera());
    const video = await keep(encodeVideo(camera, { ffmpeg, timeout: Infinity }));
    async function playAll() {
      await play(1);
      await waitFor('FFmpeg', () => runs().length > 0);
      await play(89);
    }
    return { camera, video, go, playAll };
  }

  test.each([
    ['stop()', ({ recording }) => recording.stop()],
    ["the encoder's close()", ({ video }) => video.close()],
    ["the camera's close()", ({ camera }) => camera.close()],
  ])('loses none of a recording, even if that is ended first by %s', async (_, end) => {
    const [{ camera, video, go, playAll }, path] = [await late(), file('clip.mp4')];
    const recording = await startRecording(video, path);
    await playAll();
    await Promise.all([end({ recording, video, camera }), go()]);
    expect(await recording.finished).toMatchObject({ frames: 90, dropped: 0 });
    expect(await numbersIn(path)).toEqual(range(0, 90));
  });

  test('loses none of a loop that is busy while the encoder catches up', async () => {
    const { video, go, playAll } = await late();
    const [busy, witness] = [1, 2].map(() => video[Symbol.asyncIterator]());
    const [first, all] = [busy.next(), take(witness, 90)];
    await playAll();
    go();
    await all;
    const frames = [(await first).value, ...(await take(busy, 89))];
    expect(frames.map(({ sequence }) => sequence)).toEqual(range(0, 90));
  });
});

describe("an encoder of a program's frames", () => {
  test('outlasts each clip while a handler holds it, and ends with the handler', async () => {
    let returned = false;
    async function* endless() {
      try {
        yield* counting(Infinity);
      } finally {
        returned = true;
      }
    }
    const video = encodeVideo(endless());
    const handler = createHandler(video, { timeout: 300_000 });
    const { ask } = await listen(handler, keep);
    let last = -1;
    for (const name of ['a.mp4', 'b.mp4']) {
      const path = file(name);
      expect(await record(video, path, { duration: 400 })).toMatchObject({
        frames: 10,
        dropped: 0,
      });
      const numbers = await numbersIn(path);
      expect([numbers[0] > last, numbers]).toEqual([true, range(numbers[0], numbers[0] + 10)]);
      last = await numberOfJpeg((await ask('/snapshot.jpg')).body);
      expect([last > numbers[9], returned]).toEqual([true, false]);
    }
    await handler.close();
    expect(returned).toBe(true);
    await expect(startRecording(video, file('c.mp4'))).rejects.toThrow('the source has ended');
  });
});

describe('a second reader of an iterator', () => {
  const readers = {
    record: (source) => startRecording(source, file('clip.mp4')),
    encodeVideo: async (source) => encodeVideo(source),
    keepHistory: async (source) => keepHistory(source, { duration: 1000 }),
    createHandler: async (source) => createHandler(source),
  };

  test.each(Object.keys(readers))('is refused after %s', async (first) => {
    const camera = await keep(openCamera({ device: new VirtualCamera(countingDevice()) }));
    for (const source of [counting(Infinity), camera.frames()]) {
      const reader = await readers[first](source);
      for (const second of Object.values(readers))
        expect(await failureOf(second(source))).toMatchObject({ code: 'ERR_SOURCE_IN_USE' });
      await reader[Symbol.asyncDispose]();
    }
  });

  test('is not one of an array, nor one after a start that failed', async () => {
    const [frames, paths] = [range(0, 9).map((n) => numbered(n)), ['a.mkv', 'b.mkv'].map(file)];
    await Promise.all(paths.map((path) => record(frames, path)));
    for (const path of paths) expect(await numbersIn(path)).toEqual(range(0, 9));
    const source = counting(9);
    expect(await failureOf(record(source, paths[0]))).toMatchObject({ code: 'EEXIST' });
    expect(await record(source, file('c.mkv'))).toMatchObject({ frames: 9 });
  });
});

describe.each([
  ['a camera', (camera) => camera],
  ['an encoder', (camera) => encodeVideo(camera)],
  ["an encoder of a camera's loop", (camera) => encodeVideo(camera.frames())],
  ['a history', (camera) => keepHistory(camera, { duration: 5000 })],
  ['a history of an encoder', (camera) => keepHistory(encodeVideo(camera), { duration: 5000 })],
])('of two recordings of %s', (_, wrap) => {
  test('the one with reconnect outlasts an unplug, and the other says ENODEV', async () => {
    const { device, camera, play } = await keep(steppedCamera());
    const [source, paths] = [wrap(camera), ['a.mp4', 'b.mp4'].map(file)];
    const options = { timeout: Infinity };
    const plain = await startRecording(source, paths[0], options);
    const patient = await startRecording(source, paths[1], { ...options, reconnect: true });
    await play(5);
    await waitFor('both', () => plain.stats.frames + patient.stats.frames === 10);
    device.unplug();
    expect(await failureOf(plain.finished)).toMatchObject({ code: 'ENODEV' });
    device.plug();
    await play(5);
    await camera.close();
    expect(await patient.finished).toMatchObject({ frames: 10, dropped: 0 });
    expect(await Promise.all(paths.map(distinct))).toEqual([range(0, 5), range(0, 10)]);
  });
});

describe("a camera's loop", () => {
  async function* handOn(camera) {
    yield* camera.frames({ reconnect: true });
  }

  test.each([
    ['that reconnects', (camera) => camera.frames({ reconnect: true }), {}],
    ['that is told to reconnect', (camera) => camera.frames(), { reconnect: true }],
    ['in a generator', handOn, {}],
  ])('%s ends on time while the camera is away', async (_, wrap, options) => {
    const device = new VirtualCamera(countingDevice());
    const [camera, path] = [await keep(openCamera({ device })), file('clip.mkv')];
    const recording = await startRecording(wrap(camera), path, { duration: 3000, ...options });
    await waitFor('frames', () => recording.stats.frames > 0);
    device.unplug();
    expect(await recording.finished).toMatchObject({ duration: 3000 });
    expect((await probe(path)).duration).toBeCloseTo(3, 1);
  });

  test('has its file finished once the camera has closed', async () => {
    const [{ camera, play }, path] = [await steppedCamera(), file('clip.mkv')];
    const recording = await startRecording(camera.frames({ timeout: Infinity }), path);
    await play(5);
    await camera.close();
    expect((await probe(path)).duration).toBeGreaterThan(0.19);
    expect(await recording.finished).toMatchObject({ frames: 5 });
  });
});

test("a time-lapse of a camera's frames goes by its timestamps, however long it waits", async () => {
  const camera = await keep(openCamera({ device: new VirtualCamera(countingDevice()) }));
  async function* timeLapse() {
    const first = await camera.snapshot();
    yield first;
    for (const number of [1, 2, 3]) {
      // Longer than the whole recording lasts, and than a late frame is waited for.
      if (number === 2) await delay(1500);
      const timestamp = first.timestamp + number * 40_000;
      yield Frame.from({ ...(await camera.snapshot()), timestamp });
    }
  }
  const recording = await record(timeLapse(), file('clip.mkv'), { duration: 120 });
  expect(recording).toMatchObject({ frames: 3, dropped: 0, duration: 120 });
});

test.each([
  ['a recording', (frames) => frames],
  ['an encoder', (frames) => encodeVideo(frames)],
])('%s of a loop loses nothing of a device that makes frames on demand', async (_, wrap) => {
  let sequence = 0;
  const device = {
    clock: 'own',
    modes: [{ format: 'yuyv', width: 64, height: 48, fps: 25 }],
    bufferQueue(buffer, stream) {
      if (sequence === 600) stream.end();
      else stream.done(buffer, { sequence, timestamp: 40_000 * ++sequence });
    },
  };
  const camera = await keep(openCamera({ device }));
  const recording = await record(wrap(camera.frames()), file('clip.mkv'));
  expect(recording).toMatchObject({ frames: 600, dropped: 0 });
});

test("a recording keeps a history's past when that is aborted", async () => {
  const [{ camera, play }, controller] = [await keep(steppedCamera()), new AbortController()];
  const options = { duration: 5000, timeout: Infinity, signal: controller.signal };
  const history = keepHistory(camera, options);
  await play(6);
  await waitFor('the past', () => history.stats.duration === 200);
  const path = file('clip.mkv');
  const recording = record(history, path);
  controller.abort();
  expect(await failureOf(recording)).toMatchObject({ name: 'AbortError' });
  expect(await distinct(path)).toEqual(range(0, 6));
});

test('a consumer that gives up on a stalled encoder costs the others nothing', async () => {
  const { ffmpeg, go } = lateFfmpeg(folder());
  const video = encodeVideo(counting(100), { ffmpeg });
  const patient = record(video, file('patient.mkv'), { stallTimeout: Infinity });
  const strict = record(video, file('strict.mkv'), { stallTimeout: 500 });
  expect(await failureOf(strict)).toMatchObject({ code: 'ERR_FFMPEG_STALLED' });
  go();
  expect(await patient).toMatchObject({ frames: 100, dropped: 0 });
});

test('a paused source goes on in the present, even if its last consumer left behind', async () => {
  const camera = await keep(openCamera({ device: new VirtualCamera(countingDevice()) }));
  async function* handOn() {
    yield* camera.frames();
  }
  const video = await keep(encodeVideo(handOn()));
  await keep(createHandler(video));
  const slow = video[Symbol.asyncIterator]();
  await slow.next();
  await waitFor('the encoder to be ahead', () => camera.stats.delivered > 12);
  await slow.return();
  // Longer than a frame may be old.
  await delay(1500);
  const resumed = Number(process.hrtime.bigint() / 1000n);
  const [first] = await take(video, 1);
  expect(first.timestamp).toBeGreaterThan(resumed - 1.1e6);
});

test('a viewer whose response the application has ended gives up its place', async () => {
  const { camera } = await keep(steppedCamera());
  const handler = await keep(createHandler(camera));
  const responses = [];
  const app = (request, response) => (responses.push(response), handler(request, response));
  const client = await listen(Object.assign(app, { close: handler.close }), keep);
  const viewers = async () => (await client.status()).viewers;
  (await client.open('/stream.mjpg')).resume();
  expect(await viewers()).toBe(1);
  responses[0].end();
  await waitFor('the place', async () => (await viewers()) === 0);
});

test('an iterator is free again after a recording of its encoder has failed to start', async () => {
  const frames = counting(3);
  await expect(record(encodeVideo(frames), file('no/clip.mkv'))).rejects.toThrow('ENOENT');
  expect(await record(frames, file('clip.mkv'))).toMatchObject({ frames: 3 });
});

test('an iterable that is no stream has any number of readers, whatever its methods', async () => {
  const clip = { read() {}, [Symbol.asyncIterator]: () => counting(3) };
  const both = await Promise.all(['a.mkv', 'b.mkv'].map((name) => record(clip, file(name))));
  expect(both).toMatchObject([{ frames: 3 }, { frames: 3 }]);
});

test("reconnect for a program's own frames gives a warning that names where it belongs", async () => {
  const warn = jest.spyOn(process, 'emitWarning').mockImplementation(() => {});
  await keep({ close: () => warn.mockRestore() });
  await record(counting(2), file('clip.mp4'), { reconnect: true });
  expect(warn.mock.calls).toEqual([
    [expect.stringMatching(/^reconnect has no effect.*camera.frames/), { code: 'VIDEOBUF_OPTION' }],
  ]);
});

test('requestKeyFrame() makes the next frame one', async () => {
  const { camera, play } = await keep(steppedCamera());
  const video = await keep(encodeVideo(camera, { keyframeInterval: 60_000, timeout: Infinity }));
  const keys = [];
  for (const number of range(0, 12)) {
    if (number === 10) video.requestKeyFrame();
    const [{ value }] = await Promise.all([video.next(), play(1)]);
    if (value.keyframe) keys.push(number);
  }
  expect(keys).toEqual([0, 10]);
});
