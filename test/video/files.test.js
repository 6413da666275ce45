// What finished files and segments hold, whatever the camera and the clock do.
const { randomBytes } = require('node:crypto');
const { readdirSync, writeFileSync } = require('node:fs');
const { join } = require('node:path');
const { encodeVideo, Frame, openCamera, record, startRecording } = require('videobuf');
const { VirtualCamera } = require('videobuf/testing');
const { closeAfterEach, take } = require('../support/cameras');
const { scratchFolders, videobuf } = require('../support/command');
const { probe, run } = require('../support/media');
const { counting, countingDevice, numbered, numbersIn, range } = require('../support/sources');
const { steppedCamera } = require('../support/stepped-camera');
const { numberedDevice } = require('../support/video-kinds');
const { waitFor } = require('../support/wait-for');
const { watchedFfmpeg } = require('../support/watched-ffmpeg');

const folder = scratchFolders();
const keep = closeAfterEach();
const file = (name) => join(folder(), name);

async function keyTimes(path) {
  const { times, keys } = await probe(path);
  return times.filter((_, index) => keys[index]).map((time) => Math.round(time * 1000));
}

async function creationTime(path) {
  const words = ['-show_entries', 'format_tags=creation_time', '-of', 'csv=p=0', path];
  return new Date(String((await run('ffprobe', words)).stdout).trim());
}

test('a finished MP4 and each segment state their duration and their count of frames', async () => {
  const [path, paths] = [file('clip.mp4'), []];
  await record(counting(50), path);
  const onSegment = (segment) => paths.push(segment.path);
  await record(counting(50), file('door.mp4'), { segment: { duration: 1000 }, onSegment });
  const stated = async (each) =>
    (({ duration_ts, nb_frames }) => [duration_ts, nb_frames])(await probe(each));
  expect(await Promise.all([path, ...paths].map(stated))).toEqual([
    [2000, '50'],
    [1000, '25'],
    [1000, '25'],
  ]);
});

test.each([
  ['mp4', 1000],
  ['mkv', 1],
  ['webm', 1],
])('an .%s carries the time of its first frame, which the summary has too', async (type, unit) => {
  const captured = Date.now() - 3000;
  const timestamp = Number(process.hrtime.bigint() / 1000n) - 3e6;
  const path = file(`clip.${type}`);
  const { start } = await record([numbered(0, undefined, { timestamp })], path);
  expect(Math.abs(start - captured)).toBeLessThan(500);
  expect((await creationTime(path)).getTime()).toBe(Math.floor(start / unit) * unit);
});

test.each([
  [200, 25],
  [25, 200],
])('bitrate holds when frames go from %i to %i ms apart', async (before, after) => {
  function* noise() {
    for (let time = 0; time < 24_000; time += time < 4000 ? before : after) {
      const data = randomBytes(128 * 96 * 1.5).map((byte) => 100 + (byte % 40));
      yield Frame.from({ fourcc: 'i420', width: 128, height: 96, data, timestamp: time * 1000 });
    }
  }
  const { bytes } = await record(noise(), file('clip.mkv'), { bitrate: 150_000 });
  expect(Math.abs((bytes * 8) / 24 / 150_000 - 1)).toBeLessThan(0.25);
});

describe('keyframeInterval', () => {
  test('is kept to, by encoding again if need be', async () => {
    const encoded = await take(encodeVideo(counting(30)), 30);
    for (const source of [counting(30), encoded]) {
      const path = file('clip.mp4');
      expect(await record(source, path, { keyframeInterval: 400 })).toMatchObject({
        copied: false,
      });
      expect(await keyTimes(path)).toEqual([0, 400, 800]);
    }
    const options = { keyframeInterval: 400, codec: 'copy' };
    await expect(record(encoded, file('a.mp4'), options)).rejects.toThrow(/with other key frames/);
  });

  test('is kept to by an encoder that ignores requests for key frames', async () => {
    const path = file('clip.mkv');
    // As the AV1 encoders of FFmpeg 5 do. Not every build has those.
    const { ffmpeg } = watchedFfmpeg(
      folder(),
      'for word; do shift; case $word in expr:*) word=expr:0 ;; esac; set -- "$@" "$word"; done',
    );
    const still = range(0, 30).map((at) => numbered(0, undefined, { timestamp: at * 40_000 }));
    await record(still, path, { codec: 'mpeg4', keyframeInterval: 400, ffmpeg });
    expect(await keyTimes(path)).toEqual([0, 400, 800]);
  });

  test('is a flag of the command', async () => {
    const path = file('clip.mkv');
    const words = ['-s', '320x180', '--fps', '10', '-t', '3s', '--keyframe-interval', '1ms'];
    expect((await videobuf('record', 'virtual', path, ...words)).status).toBe(0);
    expect(new Set((await probe(path)).keys)).toEqual(new Set([true]));
  });
});

