// A doorbell camera that looks after itself: node security-camera.mjs [device] [folder] [port]
import { writeFile } from 'node:fs/promises';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { detectMotion, keepHistory, mapFrames, openCamera, startRecording } from 'videobuf';
import { createHandler } from 'videobuf/http';

const [device, folder = '.', port = 8080] = process.argv.slice(2);
const camera = await openCamera({ device, format: 'auto', width: 640, height: 360, wait: true });
process.once('SIGINT', () => camera.close()).once('SIGTERM', () => camera.close());

const neighbours = { mask: { left: 520, top: 0, width: 120, height: 120 } };
const clock = ({ date }) => ({ text: date.toLocaleString('sv'), size: 16, background: 'black' });
const always = { reconnect: 'always' };
const door = mapFrames(camera, (frame) => frame.draw([neighbours, clock(frame)]), always);
const history = keepHistory(door, { duration: 10_000 });
const server = createServer(createHandler(door)).listen(port, '127.0.0.1');
server.on('listening', () => console.log(`Watch at http://127.0.0.1:${server.address().port}/`));
const segment = { duration: 600_000, maxBytes: 20e9, existing: true };
const day = await startRecording(history, join(folder, 'door.mp4'), { segment });
day.finished.catch(() => camera.close());

let clip, name;
const zones = [{ left: 0, top: 120, width: 640, height: 240 }];
for await (const { type } of detectMotion(door, { zones })) {
  if (type === 'start') {
    name = join(folder, `visit-${new Date().toISOString().replaceAll(':', '-')}`);
    clip = await startRecording(history, `${name}.mp4`);
    for await (const frame of door) {
      await writeFile(`${name}.jpg`, await frame.encode('jpeg', { width: 320 }));
      break;
    }
  } else console.log(`Saved ${name}.mp4, ${(await clip.stop()).duration} ms`);
}
server.close().closeAllConnections();
await day.finished;
