// Recording what is not a camera, and stopping on purpose.
const { readdirSync } = require('node:fs');
const { join } = require('node:path');
const { encodeVideo, openCamera, record, startRecording } = require('videobuf');
const { VirtualCamera } = require('videobuf/testing');
const { failureOf } = require('../../support/cameras');
const { scratchFolders } = require('../../support/command');
const { probe } = require('../../support/media');
const { counting, countingDevice, numbered, numbersIn, range } = require('../../support/sources');
const { waitFor } = require('../../support/wait-for');

const folder = scratchFolders();
const file = (name) => join(folder(), name);
const countingCamera = () => openCamera({ device: new VirtualCamera(countingDevice()) });

test.concurrent(
  'an iterable that is quicker than FFmpeg loses nothing, and keeps its times',
  async () => {
    const path = file('clip.mp4');
    expect(await record(counting(400), path)).toMatchObject({
      frames: 400,
      dropped: 0,
      duration: 16_000,
    });
    expect(await numbersIn(path)).toEqual(range(0, 400));
    expect((await probe(path)).duration).toBeCloseTo(16, 2);
  },
);

test.concurrent('times that repeat or go back are made to go on', async () => {
  const path = file('clip.mkv');
  await record(
    [0, 1, 2, 0, 1, 1].map((number) => numbered(number)),
    path,
  );
  expect((await probe(path)).times).toEqual([0, 0.04, 0.08, 0.12, 0.16, 0.2]);
});

test.concurrent('a duration, or a signal, ends an iterable, even one that is waiting', async () => {
  let returned = false;
  async function* endless() {
    try {
      yield* counting(Infinity);
    } finally {
      returned = true;
    }
  }
  expect(await record(endless(), file('a.mp4'), { duration: 200 })).toMatchObject({ frames: 5 });
  expect(returned).toBe(true);

  const [controller, path] = [new AbortController(), file('b.mp4')];
  async function* stuck() {
    yield* counting(3);
    controller.abort();
    await new Promise(() => {});
  }
  expect((await failureOf(record(stuck(), path, { signal: controller.signal }))).name).toBe(
    'AbortError',
  );
  expect(await numbersIn(path)).toEqual([0, 1, 2]);
});

test.concurrent('stop() is no error, and gives what finished gives', async () => {
  const [camera, path] = [await countingCamera(), file('clip.mp4')];
  const recording = await startRecording(camera, path);
  await waitFor('frames', () => recording.stats.frames >= 5);
  const summary = await recording.stop();
  expect([await recording.finished, await recording.stop(), recording.stats]).toEqual(
    Array(3).fill(summary),
  );
  expect(new Set(await numbersIn(path)).size).toBe(summary.frames);
  await camera.close();
});

test.concurrent(
  'stopping before the first frame leaves no file, and what is in the way fails the start',
  async () => {
    const camera = await openCamera({ device: new VirtualCamera({ clock: 'manual' }) });
    const directory = folder();
    const recording = await startRecording(camera, join(directory, 'clip.mp4'));
    await recording[Symbol.asyncDispose]();
    expect(await recording.finished).toMatchObject({ frames: 0, duration: 0, bytes: 0 });
    await expect(startRecording(camera, '/no/folder/clip.mp4')).rejects.toThrow(/ENOENT/);
    await expect(
      startRecording(camera, join(directory, 'a.mp4'), { audio: 'hw:none' }),
    ).rejects.toMatchObject({
      code: 'ERR_AUDIO_UNAVAILABLE',
      message: expect.stringContaining("while capturing sound from 'hw:none'"),
    });
    await expect(startRecording(camera, join(directory, 'a.mp4'), { audio: true })).rejects.toThrow(
      /has no microphone on its own USB device/,
    );
    expect(readdirSync(directory)).toEqual([]);
    await camera.close();
  },
);

test.concurrent.each([
  ['an encoder in between', (camera) => encodeVideo(camera), {}, { copied: true }],
  ["encoder: 'auto'", (camera) => camera, { encoder: 'auto' }, { copied: false }],
  ["encoder: 'libx264'", (camera) => camera, { encoder: 'libx264' }, { copied: false }],
])(
  'with %s, the file is finished once the camera has closed',
  async (_, wrap, options, summary) => {
    const [camera, path] = [await countingCamera(), file('clip.mkv')];
    const recording = await startRecording(wrap(camera), path, options);
    await waitFor('frames', () => recording.stats.frames >= 3);
    await camera.close();
    expect(await probe(path)).toMatchObject({
      codec_name: 'h264',
      duration: expect.not.closeTo(0, 1),
    });
    expect(await recording.finished).toMatchObject(summary);
  },
);

test.each([
  ['rtmp://127.0.0.1/live', { segment: { duration: 1000 } }, /segment must be left out for a URL/],
  ['clip.mp4', { segment: { keep: 2 } }, /segment.duration must be a number of milliseconds/],
  ['clip.mp4', { retry: true }, /retry must be left out for a file/],
  ['clip.mp4', { audio: true }, /audio must be a device's name/],
  ['clip.webm', { encoder: 'auto', codec: 'h264' }, /codec must be one that webm takes/],
  ['clip.mp4', {}, /the source gave no frame to record/],
])('refuses %s with %j', (target, options, message) =>
  expect(record([], target, options)).rejects.toThrow(message),
);
