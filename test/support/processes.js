// Programs that show how a camera treats its process. Each runs in a child, through `inChild`.

/** It must exit by itself, though it never closes its camera nor ends its loops. */
async function abandon({ openCamera }, device) {
  const camera = await openCamera({ device, width: 320, height: 180, fps: 30 });
  camera.events();
  const results = await Promise.all([
    camera.frames().next(),
    camera.frames({ latest: true }).next(),
  ]);
  return results.map(({ value }) => value.width);
}

/** Closes the camera, and collects garbage, while the thread pool is reading a borrowed view. */
async function closeUnderZlib({ openCamera }, device) {
  const { deflateRaw } = require('node:zlib');
  const lengths = [];
  for (let round = 0; round < 3; round++) {
    const camera = await openCamera({ device, width: 1280, height: 720, fps: 30, format: 'YUYV' });
    const { value: frame } = await camera.frames({ zeroCopy: true }).next();
    const view = frame.data;
    const options = { level: 9, chunkSize: 1 << 22 };
    const jobs = [1, 2, 3].map(() => new Promise((resolve) => deflateRaw(view, options, resolve)));
    await camera.close();
    global.gc();
    await Promise.all(jobs);
    lengths.push(view.length);
  }
  return lengths;
}

module.exports = { abandon, closeUnderZlib };
