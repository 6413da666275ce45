// Sound from a PulseAudio server of the test's own, which hums.
const { readdirSync } = require('node:fs');
const { join } = require('node:path');
const { encodeVideo, openCamera, record, startRecording } = require('videobuf');
const { VirtualCamera } = require('videobuf/testing');
const { closeAfterEach } = require('../support/cameras');
const { scratchFolders, videobuf } = require('../support/command');
const { decode, probe, run } = require('../support/media');
const { ffmpegFor, startPulseAudio } = require('../support/pulse');
const { loudness } = require('../support/sound');
const { waitFor } = require('../support/wait-for');
const { watchedFfmpeg } = require('../support/watched-ffmpeg');

const folder = scratchFolders();
const keep = closeAfterEach();

async function setUp() {
  const home = folder();
  const { ffmpeg, runs } = ffmpegFor(home);
  const server = await keep(startPulseAudio(home));
  return {
    home,
    ffmpeg,
    server,
    firstRun: () => runs()[0],
    camera: await keep(openCamera({ device: 'virtual', width: 320, height: 180, fps: 10 })),
  };
}

const soundOf = async (path) =>
  String(
    (
      await run('ffprobe', [
        '-select_streams',
        'a',
        '-show_entries',
        'stream=codec_name',
        '-of',
        'csv=p=0',
        path,
      ])
    ).stdout,
  ).trim();

test('a microphone that goes away does not end the picture, and is heard again when it is back', async () => {
  const { home, ffmpeg, server, camera } = await setUp();
  const warn = jest.spyOn(process, 'emitWarning').mockImplementation(() => {});
  const path = join(folder(), 'clip.webm');
  const recording = await startRecording(camera, path, { audio: 'pulse:hum.monitor', ffmpeg });
  const heard = () => recording.stats.duration - recording.stats.silence;
  await waitFor('sound', () => heard() > 4000);
  await server.close();
  await waitFor('the warning', () => warn.mock.calls.length > 0);
  const before = recording.stats;
  await waitFor('silence', () => recording.stats.silence > before.silence + 1000);
  expect(recording.stats.frames).toBeGreaterThan(before.frames);
  const lost = heard();
  await keep(startPulseAudio(home));
  await waitFor('sound again', () => heard() > lost + 4000);
  const { duration } = await recording.stop();
  const runs = [...(await loudness(path))].map((level) => (level > 0.1 ? '#' : '.')).join('');
  expect(/#{100}.*\.{900}.*#{100}/.test(runs)).toBe(true);
  expect([await soundOf(path), Math.abs(runs.length - duration) < 80]).toEqual(['opus', true]);
  expect(warn.mock.calls[0][1]).toEqual({ code: 'VIDEOBUF_MICROPHONE' });
  warn.mockRestore();
});

test('each segment has sound as long as its picture', async () => {
  const { ffmpeg, camera } = await setUp();
  const [directory, segments] = [folder(), []];
  const options = {
    audio: 'pulse',
    ffmpeg,
    segment: { duration: 1000 },
    onSegment: (each) => segments.push(each),
  };
  const recording = await startRecording(camera, join(directory, 'door.mp4'), options);
  await waitFor('two segments', () => segments.length >= 2);
  await recording.stop();
  expect(readdirSync(directory)).toHaveLength(segments.length);
  for (const { path, duration, frames } of segments.slice(0, 2)) {
    expect([await soundOf(path), (await probe(path)).times.length]).toEqual(['aac', frames]);
    expect(Math.abs((await loudness(path)).length - duration)).toBeLessThan(80);
  }
});

test('sound waits for frames that are late in their encoder', async () => {
  const { ffmpeg, camera } = await setUp();
  const [encoder, segments] = [watchedFfmpeg(folder()), []];
  const video = encodeVideo(camera, { ffmpeg: encoder.ffmpeg });
  const onSegment = (each) => segments.push(each);
  const options = { audio: 'pulse', ffmpeg, segment: { duration: 1000 }, onSegment };
  const recording = await startRecording(video, join(folder(), 'door.mp4'), options);
  await waitFor('frames', () => recording.stats.frames > 0);
  process.kill(encoder.runs()[0], 'SIGSTOP');
  const before = camera.stats.delivered;
  await waitFor('a backlog', () => camera.stats.delivered > before + 35);
  process.kill(encoder.runs()[0], 'SIGCONT');
  await recording.stop();
  for (const { path, duration } of segments) {
    expect(Math.abs((await loudness(path)).length - duration)).toBeLessThan(80);
    expect((await probe(path)).times.at(-1) * 1000).toBeLessThan(duration + 80);
  }
});

test("a segment's duration includes the sound that it took while waiting for a key frame", async () => {
  const [{ ffmpeg }, segments] = [await setUp(), []];
  const device = new VirtualCamera({ format: 'h264', width: 320, height: 180, fps: 10 });
  const camera = await keep(openCamera({ device }));
  const onSegment = (each) => segments.push(each);
  const options = { audio: 'pulse', ffmpeg, segment: { duration: 1000 }, onSegment };
  const path = join(folder(), 'door.mp4');
  const recording = await startRecording(camera, path, { ...options, timeout: Infinity });
  await waitFor('frames', () => recording.stats.frames > 0);
  device.stall();
  const before = recording.stats.bytes;
  await waitFor('three seconds of sound', () => recording.stats.bytes > before + 60_000);
  await recording.stop();
  for (const { path, duration } of segments)
    expect(Math.abs((await loudness(path)).length - duration)).toBeLessThan(80);
});

test('an FFmpeg that waits for a hung microphone is not taken for stalled', async () => {
  const { ffmpeg, camera, firstRun } = await setUp();
  const options = { audio: 'pulse', ffmpeg, stallTimeout: 2500 };
  const recording = await startRecording(camera, join(folder(), 'door.mp4'), options);
  process.kill(firstRun(), 'SIGSTOP');
  await Promise.race([
    recording.finished,
    waitFor('silence', () => recording.stats.silence > 2000),
  ]);
  expect((await recording.stop()).frames).toBeGreaterThan(0);
});

test.each(['mp4', 'mkv'])('one copied frame and its sound make an .%s', async (type) => {
  const { ffmpeg, camera } = await setUp();
  const path = join(folder(), `clip.${type}`);
  await record(encodeVideo(camera), path, { audio: 'pulse', ffmpeg, duration: 90 });
  expect([await soundOf(path), (await decode(path)).frames.length]).toEqual(['aac', 1]);
});

test.each([
  ['mp4', 'opus'],
  ['mkv', 'opus'],
  ['mkv', 'aac'],
])('an .%s has the audioCodec %s', async (type, audioCodec) => {
  const { ffmpeg, camera } = await setUp();
  const path = join(folder(), `clip.${type}`);
  await record(camera, path, { audio: 'pulse', audioCodec, ffmpeg, duration: 1000 });
  expect(await soundOf(path)).toBe(audioCodec);
  expect(Math.abs((await loudness(path)).length - 1000)).toBeLessThan(80);
});

test('the command takes a device after --audio, and a file after it is the target', async () => {
  const { ffmpeg } = await setUp();
  const path = join(folder(), 'clip.mkv');
  const words = [
    'record',
    'virtual',
    '-s',
    '320x180',
    '-t',
    '300ms',
    '--ffmpeg',
    ffmpeg,
    '--audio',
  ];
  expect((await videobuf(...words, path)).stderr).toContain('no microphone on its own USB device');
  expect((await videobuf(...words, 'hum.monitor', path)).status).toBe(0);
  expect(await soundOf(path)).toBe('aac');
});
