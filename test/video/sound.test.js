// Recordings with sound, disturbed. A tone from FFmpeg stands in for the microphone.
const { statSync } = require('node:fs');
const { join } = require('node:path');
const { keepHistory, openCamera, record, startRecording } = require('videobuf');
const { VirtualCamera } = require('videobuf/testing');
const { closeAfterEach, failureOf } = require('../support/cameras');
const { scratchFolders } = require('../support/command');
const { countingDevice } = require('../support/sources');
const { steppedCamera } = require('../support/stepped-camera');
const { waitFor } = require('../support/wait-for');
const { watchedFfmpeg } = require('../support/watched-ffmpeg');

const folder = scratchFolders();
const keep = closeAfterEach();
const file = (name) => join(folder(), name);

const TONE = `for word; do shift; case $word in
  alsa) word=lavfi ;;
  tone) word=sine=r=48000:samples_per_frame=960,arealtime,asetpts=RTCTIME/1e6/TB ;;
esac; set -- "$@" "$word"; done`;
const SILENT = 'case "$*" in *alsa*) kill -STOP $$ ;; esac';

async function runningCamera() {
  const device = new VirtualCamera(countingDevice());
  return { device, camera: await keep(openCamera({ device })) };
}

test('a recording fails, and does not hang, if FFmpeg dies during its last frame', async () => {
  const { ffmpeg, runs } = watchedFfmpeg(folder(), TONE);
  const device = new VirtualCamera({ ...countingDevice(), fps: 0.1 });
  const camera = await keep(openCamera({ device }));
  const options = { audio: 'tone', duration: 9000, timeout: Infinity, ffmpeg };
  const starting = startRecording(camera, file('clip.mp4'), options);
  await waitFor("the recording's FFmpeg", () => runs().length === 2);
  process.kill(runs()[1], 'SIGKILL');
  expect(await failureOf((await starting).finished)).toMatchObject({ code: 'ERR_FFMPEG_FAILED' });
});

test.each(['vp8', 'vp9'])('beside %s, sound is written while the camera is away', async (codec) => {
  const [{ camera, device }, path] = [await runningCamera(), file('clip.webm')];
  const { ffmpeg } = watchedFfmpeg(folder(), TONE);
  const options = { audio: 'tone', codec, reconnect: true, ffmpeg };
  const recording = await startRecording(camera, path, options);
  await waitFor('the file', () => recording.stats.bytes > 0);
  device.unplug();
  // Two seconds of sound, beyond all that was on its way.
  const enough = recording.stats.frames * 1000 + 32_000;
  await waitFor('the sound', () => statSync(path).size > enough);
  const { frames, duration } = await recording.stop();
  expect(duration).toBeGreaterThan(frames * 40);
});

describe('a microphone that gives nothing', () => {
  test('fails the start after stallTimeout', async () => {
    const { camera } = await keep(steppedCamera());
    const { ffmpeg, running } = watchedFfmpeg(folder(), SILENT);
    const options = { audio: 'tone', stallTimeout: 500, ffmpeg };
    await expect(record(camera, file('clip.mp4'), options)).rejects.toThrow(/for 0\.5 s/);
    expect(running()).toEqual([]);
  });

  test('does not hold up camera.close()', async () => {
    const { camera } = await steppedCamera();
    const { ffmpeg, runs, running } = watchedFfmpeg(folder(), SILENT);
    const options = { audio: 'tone', stallTimeout: Infinity, ffmpeg };
    const failure = failureOf(record(camera, file('clip.mp4'), options));
    await waitFor('the microphone', () => runs().length > 0);
    await camera.close();
    expect([(await failure).code, running()]).toEqual([
      expect.stringMatching(/^(EBADF|ERR_NO_FRAMES)$/),
      [],
    ]);
  });
});

test("a history with audio: false leaves its source's sound out", async () => {
  const [{ camera }, { ffmpeg }] = [await runningCamera(), watchedFfmpeg(folder(), TONE)];
  const loud = await keep(keepHistory(camera, { duration: 1000, audio: 'tone', ffmpeg }));
  const quiet = await keep(keepHistory(loud, { duration: 1000, audio: false }));
  const clips = [loud, quiet].map((each, at) => record(each, file(`${at}.mkv`), { duration: 200 }));
  expect((await Promise.all(clips)).map((clip) => 'silence' in clip)).toEqual([true, false]);
});
