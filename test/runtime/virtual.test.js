// What each runtime must do that needs no driver.
const { openCamera, record } = require('videobuf');
const { VirtualCamera } = require('videobuf/testing');
const { createPatternCamera } = require('../../dist/virtual/pattern-camera');
const cameraContract = require('../contract');
const { closeAfterEach, scratchFolder } = require('../support/cameras');
const { colourError, decode, probe } = require('../support/media');
const { picturesOf, servers } = require('../support/serving');
const { waitFor } = require('../support/wait-for');

describe('the virtual camera', () => {
  const device = createPatternCamera();
  cameraContract(() => device);
});

describe('video', () => {
  const keep = closeAfterEach();
  const scratch = scratchFolder();
  const startServer = servers();

  test.each(['yuyv', 'mjpeg'])(
    'a recording of %s has every frame that it counted, in the right colours',
    async (format) => {
      const device = new VirtualCamera({ format, width: 320, height: 180 });
      const camera = await keep(openCamera({ device }));
      const path = scratch(`${format}.mp4`);
      const summary = await record(camera, path, { duration: 500, codec: 'h264' });
      const { frames, complaints } = await decode(path);
      expect(await probe(path)).toMatchObject({ codec_name: 'h264', width: 320 });
      expect([frames.length, complaints]).toEqual([summary.frames, '']);
      // A wrong matrix costs 20 levels.
      expect(colourError(frames[0])).toBeLessThan(10);
    },
  );

  test('a server gives a snapshot and a stream, and stops the camera when its viewer leaves', async () => {
    const { ask, device, open } = await startServer();
    const snapshot = await ask('/snapshot.jpg');
    const response = await open('/stream.mjpg');
    const pictures = picturesOf(response);
    await waitFor('two pictures', () => pictures.length >= 2);
    const starts = [snapshot.body, ...pictures.slice(0, 2)].map((jpeg) =>
      jpeg.toString('hex', 0, 2),
    );
    expect([snapshot.status, starts]).toEqual([200, ['ffd8', 'ffd8', 'ffd8']]);
    response.destroy();
    await waitFor('the camera to stop', () => !device.streaming);
  });
});
