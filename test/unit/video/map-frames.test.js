const { join } = require('node:path');
const { encodeVideo, Frame, mapFrames, openCamera, record, startRecording } = require('videobuf');
const { VirtualCamera } = require('videobuf/testing');
const { closeAfterEach, failureOf, take } = require('../../support/cameras');
const { scratchFolders } = require('../../support/command');
const { counting, numbered, numbersIn, range } = require('../../support/sources');
const { numberedDevice } = require('../../support/video-kinds');
const { waitFor } = require('../../support/wait-for');

const keep = closeAfterEach();
const folder = scratchFolders();
const all = (frames) => take(frames, Infinity);
const never = () => new Promise(() => {});

async function open(format) {
  const device = new VirtualCamera(await numberedDevice(format));
  return { device, camera: await keep(openCamera({ device })) };
}

test('change runs once for each frame, however many read it, and only while any do', async () => {
  const { device, camera } = await open();
  const seen = [];
  const mapped = mapFrames(camera, (frame) => (seen.push(frame.timestamp), frame));
  expect(device.streaming).toBe(false);
  const [first, second] = await Promise.all([take(mapped, 8), take(mapped, 8)]);
  expect(second.map(({ timestamp }) => timestamp)).toEqual(first.map(({ timestamp }) => timestamp));
  expect([new Set(seen).size, device.streaming]).toEqual([seen.length, false]);
});

test("a result has its frame's time, and a frame that is left out is not dropped", async () => {
  const change = async ({ timestamp }) =>
    (timestamp / 40_000) % 2 ? undefined : Frame.from({ ...numbered(0), timestamp: 1 });
  const frames = await all(mapFrames(counting(6), change));
  expect(frames.map(({ timestamp, dropped }) => [timestamp, dropped])).toEqual(
    [0, 80_000, 160_000].map((timestamp) => [timestamp, 0]),
  );
});

test('change may keep its frame, write to it, and give the same memory again', async () => {
  const { camera } = await open();
  const [kept, canvas] = [[], numbered(0)];
  const mapped = mapFrames(camera, (frame) => {
    kept.push(frame);
    frame.data.fill(1);
    canvas.data.fill(kept.length);
    return canvas;
  });
  const [frames, plain] = await Promise.all([take(mapped, 3), take(camera.frames(), 3)]);
  expect(frames.map(({ data }) => data[0])).toEqual([1, 2, 3]);
  expect([kept[0].data[0], plain.some(({ data }) => data[0] === 1)]).toEqual([1, false]);
});

test('convert decodes and scales first', async () => {
  const { camera } = await open('h264');
  const mapped = mapFrames(camera, (frame) => frame, { convert: { format: 'rgb24', width: 64 } });
  expect(await take(mapped, 1)).toMatchObject([{ fourcc: 'RGB3', width: 64, height: 48 }]);
});

test('after compressed video is left out, it goes on from a key frame and counts the rest', async () => {
  const video = await all(encodeVideo(counting(12), { keyframeInterval: 200 }));
  const path = join(folder(), 'clip.mkv');
  const mapped = mapFrames(video, (frame) => (frame.sequence === 2 ? null : frame));
  expect(await record(mapped, path)).toMatchObject({ frames: 9, dropped: 2, copied: true });
  expect(await numbersIn(path)).toEqual([0, 1, ...range(5, 12)]);
});

test('a frame that is too damaged to draw on is counted, and the rest go on', async () => {
  const short = Frame.from({ ...numbered(1), data: Buffer.alloc(9), damaged: true });
  const frames = await all(mapFrames([numbered(0), short, numbered(2)], (frame) => frame.draw([])));
  expect(frames.map(({ dropped }) => dropped)).toEqual([0, 1]);
});

test.each([
  ['throws', () => JSON.parse('{'), /JSON/],
  ['rejects', () => Promise.reject(new Error('no model')), /no model/],
  ['gives something else', () => Buffer.alloc(1), /result of change must be a Frame/],
  ['hangs', never, /has not settled for 0.2 s/],
])(
  'a change that %s fails its consumers, and its frame never goes out',
  async (_, fail, message) => {
    const frames = [];
    const change = (frame) => (frame.timestamp < 80_000 ? frame : fail());
    const reading = async () => {
      for await (const frame of mapFrames(counting(9), change, { stallTimeout: 200 }))
        frames.push(frame);
    };
    await expect(reading()).rejects.toThrow(message);
    expect(frames).toHaveLength(2);
  },
);

describe('a change that hangs does not hold up', () => {
  async function hung(hang = never, options = {}) {
    const { device, camera } = await open();
    let calls = 0;
    const change = (frame) => (++calls > 3 ? hang({ camera, mapped }) : frame);
    const mapped = mapFrames(camera, change, { stallTimeout: Infinity, ...options });
    const recording = await startRecording(mapped, join(folder(), 'clip.mkv'));
    await waitFor('the hang', () => calls > 3);
    return { device, camera, mapped, recording };
  }

  test.each([
    ['stop()', ({ recording }) => recording.stop()],
    ['close()', ({ mapped }) => mapped.close()],
    ['camera.close()', ({ camera }) => camera.close()],
  ])('%s', async (_, end) => {
    const parts = await hung();
    await end(parts);
    expect(await parts.recording.finished).toMatchObject({ frames: 3 });
    expect(parts.device.streaming).toBe(false);
  });

  test('its signal', async () => {
    const stop = new AbortController();
    const { recording } = await hung(never, { signal: stop.signal });
    stop.abort();
    expect(await failureOf(recording.finished)).toMatchObject({ name: 'AbortError' });
  });

  test.each(['camera', 'mapped'])('a close of the %s that it waits for itself', async (name) => {
    const { recording } = await hung((parts) => parts[name].close());
    expect(await recording.finished).toMatchObject({ frames: 3 });
  });
});

test('its reconnect holds for all its consumers', async () => {
  const { device, camera } = await open();
  const mapped = mapFrames(camera, (frame) => frame, { reconnect: true });
  const recording = await startRecording(mapped, join(folder(), 'clip.mkv'));
  await waitFor('frames', () => recording.stats.frames > 2);
  device.unplug();
  await waitFor('the loss', () => !device.streaming);
  const { frames } = recording.stats;
  device.plug();
  await waitFor('more frames', () => recording.stats.frames > frames + 5);
  await recording.stop();
});

test('what cannot work is refused by the call', async () => {
  const { camera } = await open();
  expect(() => mapFrames(camera)).toThrow(/change must be a function/);
  expect(() => mapFrames(camera, never, { convert: 'mjpeg' })).toThrow(/cannot convert to MJPG/);
  const convert = { format: 'grey', crop: { width: 999, height: 9 } };
  expect(() => mapFrames(camera, never, { convert })).toThrow(/crop/);
});

test("a stage of a stage of a camera's loop goes on for a consumer that reconnects, when another fails", async () => {
  const { device, camera } = await open();
  const same = (frame) => frame;
  const mapped = mapFrames(mapFrames(camera.frames(), same), same);
  const record = (reconnect) => startRecording(mapped, join(folder(), 'clip.mkv'), { reconnect });
  const [patient, strict] = [await record(true), await record(false)];
  await waitFor('frames', () => strict.stats.frames > 2);
  device.unplug();
  await expect(strict.finished).rejects.toMatchObject({ code: 'ENODEV' });
  const { frames } = patient.stats;
  device.plug();
  await Promise.race([patient.finished, waitFor('more', () => patient.stats.frames > frames + 5)]);
  await patient.stop();
});
