const { join } = require('node:path');
const { encodeVideo, keepHistory, openCamera, record, startRecording } = require('videobuf');
const { VirtualCamera } = require('videobuf/testing');
const { sourceOf } = require('../../../dist/source/source-of');
const { closeAfterEach, failureOf, take } = require('../../support/cameras');
const { scratchFolders } = require('../../support/command');
const { counting, countingDevice, numbered, numbersIn, range } = require('../../support/sources');

const folder = scratchFolders();
const keep = closeAfterEach();

async function filled(source, options) {
  const history = await keep(keepHistory(source, options));
  await history.finished;
  return { history, frames: await take(history, Infinity) };
}

test("an event's file begins at the key frame before the duration, and goes on from the event", async () => {
  const device = new VirtualCamera({ clock: 'manual', ...countingDevice() });
  const history = await keep(
    keepHistory(await keep(openCamera({ device })), { duration: 6000, timeout: Infinity }),
  );
  const witness = history[Symbol.asyncIterator]();
  const play = async (count) => {
    for (let left = count; left > 0; left--) await Promise.all([witness.next(), device.step()]);
  };
  await play(210);
  // Frame 209 is at 8.36 s, and key frames are a second apart.
  expect(history.stats.duration).toBe(6360);
  const path = join(folder(), 'event.mp4');
  const recording = await startRecording(history, path);
  await play(5);
  expect(await recording.stop()).toMatchObject({ frames: 165, dropped: 0, copied: true });
  expect(await numbersIn(path)).toEqual(range(50, 215));
  await history.close();
  expect([device.streaming, history.stats.bytes, (await witness.next()).done]).toEqual([
    false,
    0,
    true,
  ]);
});

test('a recording that is slow to begin, as with a microphone, keeps the past', async () => {
  const device = new VirtualCamera({ clock: 'manual', ...countingDevice() });
  const history = await keep(
    keepHistory(await keep(openCamera({ device })), { duration: 1000, timeout: Infinity }),
  );
  const witness = history[Symbol.asyncIterator]();
  const play = async (count) => {
    for (let left = count; left > 0; left--) await Promise.all([witness.next(), device.step()]);
  };
  await play(10);
  const stream = sourceOf(history).open({ mode: 'lossless' });
  await play(250);
  await history.close();
  const read = [];
  for (let frame; (frame = await stream.next());) read.push(frame.sequence);
  expect(read).toEqual(range(0, 260));
});

test('it holds no more than maxBytes, and still begins at a key frame', async () => {
  const options = { duration: 3_600_000, maxBytes: 2 ** 16, keyframeInterval: 400 };
  const { history, frames } = await filled(counting(200), options);
  expect(history.stats.bytes).toBeLessThanOrEqual(2 ** 16);
  expect(frames.length).toBeGreaterThan(20);
  expect(frames.length).toBeLessThan(64);
  expect([frames[0].keyframe, frames.at(-1).sequence]).toEqual([true, 199]);
});

test('what came before a long absence is not the recent past', async () => {
  const source = [...range(0, 5), ...range(9000, 9005)].map((number) => numbered(number));
  const { frames } = await filled(source, { duration: 5000 });
  expect(frames.map(({ timestamp }) => timestamp / 40_000)).toEqual(range(9000, 9005));
});

test('video that is encoded already is kept as it is', async () => {
  const video = encodeVideo(counting(30), { codec: 'vp9', keyframeInterval: 400 });
  const { history } = await filled(video, { duration: 500, ffmpeg: '/no/ffmpeg' });
  const path = join(folder(), 'event.webm');
  expect(await record(history, path)).toMatchObject({ copied: true });
  expect(await numbersIn(path)).toEqual(range(10, 30));
});

test("a source's failure reaches its readers after the past, and finished", async () => {
  async function* failing() {
    yield* counting(6);
    throw new Error('out of film');
  }
  const history = await keep(keepHistory(failing(), { duration: 1000 }));
  expect((await failureOf(history.finished)).message).toBe('out of film');
  const path = join(folder(), 'event.mkv');
  expect((await failureOf(record(history, path))).message).toBe('out of film');
  expect(await numbersIn(path)).toEqual(range(0, 6));
});

test.each([
  [undefined, /duration must be a number of milliseconds/],
  [{ duration: Infinity }, /up to 3,600,000/],
  [{ duration: 1, audio: true }, /audio must be a device's name, since this source has no camera/],
])('refuses %j', (options, message) => {
  expect(() => keepHistory([], options)).toThrow(message);
});
