// Captures from the device that is named, or the first camera, and prints what happened as JSON.
const { openCamera } = require('videobuf');

const describe = ({ code, message }) => ({ code, message });

async function capture(device) {
  const camera = await openCamera({ device, width: 640, height: 360, format: 'YUYV' });
  try {
    const frame = await camera.snapshot();
    return {
      driver: camera.info.driver,
      bytes: frame.data.length,
      rgbBytes: (await frame.convert('rgb24')).data.length,
      jpeg: await frame.encode('jpeg').then((file) => file.toString('hex', 0, 2), describe),
      png: await frame.encode('png').then((file) => file.toString('latin1', 1, 4), describe),
      addon: Object.keys(require.cache).find((file) => /videobuf[^/]*\.node$/.test(file)),
    };
  } finally {
    await camera.close();
  }
}

capture(process.argv[2])
  .catch(describe)
  .then((result) => console.log(JSON.stringify(result)));
