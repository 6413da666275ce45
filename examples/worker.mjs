// Hands frames to a worker thread without another copy: node worker.mjs [device]
import { once } from 'node:events';
import { isMainThread, parentPort, Worker } from 'node:worker_threads';
import { openCamera } from 'videobuf';

if (isMainThread) {
  const worker = new Worker(new URL(import.meta.url));
  const camera = await openCamera({ device: process.argv[2] });
  // With `latest`, a slow worker gets the newest frame and never falls behind.
  for await (const frame of camera.frames({ latest: true })) {
    const { data } = await frame.convert('grey');
    worker.postMessage(data, [data.buffer]);
    const [level] = await once(worker, 'message');
    console.log(`frame ${frame.sequence} has a mean level of ${level}`);
    if (camera.stats.delivered === 5) break;
  }
  await Promise.all([camera.close(), worker.terminate()]);
} else {
  parentPort.on('message', (pixels) => {
    parentPort.postMessage(
      Math.round(pixels.reduce((sum, level) => sum + level, 0) / pixels.length),
    );
  });
}
