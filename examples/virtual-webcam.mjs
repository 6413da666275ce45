// A webcam that browsers and video calls can pick: node virtual-webcam.mjs [seconds]
// First: sudo modprobe v4l2loopback exclusive_caps=1
import { findLoopback } from 'videobuf/testing';
import { openOutput } from 'videobuf';

const seconds = Number(process.argv[2] ?? Infinity);
const output = await openOutput({
  device: await findLoopback(),
  format: 'YUYV',
  width: 640,
  height: 480,
  fps: 30,
});
console.log(`writing to ${output.info.path}`);

const picture = Buffer.alloc(640 * 480 * 2);
for (let frame = 0; frame < seconds * 30; frame++) {
  // One colour, which goes round the colour wheel.
  const [u, v] = [Math.cos(frame / 30), Math.sin(frame / 30)].map((part) => 128 + 60 * part);
  await output.write(picture.fill(Uint8Array.of(128, u, 128, v)));
}
await output.close();
