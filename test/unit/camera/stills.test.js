// `snapshot({ mode })`. test/kernel/camera has it on a webcam.
const { openCamera } = require('videobuf');
const { VirtualCamera } = require('videobuf/testing');
const { closeAfterEach, increases, take } = require('../../support/cameras');
const { waitFor } = require('../../support/wait-for');

const keep = closeAfterEach();
const show = ({ fourcc, width, height }) => `${fourcc} ${width}x${height}`;
const MODES = ['YUYV 64 48', 'YUYV 128 96', 'H264 320 240', 'MJPG 256 192', 'GREY 640 480'];

/** `onStill` is called as a stream starts in any mode but the first. */
async function open(onStill = () => {}) {
  const modes = MODES.map((mode) => mode.split(' ')).map(([format, width, height]) => ({
    format,
    width: Number(width),
    height: Number(height),
    fps: [30, 15],
  }));
  const device = new VirtualCamera({ modes });
  const started = [];
  const start = device.startStreaming.bind(device);
  device.startStreaming = ({ format }) => {
    started.push(show(format));
    if (format.width !== 64) onStill(device);
    return start();
  };
  return { device, started, camera: await keep(openCamera({ device, fps: 15 })) };
}

test.each([
  ['largest', 'MJPG 256x192'],
  [{ width: 128 }, 'YUYV 128x96'],
  [{ fourcc: 'GREY', width: 640, height: 480, fps: [30, 15] }, 'GREY 640x480'],
])('mode %j gives %s, and a loop gets no frame of it', async (mode, expected) => {
  const formats = [];
  const { camera } = await open(() => formats.push(camera.format));
  const { format } = camera;
  const frames = [];
  let still;
  for await (const frame of camera.frames()) {
    if (frames.push(frame) === 2) void camera.snapshot({ mode }).then((taken) => (still = taken));
    if (frame.timestamp > still?.timestamp) break;
  }
  expect([show(still), ...new Set(frames.map(show))]).toEqual([expected, 'YUYV 64x48']);
  expect(increases(frames.map(({ sequence }) => sequence))).toBe(true);
  expect([...formats, camera.format]).toEqual([format, format]);
});

test('compressed video is decoded for convert, and stills take their turns', async () => {
  const { camera } = await open();
  const stills = await Promise.all([
    camera.snapshot({ mode: { format: 'h264' }, convert: 'rgb24' }),
    camera.snapshot({ mode: 'largest', skip: 2 }),
    camera.snapshot(),
  ]);
  expect(stills.map(show)).toEqual(['RGB3 320x240', 'MJPG 256x192', 'YUYV 64x48']);
  expect(show(await camera.snapshot({ mode: 'largest', convert: 'grey' }))).toBe('GREY 320x240');
});

test('the present mode costs no restart', async () => {
  const { camera, started } = await open();
  await camera.frames().next();
  await camera.snapshot({ mode: camera.format });
  expect(started).toEqual(['YUYV 64x48']);
});

test.each([
  ['does not come', { timeout: 2500 }, (device) => device.stall(), 'ETIMEDOUT'],
  ['cannot be had', { mode: { width: 99, exact: true } }, () => {}, 'EINVAL'],
  ['is unplugged', {}, (device) => setImmediate(() => device.unplug()), 'ENODEV'],
])('a loop outlasts a still that %s', async (_, options, onStill, code) => {
  const { device, camera } = await open(onStill);
  const frames = camera.frames({ timeout: 2000, reconnect: true });
  await frames.next();
  const rest = take(frames, 20);
  await expect(camera.snapshot({ mode: 'largest', skip: 5, ...options })).rejects.toMatchObject({
    code,
  });
  device.resume();
  device.plug();
  expect([...new Set((await rest).map(show))]).toEqual(['YUYV 64x48']);
});

test('neither close() nor the signal of a later one waits for a still', async () => {
  const { camera, started } = await open((device) => device.stall());
  const still = camera.snapshot({ mode: 'largest', timeout: Infinity }).catch(({ code }) => code);
  await waitFor('the still', () => started.length > 0);
  const later = camera.snapshot({ mode: { width: 128 }, signal: AbortSignal.timeout(50) });
  await expect(later).rejects.toMatchObject({ name: 'AbortError' });
  await camera.close();
  expect(await still).toBe('EBADF');
});

test('of H.264 it waits for a key frame, unless the bytes are not Annex B', async () => {
  const opened = (data) =>
    keep(openCamera({ device: new VirtualCamera({ format: 'h264', source: () => data }) }));
  const prefixed = Buffer.of(0, 0, 0, 2, 0x41, 0x9a);
  expect((await (await opened(prefixed)).snapshot()).data).toEqual(prefixed);
  const dependent = await opened(Buffer.of(0, 0, 1, 0x41, 0x9a));
  await expect(dependent.snapshot({ timeout: 1000 })).rejects.toMatchObject({ code: 'ETIMEDOUT' });
});
