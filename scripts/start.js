// npm start: sets the checkout up, captures for a few seconds and saves a picture.
const { writeFile } = require('node:fs/promises');
const path = require('node:path');
const { setup } = require('./setup');

const SECONDS = 3;

async function main() {
  const { addon } = await setup();
  const { listCameras, openCamera } = require('../dist');
  const { describeFormat } = require('../dist/format/format');

  const found = addon && (await listCameras()).length > 0;
  if (!found) console.log('No camera was found, so this is the virtual camera.');
  const camera = await openCamera({ device: found ? undefined : 'virtual', format: 'auto' });
  try {
    console.log(`${JSON.stringify(camera.info.name)} at ${camera.info.path}`);
    console.log(`Mode: ${describeFormat(camera.format)}`);

    let start;
    for await (const frame of camera.frames()) {
      start ??= frame.timestamp;
      if (frame.timestamp - start < SECONDS * 1e6) continue;
      const { delivered, dropped, damaged, fps } = camera.stats;
      console.log(
        `Measured ${fps.toFixed(1)} fps: ${delivered} frames, ${dropped} dropped, ${damaged} damaged`,
      );
      const file = path.resolve('snapshot.jpg');
      await writeFile(file, await frame.encode('jpeg'));
      console.log(`Saved ${file}`);
      break;
    }
  } finally {
    await camera.close();
  }
}

main().catch((error) => {
  console.error(`npm start: ${error.message}`);
  process.exitCode = 1;
});