test.each([
  ['a.webm', 'aac', /audioCodec must be 'opus' for webm/],
  ['rtmp://127.0.0.1/live', 'opus', /audioCodec must be 'aac' for flv/],
  ['a.mp4', 'mp3', /audioCodec must be/],
])('%s refuses %s', (target, audioCodec, message) =>
  expect(record([], target, { audio: 'none', audioCodec })).rejects.toThrow(message),
);

test("encoder: 'auto' says that it has copied, if it has", async () => {
  const encoded = await take(encodeVideo(counting(9)), 9);
  expect(await record(encoded, file('a.mp4'), { encoder: 'auto' })).toMatchObject({ copied: true });
  expect(await record(encoded, file('a.webm'), { encoder: 'auto' })).toMatchObject({
    copied: false,
  });
});

describe('segments', () => {
  async function recordSegments(source, duration, options) {
    const segments = [];
    const onSegment = (segment) => segments.push(segment);
    const all = { segment: { duration }, onSegment, ...options };
    return { segments, recording: await startRecording(source, file('door.mp4'), all) };
  }

  async function* handedOn(camera) {
    yield* camera.frames({ reconnect: true });
  }

  test.each([
    ['raw frames', 'i420', (camera) => camera],
    ["a camera's H.264", 'h264', (camera) => camera],
    ["an encoder's frames", 'i420', (camera) => encodeVideo(camera, { keyframeInterval: 60_000 })],
    ["a generator's encoded frames", 'i420', (camera) => encodeVideo(handedOn(camera))],
  ])(
    'of %s are finished while the camera is away, and go on after it',
    async (name, format, wrap) => {
      const device = new VirtualCamera(await numberedDevice(format));
      const camera = await keep(openCamera({ device }));
      const reconnect = !name.includes('generator');
      const { segments, recording } = await recordSegments(wrap(camera), 2000, { reconnect });
      await waitFor('frames', () => recording.stats.frames > 0);
      device.unplug();
      const saved = () => segments.reduce((sum, { frames }) => sum + frames, 0);
      await waitFor('the segment', () => saved() === recording.stats.frames);
      for (const { path, duration } of segments) {
        expect(duration).toBeLessThan(2500);
        expect(Math.abs((await probe(path)).duration * 1000 - duration)).toBeLessThan(41);
      }
      const before = segments.length;
      device.plug();
      await waitFor('more frames', () => recording.stats.frames > saved());
      const { frames } = await recording.stop();
      expect((await numbersIn(segments[before].path))[0]).toBe(0);
      expect(saved()).toBe(frames);
    },
  );

  test('keep their key frames two seconds apart after a change of rate', async () => {
    const { source } = countingDevice();
    const modes = [5, 25].map((fps) => ({ format: 'i420', width: 128, height: 96, fps }));
    const unset = { format: undefined, width: undefined, height: undefined, fps: undefined };
    const { camera, play } = await keep(steppedCamera({ ...unset, modes, source }));
    await camera.configure({ fps: 5 });
    const { segments, recording } = await recordSegments(camera, 5000, { timeout: Infinity });
    await play(3);
    await camera.configure({ fps: 25 });
    // This clock is quick enough to overflow the backlog of an FFmpeg that is slow to start.
    for (const total of [83, 163, 243]) {
      await play(80);
      await waitFor('FFmpeg', () => recording.stats.frames === total);
    }
    await recording.stop();
    const gaps = [];
    for (const { path } of segments) {
      const times = await keyTimes(path);
      gaps.push(...times.slice(1).map((time, index) => time - times[index]));
    }
    expect(gaps.length).toBeGreaterThanOrEqual(3);
    expect(gaps.filter((gap) => gap < 2000 || gap > 2200)).toEqual([]);
  });

  test('that are shorter than a second still report progress', async () => {
    const camera = await keep(openCamera({ device: new VirtualCamera(countingDevice()) }));
    const onProgress = jest.fn();
    const { recording } = await recordSegments(camera, 400, { onProgress });
    await waitFor('progress', () => onProgress.mock.calls.length > 1);
    expect((await recording.stop()).frames).toBeGreaterThan(0);
  });

  test('take the next free name when the clock has been set back onto an earlier file', async () => {
    const [directory, paths] = [folder(), []];
    const onSegment = ({ path }) => paths.push(path);
    const name = (time) => `door-${new Date(time).toISOString().replaceAll(':', '-')}.mp4`;
    const { camera, play } = await keep(steppedCamera());
    const options = { segment: { duration: 200 }, onSegment, overwrite: true, timeout: Infinity };
    const recording = await startRecording(camera, join(directory, 'door.mp4'), options);
    await play(1);
    const start = Number(await waitFor('the start', () => recording.stats.start));
    writeFileSync(join(directory, name(start + 200)), 'an earlier segment');
    await play(9);
    await recording.stop();
    expect(readdirSync(directory).sort()).toEqual([0, 200, 201].map((time) => name(start + time)));
    expect(await numbersIn(paths[1])).toEqual(range(5, 10));
  });
});
