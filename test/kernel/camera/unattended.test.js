// On uvcvideo: waiting for a webcam, restarting it, stills in another mode, and pixels of H.264.
const { openCamera } = require('videobuf');
const { closeAfterEach, deviceResources, increases, take } = require('../../support/cameras');
const { barsError } = require('../../support/clips');
const { unloadModule } = require('../../support/modules');
const { v4l2ctl } = require('../../support/plugged');
const { waitFor } = require('../../support/wait-for');
const { offer, startWebcam } = require('../../support/webcams');

const keep = closeAfterEach();
const show = ({ fourcc, width, height }) => `${fourcc} ${width}x${height}`;

// The webcam is to be the only camera.
beforeAll(async () => {
  for (const name of ['vivid', 'v4l2loopback']) await unloadModule(name);
});
afterEach(() => jest.restoreAllMocks());

test('one loop starts before its webcam, and outlasts a stall and an unplug', async () => {
  const warn = jest.spyOn(process, 'emitWarning').mockImplementation(() => {});
  const webcam = await keep(startWebcam({ formats: [offer('YUYV', '64x48 10')] }));
  const opening = openCamera({ wait: true });
  await expect(openCamera()).rejects.toMatchObject({ code: 'ENOENT' });
  await webcam.plug();
  const camera = await keep(opening);
  const sequences = [];
  const reading = (async () => {
    for await (const { sequence } of camera.frames({ reconnect: 'always', timeout: 3000 }))
      sequences.push(sequence);
  })();
  const goesOn = (from = sequences.length) =>
    Promise.race([reading, waitFor('frames', () => sequences.length > from + 5)]);
  await goesOn();
  warn.mockClear();
  await webcam.script({ stall: true });
  await waitFor('the restart', () => warn.mock.calls.length > 0);
  await webcam.script();
  await goesOn();
  await webcam.unplug();
  await webcam.plug();
  await goesOn();
  await camera.close();
  await reading;
  expect([increases(sequences), deviceResources()]).toEqual([true, []]);
  expect(warn.mock.calls[0]).toEqual([
    expect.stringContaining('ETIMEDOUT'),
    { code: 'VIDEOBUF_RESTART' },
  ]);
});

test('a still at the largest size leaves a loop, and the device, in their mode', async () => {
  const formats = [offer('YUYV', '128x96 10 5'), offer('MJPG', '128x96 10', '256x192 2')];
  const webcam = await keep(startWebcam({ source: 'pattern', formats }));
  const { video } = await webcam.plug();
  const camera = await keep(openCamera({ device: video, format: 'YUYV', fps: 5 }));
  const frames = camera.frames({ timeout: Infinity });
  await frames.next();
  const still = await camera.snapshot({ mode: 'largest', timeout: Infinity });
  expect([show(still), barsError(await still.convert('rgb24')) < 12]).toEqual([
    'MJPG 256x192',
    true,
  ]);
  const later = await take(frames, 6);
  expect([...new Set(later.map(show)), later.at(-1).timestamp > still.timestamp]).toEqual([
    'YUYV 128x96',
    true,
  ]);
  expect(await v4l2ctl(video, '-V', '-P')).toMatch(/128\/96[^]*'YUYV'[^]*second: 5\.0/);
});

test("a webcam that has only H.264 gives pixels with 'auto'", async () => {
  const webcam = await keep(
    startWebcam({ source: 'pattern', formats: [offer('H264', '128x96 5')] }),
  );
  const camera = await keep(openCamera({ device: (await webcam.plug()).video, format: 'auto' }));
  const [frame] = await take(camera.frames({ convert: 'rgb24', timeout: Infinity }), 1);
  expect([show(frame), barsError(frame) < 12]).toEqual(['RGB3 128x96', true]);
});
