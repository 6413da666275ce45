// Sound over WebRTC from a real driver. The guest's clock counts instructions, so a busy host moves nothing.
const { openCamera, record } = require('videobuf');
const { serve } = require('../../dist/cli/server');
const { closeAfterEach, scratchFolder } = require('../support/cameras');
const { MICROPHONE, offsetsIn, offsetsOf, startClapper, warmUp } = require('../support/clapper');
const { start } = require('../support/command');
const { decode } = require('../support/media');
const { loadModule } = require('../support/modules');
const { webcamsForEach } = require('../support/plugged');
const { flashesIn, onsets } = require('../support/sound');

const plugIn = webcamsForEach();
const keep = closeAfterEach();
const scratch = scratchFolder();
const RECEIVER = require.resolve('../support/whep-receiver');

beforeAll(async () => {
  await loadModule('snd-aloop');
  await loadModule('snd-usb-audio');
  await warmUp(scratch('warm.mkv'));
});

/** Gives each frame so many frames late, as a slow encoder would. */
async function* delayed(camera, count) {
  const held = [];
  for await (const frame of camera.frames()) if (held.push(frame) > count) yield held.shift();
}

/** Gives the file of the picture, and the times of the packets of sound that are not silence. */
async function receive(url, seconds) {
  const path = scratch('received.ivf');
  const { stdout, stderr } = await start([url, String(seconds), path], {}, RECEIVER).ended;
  if (!stdout) throw new Error(stderr);
  return { path, loud: JSON.parse(stdout) };
}

async function offsetsReceived({ path, loud }) {
  const beeps = onsets(
    loud.map(() => true),
    (index) => loud[index],
  );
  return offsetsOf(await flashesIn(path), beeps);
}

test('a beep stays with its flash, though the picture is late, the card fast, and a recording has it too', async () => {
  const { camera } = await keep(startClapper({ speed: 1.02 }));
  const options = { port: 0, audio: MICROPHONE, timeout: 600_000 };
  const url = (await keep(serve(delayed(camera, 15), options))).url('/whep');
  // This guest skips past any time-out while it waits for a file of the host's, so the first is a trial.
  await receive(url, 1).catch(() => {});
  const path = scratch('beside.mkv');
  const [offsets] = await Promise.all([
    receive(url, 9).then(offsetsReceived),
    record(camera, path, { audio: MICROPHONE, duration: 9000 }),
  ]);
  for (const each of [offsets, await offsetsIn(path)]) {
    expect(each.length).toBeGreaterThanOrEqual(3);
    expect(Math.max(...each.map(Math.abs))).toBeLessThanOrEqual(80);
  }
});

test("a USB webcam's picture and its own microphone reach a viewer", async () => {
  const formats = [{ fourcc: 'YUYV', sizes: [{ width: 32, height: 32, rates: [5] }] }];
  const { video } = await plugIn({ formats, microphone: true });
  const camera = await keep(openCamera({ device: video }));
  const url = (await keep(serve(camera, { port: 0, audio: true, timeout: 600_000 }))).url('/whep');
  await receive(url, 1).catch(() => {});
  const { path, loud } = await receive(url, 4);
  const { frames, complaints } = await decode(path);
  expect([frames.length > 10, complaints, loud.length > 100]).toEqual([true, '', true]);
});
