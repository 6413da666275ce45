// Records whenever something moves, from ten seconds before it until five seconds after:
// node security-camera.mjs [device] [folder]
import { join } from 'node:path';
import { keepHistory, openCamera, startRecording } from 'videobuf';

const [device, folder = '.'] = process.argv.slice(2);
const AFTER_MICROSECONDS = 5e6;

const camera = await openCamera({ device, format: 'auto', width: 640, height: 360 });
const history = keepHistory(camera, { duration: 10_000, reconnect: true });
process.once('SIGINT', () => camera.close());

/** Whether more than one pixel in a thousand has clearly changed. */
function moved(before, after) {
  const changed = after.filter((level, index) => Math.abs(level - before[index]) > 25);
  return changed.length > after.length / 1000;
}

let before, lastMotion, event;
async function finish() {
  const { duration } = await event.recording.stop();
  console.log(`Saved ${event.path}, ${Math.round(duration / 1000)} s`);
  event = undefined;
}

const thumbnails = { format: 'grey', width: 160 };
for await (const frame of camera.frames({ convert: thumbnails, latest: true, reconnect: true })) {
  if (before?.length === frame.data.length && moved(before, frame.data)) {
    lastMotion = frame.timestamp;
    if (!event) {
      const path = join(folder, `motion-${new Date().toISOString().replaceAll(':', '-')}.mp4`);
      event = { path, recording: await startRecording(history, path) };
      console.log(`Motion: recording ${path}`);
    }
  } else if (event && frame.timestamp - lastMotion > AFTER_MICROSECONDS) await finish();
  before = frame.data;
}
if (event) await finish();
await history.close();
