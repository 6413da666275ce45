// libcamerify in the versions that have a rate, beside a helper that has been set up.
const { inChild } = require('../support/cameras');
const { RELEASE, useVimc } = require('../support/libcamera');

useVimc();

const underLayer = (main) => {
  const { LD_PRELOAD, VIDEOBUF_LIBCAMERA_HELPER } = process.env;
  // The layer must come first.
  const withSmallSensor = ['sh', '-c', `LD_PRELOAD="$LD_PRELOAD ${LD_PRELOAD}" exec "$@"`, 'sh'];
  const helper = `VIDEOBUF_LIBCAMERA_HELPER=${VIDEOBUF_LIBCAMERA_HELPER}`;
  return inChild(main, null, { wrapper: ['env', helper, 'libcamerify', ...withSmallSensor] });
};

test('the camera is listed once, has no false rate, and can still be opened through the helper', async () => {
  const seen = await underLayer(async ({ listCameras, openCamera }) => {
    const size = { width: 156, height: 120 };
    const paths = (await listCameras()).map(({ path }) => path);
    const camera = await openCamera(size);
    const rates = [camera.format.fps, (await camera.configure({ fps: 10 })).fps];
    rates.push((await camera.configure({ width: 240, height: 180 })).fps);
    const { width } = await camera.snapshot({ timeout: Infinity });
    rates.push((await camera.device.getFormat()).fps);
    await camera.close();
    const direct = await openCamera({ device: 'libcamera', ...size });
    return { paths, rates, width, direct: (await direct.snapshot({ timeout: Infinity })).width };
  });
  expect(seen).toEqual({
    paths: [expect.stringMatching(/^\/dev\/video/)],
    // 0.4 says 3 fps. Later versions say 30 again after each S_FMT and REQBUFS, whatever has been set.
    rates: RELEASE === '0.4' ? [null, null, null, null] : [expect.closeTo(30, 2), 10, 10, 10],
    width: 240,
    direct: 156,
  });
});
