// Hands frames to a worker thread: node worker.mjs [device]
import { once } from 'node:events';
import { isMainThread, parentPort, Worker } from 'node:worker_threads';
import { Frame, openCamera } from 'videobuf';

if (isMainThread) {
  const worker = new Worker(new URL(import.meta.url));
  const camera = await openCamera({ device: process.argv[2] });
  // With `latest`, a slow worker gets the newest frame and never falls behind.
  for await (const frame of camera.frames({ latest: true })) {
    worker.postMessage(frame, [frame.data.buffer]);
    const [level] = await once(worker, 'message');
    console.log(`frame ${frame.sequence} has a mean level of ${level}`);
    if (camera.stats.delivered === 5) break;
  }
  await Promise.all([camera.close(), worker.terminate()]);
} else {
  parentPort.on('message', async (sent) => {
    const { data: pixels } = await Frame.from(sent).convert('grey');
    parentPort.postMessage(
      Math.round(pixels.reduce((sum, level) => sum + level, 0) / pixels.length),
    );
  });
}
