// A camera service on uvcvideo: a history, segments and a viewer at once, judged by FFmpeg and sharp.
const { readdirSync } = require('node:fs');
const { join } = require('node:path');
const sharp = require('sharp');
const { keepHistory, openCamera, startRecording } = require('videobuf');
const { createHandler } = require('videobuf/http');
const { closeAfterEach, deviceResources } = require('../../support/cameras');
const { scratchFolders } = require('../../support/command');
const { BARS, colourError, decode, probe } = require('../../support/media');
const { picturesOf } = require('../../support/serving');
const { listen } = require('../../support/video-kinds');
const { waitFor } = require('../../support/wait-for');
const { offer, startWebcam } = require('../../support/webcams');

const keep = closeAfterEach();
const folder = scratchFolders();
const UNHURRIED = { timeout: Infinity, stallTimeout: Infinity, reconnect: true };
const SLOWLY = { interval: 200 };

test('history, segments and a viewer go on through an unplug and a change of mode', async () => {
  const formats = [offer('YUYV', '128x96 5'), offer('MJPG', '256x192 2')];
  const webcam = await keep(startWebcam({ source: 'pattern', formats }));
  const camera = await keep(openCamera({ device: (await webcam.plug()).video, format: 'YUYV' }));
  const history = await keep(keepHistory(camera, { duration: 3_600_000, ...UNHURRIED }));
  const [directory, segments, event] = [folder(), [], join(folder(), 'event.mkv')];
  const recording = await startRecording(camera, join(directory, 'door.mp4'), {
    // A slow guest takes ten seconds to start each segment's FFmpeg.
    segment: { duration: 30_000 },
    onSegment: (segment) => segments.push(segment),
    ...UNHURRIED,
  });
  const { open } = await listen(createHandler(camera, { timeout: 600_000 }), keep);
  const pictures = picturesOf(await open('/stream.mjpg'));
  async function allGoOn() {
    const counts = () => [recording.stats.frames, pictures.length, history.stats.duration / 500];
    const before = counts();
    const coming = ['recorded frames', 'pictures', 'history'].map((what, at) =>
      waitFor(what, () => counts()[at] > before[at] + 3, SLOWLY),
    );
    await Promise.race([Promise.all(coming), recording.finished, history.finished]);
  }

  await allGoOn();
  await webcam.unplug();
  const saved = () => segments.reduce((sum, { frames }) => sum + frames, 0);
  await waitFor('the segment', () => saved() === recording.stats.frames, SLOWLY);
  const beforeReturn = segments.length;
  await webcam.plug();
  await allGoOn();
  await camera.configure({ format: 'MJPG', width: 256, height: 192 });
  const width = async () => (await sharp(pictures.at(-1)).metadata()).width;
  await waitFor('the new size', async () => (await width()) === 256, SLOWLY);
  await allGoOn();
  const clip = await startRecording(history, event, UNHURRIED);
  await camera.close();
  const [summary, past] = await Promise.all([recording.finished, clip.finished, history.finished]);

  expect([segments.length > beforeReturn, saved()]).toEqual([true, summary.frames]);
  expect(readdirSync(directory)).toHaveLength(segments.length);
  for (const { path, frames } of segments) {
    const [found, decoded] = [await probe(path), await decode(path)];
    expect(found).toMatchObject({ width: 128, height: 96, nb_frames: String(frames) });
    expect([decoded.frames.length, decoded.complaints]).toEqual([frames, '']);
    expect(colourError(decoded.frames.at(-1))).toBeLessThan(12);
  }
  const { times } = await probe(event);
  const longestGap = Math.max(...times.slice(1).map((time, at) => time - times[at]));
  // It begins before the unplug, and so has the wait for the segment in it.
  expect([past.copied, times.length, longestGap > 1]).toEqual([true, past.frames, true]);
  const { frames, complaints } = await decode(event);
  expect([frames.length, complaints]).toEqual([past.frames, '']);
  for (const frame of [frames[0], frames.at(-1)]) expect(colourError(frame)).toBeLessThan(12);
  expect(deviceResources()).toEqual([]);
});

// Limited range sends the JPEGs through the relay on any CPU, and the guest's has no AVX2.
test("a capture stick's MJPEG is encoded in its true levels, through an unplug", async () => {
  const webcam = await keep(
    startWebcam({ source: 'pattern', formats: [offer('MJPG', '256x192 5')] }),
  );
  const device = (await webcam.plug()).video;
  const camera = await keep(openCamera({ device, colorSpace: { fullRange: false } }));
  const path = join(folder(), 'stick.mp4');
  const recording = await startRecording(camera, path, { codec: 'h264', ...UNHURRIED });
  const goesOn = () => {
    const before = recording.stats.frames;
    const coming = waitFor('frames', () => recording.stats.frames > before + 5, SLOWLY);
    return Promise.race([coming, recording.finished]);
  };
  await goesOn();
  await webcam.unplug();
  await webcam.plug();
  await goesOn();
  await camera.close();
  const summary = await recording.finished;
  const { frames, complaints } = await decode(path);
  expect([frames.length >= summary.frames, complaints]).toEqual([true, '']);
  // The pattern's 191 is 204 once 16 to 235 has been stretched.
  const stretched = BARS.map((bar) => bar.map((level) => (level ? 204 : 0)));
  for (const frame of [frames[0], frames.at(-1)])
    expect(colourError(frame, stretched)).toBeLessThan(8);
});
