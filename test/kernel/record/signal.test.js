// Consumers that share an encoder, on vivid's HDMI input, differ in whether they wait for a signal.
const { join } = require('node:path');
const { encodeVideo, openCamera, startRecording } = require('videobuf');
const { closeAfterEach, failureOf } = require('../../support/cameras');
const { scratchFolders } = require('../../support/command');
const { decode } = require('../../support/media');
const { useVivid, v4l2ctl } = require('../../support/vivid');
const { waitFor } = require('../../support/wait-for');

const nodes = useVivid();
const keep = closeAfterEach();
const folder = scratchFolders();
const HDMI = '3';
const SLOWLY = { interval: 200 };

test('of two recordings, the one with reconnect outlasts a loss of signal', async () => {
  await v4l2ctl(nodes.capture, '-i', HDMI);
  const camera = await keep(openCamera({ device: nodes.capture }));
  const signal = (mode) => camera.controls.set({ dv_timings_signal_mode: mode });
  const video = await keep(encodeVideo(camera, { width: 64, height: 36, stallTimeout: Infinity }));
  const paths = ['plain.mkv', 'patient.mkv'].map((name) => join(folder(), name));
  // The timeout is the same for both, so only reconnect can tell them apart.
  const options = { timeout: 20_000, stallTimeout: Infinity };
  const plain = await startRecording(video, paths[0], options);
  const patient = await startRecording(video, paths[1], { ...options, reconnect: true });
  await waitFor('frames', () => plain.stats.frames > 0 && patient.stats.frames > 0, SLOWLY);

  await signal('No Signal');
  expect(await failureOf(plain.finished)).toMatchObject({
    code: 'ETIMEDOUT',
    message: expect.stringContaining('no signal'),
  });
  const before = patient.stats.frames;
  await signal('Current DV Timings');
  await Promise.race([
    patient.finished,
    waitFor('more frames', () => patient.stats.frames > before + 3, SLOWLY),
  ]);
  const summary = await patient.stop();
  const { frames, complaints } = await decode(paths[1]);
  expect([summary.frames > before + 3, frames.length, complaints]).toEqual([
    true,
    summary.frames,
    '',
  ]);
});
