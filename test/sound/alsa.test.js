// Sound from real drivers. The guest's clock counts instructions, so a busy host moves nothing.
const { keepHistory, openCamera, record, startRecording } = require('videobuf');
const { closeAfterEach, scratchFolder } = require('../support/cameras');
const { MICROPHONE, offsetsIn, startClapper, warmUp } = require('../support/clapper');
const { loadModule } = require('../support/modules');
const { webcamsForEach } = require('../support/plugged');
const { loudness } = require('../support/sound');
const { waitFor } = require('../support/wait-for');

const plugIn = webcamsForEach();
const keep = closeAfterEach();
const scratch = scratchFolder();
const worst = (offsets) => Math.max(...offsets.map(Math.abs));

beforeAll(async () => {
  await loadModule('snd-aloop');
  await loadModule('snd-usb-audio');
  await warmUp(scratch('warm.mkv'));
});

test('a beep stays with its flash, through dropped frames, on a card that is 2% fast', async () => {
  const { camera } = await keep(startClapper({ speed: 1.02 }));
  const path = scratch('clapper.mp4');
  const { dropped } = await record(camera, path, { audio: MICROPHONE, duration: 11_000 });
  const offsets = await offsetsIn(path);
  expect([dropped >= 60, offsets.length >= 5]).toEqual([true, true]);
  expect(worst(offsets)).toBeLessThanOrEqual(80);
});

test('a history has the sound of its past', async () => {
  const { camera } = await keep(startClapper());
  const history = await keep(keepHistory(camera, { duration: 5000, audio: MICROPHONE }));
  await waitFor('a past', () => history.stats.duration >= 5000, { interval: 200 });
  const path = scratch('event.mkv');
  await (await startRecording(history, path)).stop();
  const offsets = await offsetsIn(path);
  expect(offsets.length).toBeGreaterThanOrEqual(2);
  expect(worst(offsets)).toBeLessThanOrEqual(80);
});

describe("a webcam's own microphone", () => {
  const formats = [{ fourcc: 'YUYV', sizes: [{ width: 32, height: 32, rates: [5] }] }];
  const isLoud = (levels) => levels.filter((level) => level > 0.1).length > levels.length * 0.9;

  test('is found among other cards, and again after replugging', async () => {
    const { webcam, video } = await plugIn({ formats, microphone: true });
    const camera = await keep(openCamera({ device: video }));
    const path = scratch('webcam.mkv');
    const recording = await startRecording(camera, path, { audio: true, reconnect: true });
    const further = async (time) => {
      const { duration } = recording.stats;
      await waitFor('more', () => recording.stats.duration > duration + time, { interval: 200 });
    };
    await further(1500);
    await webcam.unplug();
    await waitFor('silence', () => recording.stats.silence > 500, { interval: 200 });
    await webcam.plug();
    await further(0);
    await waitFor('the microphone', async () => {
      const { silence } = recording.stats;
      await further(1500);
      return recording.stats.silence === silence;
    });
    const { duration, silence } = await recording.stop();
    const levels = await loudness(path);
    expect(Math.abs(levels.length - duration)).toBeLessThan(80);
    expect([isLoud(levels.slice(200, 1200)), isLoud(levels.slice(-1200, -200))]).toEqual([
      true,
      true,
    ]);
    expect(Math.abs(levels.filter((level) => level < 0.01).length - silence)).toBeLessThan(200);
  });

  test('has one channel, and is heard as a hw: device too', async () => {
    const { video } = await plugIn({ formats, microphone: true });
    const [camera, path] = [await keep(openCamera({ device: video })), scratch('mono.mp4')];
    await record(camera, path, { audio: 'hw:1', duration: 600 });
    expect(isLoud((await loudness(path)).slice(100, 500))).toBe(true);
  });
});
