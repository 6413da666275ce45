// Draws the time on each frame, and serves the result live: node clock.mjs [device] [port]
import { createServer } from 'node:http';
import { mapFrames, openCamera } from 'videobuf';
import { createHandler } from 'videobuf/http';

const [device, port = '8080'] = process.argv.slice(2);
const camera = await openCamera({ device, format: 'auto', width: 640, height: 360 });
const clock = ({ date }) => ({
  text: date.toTimeString().slice(0, 8),
  size: 32,
  background: 'blue',
});
const withClock = mapFrames(camera, (frame) => frame.draw([clock(frame)]), { reconnect: true });
const server = createServer(createHandler(withClock, { name: 'Clock' }));
server.listen(Number(port), '127.0.0.1', () =>
  console.log(`http://127.0.0.1:${server.address().port}/`),
);
