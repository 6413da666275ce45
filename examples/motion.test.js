// Testing camera code with Jest and the test kit: npx jest motion.test.js
const { openCamera } = require('videobuf');
const { VirtualCamera } = require('videobuf/testing');

/** The code under test: resolves with the time at which the picture first changes. */
async function waitForMotion(device) {
  const camera = await openCamera({ device });
  try {
    let last;
    for await (const frame of camera.frames()) {
      if (last && !last.equals(frame.data)) return frame.timestamp;
      last = frame.data;
    }
  } finally {
    await camera.close();
  }
}

const [dark, light] = [Buffer.alloc(4, 0), Buffer.alloc(4, 255)];
const cameraOf = (source) =>
  new VirtualCamera({ clock: 'manual', format: 'grey', width: 2, height: 2, fps: 10, source });

test('a damaged frame is not taken for motion', async () => {
  const camera = cameraOf([dark, light, dark, light]);
  const motion = waitForMotion(camera);
  await camera.step();
  camera.damage();
  await camera.step(3);
  expect(await motion).toBe(400_000);
});

test('unplugging is reported', async () => {
  const camera = cameraOf([dark]);
  const motion = waitForMotion(camera);
  await camera.step();
  camera.unplug();
  await expect(motion).rejects.toMatchObject({ code: 'ENODEV' });
});
