// What the handler says of real drivers' cameras.
const sharp = require('sharp');
const { openCamera } = require('videobuf');
const { createHandler } = require('videobuf/http');
const { closeAfterEach } = require('../../support/cameras');
const { fetchListener, picturesOf, postJson: post } = require('../../support/serving');
const { listen } = require('../../support/video-kinds');
const { useVivid, v4l2ctl } = require('../../support/vivid');
const { waitFor } = require('../../support/wait-for');
const { offer, startWebcam } = require('../../support/webcams');

const nodes = useVivid();
const keep = closeAfterEach();
const HDMI = '3';
const SLOWLY = { interval: 200 };

async function watch(camera, adapt = (handler) => handler) {
  const onProblem = jest.fn();
  const handler = createHandler(camera, {
    timeout: 600_000,
    token: false,
    width: 64,
    fps: 2,
    onProblem,
  });
  const client = await listen(handler, keep, adapt(handler));
  const pictures = picturesOf(await client.open('/stream.mjpg'));
  async function goesOn() {
    const before = pictures.length;
    await waitFor('pictures', () => pictures.length > before + 1, SLOWLY);
  }
  await goesOn();
  const says = (cause) =>
    waitFor(cause, async () => (await client.status()).cause === cause, SLOWLY);
  return { ...client, goesOn, says, told: () => onProblem.mock.calls.flat() };
}

test('a webcam refuses a format that it lacks, and is said to be unplugged until it is back', async () => {
  const formats = [offer('YUYV', '128x96 5')];
  const webcam = await keep(startWebcam({ source: 'pattern', formats }));
  const camera = await keep(openCamera({ device: (await webcam.plug()).video }));
  const { ask, goesOn, says, status, told } = await watch(camera);
  expect((await ask('/mode', post({ format: 'MJPG' }))).status).toBe(400);
  const before = await camera.controls.get('brightness');
  await webcam.unplug();
  await says('unplugged');
  expect((await ask('/controls', post({ brightness: before + 1 }))).status).toBe(503);
  await webcam.plug();
  await goesOn();
  expect((await status()).cause).not.toBe('unplugged');
  expect(await camera.controls.get('brightness')).toBe(before);
  expect(told()).toContain('The camera is unplugged.');
});

test('through fetch, an HDMI input gives a full snapshot, and is said to have no signal', async () => {
  await v4l2ctl(nodes.capture, '-i', HDMI);
  const camera = await keep(openCamera({ device: nodes.capture }));
  const signal = (mode) => camera.controls.set({ dv_timings_signal_mode: mode });
  const { ask, goesOn, says, told } = await watch(camera, fetchListener);
  const { width } = await sharp((await ask('/snapshot.jpg?full')).body).metadata();
  expect([width, width > 64]).toEqual([camera.format.width, true]);
  await signal('No Signal');
  await says('no-signal');
  await signal('Current DV Timings');
  await goesOn();
  expect(told()).toContain("The camera's input has no signal.");
});
