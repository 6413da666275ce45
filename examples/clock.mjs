// Draws the time on each frame, and serves the result live: node clock.mjs [device] [port]
import { createServer } from 'node:http';
import { openCamera } from 'videobuf';
import { createHandler } from 'videobuf/http';

const [device, port = '8080'] = process.argv.slice(2);
/** Three dots by five for each of 0 to 9 and the colon: a row is an octal digit. */
const GLYPHS = '75557 26227 71747 71717 55711 74717 74757 71111 75757 75717 02020'.split(' ');
const DOT = 6;

function draw({ data, stride }, text) {
  for (let y = 0; y < 7 * DOT; y++) {
    for (let x = 0; x < (4 * text.length + 1) * DOT; x++) {
      const [column, row] = [Math.floor(x / DOT) - 1, Math.floor(y / DOT) - 1];
      const glyph = GLYPHS['0123456789:'.indexOf(text[column >> 2])];
      data[y * stride + x] = glyph?.[row] & (4 >> (column & 3)) ? 235 : 16;
    }
  }
}

async function* withClock(camera) {
  for await (const frame of camera.frames({ convert: 'i420', latest: true, reconnect: true })) {
    draw(frame.planes[0], new Date().toTimeString().slice(0, 8));
    yield frame;
  }
}

const camera = await openCamera({ device, format: 'auto', width: 640, height: 360 });
const server = createServer(createHandler(withClock(camera), { name: 'Clock' }));
server.listen(Number(port), '127.0.0.1', () =>
  console.log(`http://127.0.0.1:${server.address().port}/`),
);
