// Each runtime starts libcamera's helper, talks to it, and finds out that it has died.
const { openCamera } = require('videobuf');
const { closeAfterEach, failureOf } = require('../support/cameras');
const { helpersOf, useHelperScript } = require('../support/libcamera');
const { waitFor } = require('../support/wait-for');

const keep = closeAfterEach();
const setHelper = useHelperScript();

test('a scripted Pi opens, and its death is an error', async () => {
  setHelper(`exec node --title=videobuf-helper '${require.resolve('../support/pi-helper')}' '{}'`);
  const camera = await keep(openCamera({ device: 'libcamera', width: 640, height: 480, fps: 90 }));
  expect(camera.format).toMatchObject({ width: 640, fps: 90 });
  const ending = failureOf(camera.events().next());
  await camera.controls.list();
  process.kill(helpersOf()[0], 'SIGKILL');
  expect((await ending).message).toContain("ENODEV: libcamera's helper ended with SIGKILL");
  await waitFor('no helper to be left', () => helpersOf().length === 0);
});
