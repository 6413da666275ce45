// Choosing among vivid's modes, which the virtual camera has too.
const { take } = require('../support/cameras');

module.exports = function modesContract({ open }) {
  test('grants the nearest mode, and leaves alone what is not asked for', async () => {
    const camera = await open({ width: 600, height: 350, fps: 29, format: 'yuy2' });
    expect(camera.format).toMatchObject({
      fourcc: 'YUYV',
      width: 640,
      height: 360,
      fps: 30,
      planes: [{ stride: 1280 }],
    });
    expect(await camera.configure({ format: ['H264', 'rgb24'] })).toMatchObject({
      fourcc: 'RGB3',
      width: 640,
      height: 360,
      fps: 30,
    });
    expect(await camera.configure({ width: 320 })).toMatchObject({
      fourcc: 'RGB3',
      width: 320,
      height: 180,
    });
  });

  test('refuses a miss when it is to be exact, and keeps its mode', async () => {
    const camera = await open();
    await expect(camera.configure({ width: 641, height: 360, exact: true })).rejects.toThrow(
      /exactly YUYV 641x360.*640x360/,
    );
    await expect(camera.configure({ fps: 31, exact: true })).rejects.toThrow(
      /exactly .* at 31 fps/,
    );
    const [frame] = await take(camera.frames(), 1);
    expect([frame.width, camera.format.fps]).toEqual([320, 30]);
  });

  test('lists the formats it has when asked for another', async () => {
    const camera = await open();
    await expect(camera.configure({ format: 'mjpeg' })).rejects.toMatchObject({
      code: 'EINVAL',
      message: expect.stringMatching(/not offer MJPG; it offers YUYV.*NV12/),
    });
  });

  test('has a plane for each colour plane', async () => {
    const camera = await open({ format: 'nv12' });
    const [frame] = await take(camera.frames(), 1);
    expect(frame.planes.map(({ data, stride }) => [data.length, stride])).toEqual([
      [57600, 320],
      [28800, 320],
    ]);
    expect(frame.planes[1].data.equals(frame.data.subarray(57600))).toBe(true);
  });
};
