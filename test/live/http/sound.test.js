// Sound over WebRTC, from PulseAudio to Chromium. test/sound has it beside the picture.
const { join } = require('node:path');
const { keepHistory, startRecording } = require('videobuf');
const { closeAfterEach } = require('../../support/cameras');
const { scratchFolders } = require('../../support/command');
const { processesWith } = require('../../support/media');
const { pageForEach } = require('../../support/page');
const { ffmpegFor, startPulseAudio } = require('../../support/pulse');
const { waitFor } = require('../../support/wait-for');
const { playerOn } = require('../../support/whep');

const keep = closeAfterEach();
const folder = scratchFolders();
const { current, control, playing, startServer, visit } = pageForEach();
const AUDIO = 'pulse:hum.monitor';

async function setUp({ running = true } = {}) {
  const home = folder();
  const start = () => keep(startPulseAudio(home));
  const { ffmpeg, runs } = ffmpegFor(home);
  /** How many of this test's FFmpegs capture sound, and how many encode it for viewers. */
  const processes = () =>
    ['-fragment_size', '-frame_duration'].map(
      (text) => processesWith(text).filter(({ pid }) => runs().includes(pid)).length,
    );
  return { ffmpeg, pulse: running && (await start()), start, processes };
}

async function listenTo({ origin }) {
  const player = await keep(playerOn(current().context().browser(), origin));
  const join = async () => {
    const viewer = await player.watch('/whep', { audio: true });
    await player.page.evaluate(`viewers[${viewer}].video.muted = false`);
  };
  const level = async (viewer = 0) => (await player.received(viewer, 'audio')).audioLevel;
  const hears = (viewer) => waitFor('the hum', async () => (await level(viewer)) > 0.1);
  await join();
  return { ...player, join, level, hears };
}

test('viewers and a recording share one microphone, and viewers one encoder, while they listen', async () => {
  const { ffmpeg, processes } = await setUp();
  const server = await startServer({ audio: AUDIO, ffmpeg });
  const player = await listenTo(server);
  await player.join();
  await player.watch();
  await Promise.all([player.hears(0), player.hears(1)]);
  const path = join(folder(), 'clip.mkv');
  const recording = await startRecording(server.camera, path, { audio: AUDIO, ffmpeg });
  expect(processes()).toEqual([1, 1]);
  await player.page.evaluate('viewers.slice(0, 2).forEach((each) => each.connection.close())');
  await waitFor('the encoder to end', () => processes()[1] === 0);
  const before = recording.stats.duration - recording.stats.silence;
  await waitFor(
    'more sound',
    () => recording.stats.duration - recording.stats.silence > before + 1000,
  );
  await recording.stop();
  expect(processes()).toEqual([0, 0]);
});

test.each([
  ['is not sent unless it is asked for', undefined],
  ['is sent from the present, with no second microphone', true],
])("a history's sound %s", async (_, audio) => {
  const { ffmpeg, processes } = await setUp();
  let history;
  const from = async (camera) =>
    (history = await keep(keepHistory(camera, { duration: 60_000, audio: AUDIO, ffmpeg })));
  const server = await startServer({ from, audio, ffmpeg });
  await waitFor('a past', () => history.stats.duration > 1000);
  const player = await listenTo(server);
  await waitFor('pictures', async () => (await player.received(0)).framesDecoded > 5);
  if (audio) await player.hears();
  expect([(await player.received(0, 'audio')).packetsReceived > 0, processes()]).toEqual(
    audio ? [true, [1, 1]] : [false, [1, 0]],
  );
});

test('without its microphone a viewer has the picture and silence, and then sound whenever that is there', async () => {
  const warn = jest.spyOn(process, 'emitWarning').mockImplementation(() => {});
  await keep({ close: () => warn.mockRestore() });
  const { ffmpeg, start } = await setUp({ running: false });
  const onProblem = jest.fn();
  const server = await startServer({ audio: AUDIO, ffmpeg, onProblem });
  const player = await listenTo(server);
  const problem = async () => (await server.status()).audioProblem;
  expect(await waitFor('the problem', problem)).toMatch(/^There is no sound: .*hum\.monitor/);
  await waitFor('silence', async () => (await player.received(0, 'audio')).packetsReceived > 20);
  await waitFor('pictures', async () => (await player.received(0)).framesDecoded > 5);
  expect(await player.level()).toBe(0);
  const pulse = await start();
  await player.hears();
  expect([await problem(), onProblem.mock.calls.length]).toEqual([undefined, 1]);
  await pulse.close();
  await waitFor('silence again', async () => (await problem()) && (await player.level()) < 0.01);
  expect(onProblem).toHaveBeenLastCalledWith('There is no sound: the microphone is away.');
  await start();
  await player.hears();
});

test('the page starts muted, has a button for the sound, and says that MJPEG has none', async () => {
  await visit({ audio: AUDIO, ffmpeg: (await setUp()).ffmpeg });
  const video = () =>
    current()
      .locator('#video')
      .evaluate(({ muted, srcObject }) => [muted, srcObject.getAudioTracks().length]);
  expect(await video()).toEqual([true, 1]);
  await control('button', 'Unmute').click();
  await control('button', 'Mute').waitFor();
  expect(await video()).toEqual([false, 1]);
  await control('button', 'MJPEG').click();
  await playing('MJPEG');
  expect(await current().textContent('#silence')).toBe('MJPEG has no sound.');
});

test('a hidden tab goes on only while it is heard', async () => {
  const { status } = await visit({ audio: AUDIO, ffmpeg: (await setUp()).ffmpeg });
  const page = current();
  await control('button', 'Unmute').click();
  await page.evaluate("Object.defineProperty(document, 'hidden', { value: true })");
  for (let poll = 0; poll < 2; poll++) await page.waitForResponse(/status/);
  expect((await status()).viewers).toBe(1);
  await control('button', 'MJPEG').click();
  await waitFor('it to leave', async () => (await status()).viewers === 0);
  await page.locator('#state', { hasText: 'Connecting' }).waitFor();
  expect(await page.locator('#sound').isHidden()).toBe(true);
});

test('without audio the page has no such button', async () => {
  await visit();
  expect(await control('button', 'Unmute').count()).toBe(0);
});
