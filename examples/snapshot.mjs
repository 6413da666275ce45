// Saves one picture: node snapshot.mjs [device] [file]
import { writeFile } from 'node:fs/promises';
import { openCamera } from 'videobuf';

const [device, file = 'snapshot.jpg'] = process.argv.slice(2);
const camera = await openCamera({ device, format: 'auto', width: 1280, height: 720 });
try {
  // A webcam's first frames are dark, until its exposure has settled.
  const frame = await camera.snapshot({ skip: 5 });
  await writeFile(file, await frame.encode('jpeg'));
  console.log(`saved ${frame.width}x${frame.height} to ${file}`);
} finally {
  await camera.close();
}
