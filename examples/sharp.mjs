// Makes a thumbnail with sharp, from a camera of any format: node sharp.mjs [device] [file]
import sharp from 'sharp';
import { openCamera } from 'videobuf';

const [device, file = 'thumbnail.png'] = process.argv.slice(2);
const camera = await openCamera({ device, format: 'auto' });
try {
  const { data, width, height } = await (await camera.snapshot()).convert('rgb24');
  const saved = await sharp(data, { raw: { width, height, channels: 3 } })
    .resize(160)
    .toFile(file);
  console.log(`saved ${saved.width}x${saved.height} to ${file}`);
} finally {
  await camera.close();
}
