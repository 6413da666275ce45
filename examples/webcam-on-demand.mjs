// A virtual webcam that runs its camera only while somebody watches:
// node webcam-on-demand.mjs [camera]
// First: sudo modprobe v4l2loopback exclusive_caps=1 (version 0.13 or later)
import { findLoopback } from 'videobuf/testing';
import { openCamera, openOutput } from 'videobuf';

const camera = await openCamera({ device: process.argv[2], format: 'YUYV' });
const { width, height } = camera.format;
const output = await openOutput({ device: await findLoopback(), format: 'YUYV', width, height });
// Readers begin with the last picture written. Let that be a black one, and not the room.
const black = Buffer.alloc(width * height * 2, Uint8Array.of(16, 128));
await output.write(black);

async function relay(signal) {
  try {
    for await (const frame of camera.frames({ zeroCopy: true, signal })) await output.write(frame);
  } catch (error) {
    if (!signal.aborted) throw error;
  }
  await output.write(black);
}

let watching, relaying;
for await (const { count } of output.events({ types: ['readers'] })) {
  watching?.abort();
  await relaying;
  watching = count > 0 ? new AbortController() : undefined;
  relaying = watching && relay(watching.signal);
  console.log(`${output.info.path}: the camera is ${watching ? 'on' : 'off'}`);
}
