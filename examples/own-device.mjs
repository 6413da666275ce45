// A camera and an output of your own, as a few operations each: node own-device.mjs
import { openCamera, openOutput } from 'videobuf';

const modes = [{ format: 'grey', width: 32, height: 1, fps: 20 }];

/** A dot that moves one pixel with each frame. */
function movingDot() {
  const empty = [];
  let timer;
  return {
    name: 'Moving dot',
    modes,
    bufferQueue: (buffer) => empty.push(buffer),
    startStreaming(stream) {
      let sequence = 0;
      timer = setInterval(() => {
        // Without a buffer the frame is lost, and the gap in `sequence` says so.
        const buffer = empty.shift();
        buffer?.planes[0].data.fill(0).writeUInt8(255, sequence % 32);
        if (buffer) stream.done(buffer, { sequence });
        sequence++;
      }, 1000 / stream.format.fps);
    },
    stopStreaming() {
      clearInterval(timer);
      empty.length = 0;
    },
  };
}

/** Shows each frame as a line of text. */
const terminal = {
  modes,
  bufferQueue(buffer, stream) {
    console.log(Array.from(buffer.planes[0].data, (level) => (level > 127 ? '#' : '.')).join(''));
    stream.done(buffer);
  },
};

const camera = await openCamera({ device: movingDot() });
const output = await openOutput({ device: terminal });
for await (const frame of camera.frames()) {
  await output.write(frame);
  if (camera.stats.delivered === 10) break;
}
await Promise.all([camera.close(), output.close()]);
