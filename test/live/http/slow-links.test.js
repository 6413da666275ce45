// Links that tc has shaped.
const { randomFillSync } = require('node:crypto');
const { once } = require('node:events');
const { openCamera } = require('videobuf');
const { createHandler } = require('videobuf/http');
const { VirtualCamera } = require('videobuf/testing');
const { launchBrowser } = require('../../support/browser');
const { closeAfterEach } = require('../../support/cameras');
const { run } = require('../../support/media');
const { shapeLink, UDP } = require('../../support/network');
const { fetchListener, listenOn, picturesOf, servers } = require('../../support/serving');
const { waitFor } = require('../../support/wait-for');
const { playerOn } = require('../../support/whep');

const keep = closeAfterEach();
const startServer = servers();

test.each([
  ['node:http', (handler) => handler],
  ['Hono', fetchListener],
])(
  'when the link falls to 2 Mbit/s, %s has less than a second of it on the way',
  async (_, adapt) => {
    const source = ({ data }) => void randomFillSync(data);
    const device = new VirtualCamera({ format: 'i420', width: 256, height: 160, fps: 30, source });
    const handler = await keep(
      createHandler(await keep(openCamera({ device })), { timeout: 120_000, token: false }),
    );
    const { server, open } = await keep(listenOn(adapt(handler), 8080));
    const [[sender], response] = await Promise.all([
      once(server, 'connection'),
      open('/stream.mjpg'),
    ]);
    const pictures = picturesOf(response);
    await waitFor('a fast start', () => pictures.length > 30);
    await keep(shapeLink({ match: 'ip sport 8080 0xffff', rate: '2mbit', queue: 70_000 }));
    const goal = pictures.length + 30;
    let most = 0;
    await waitFor('more', () => {
      most = Math.max(most, sender.bytesWritten - response.socket.bytesRead);
      return pictures.length > goal;
    });
    expect([pictures[0].length > 25_000, most < 2e6 / 8]).toEqual([true, true]);
  },
);

test('key frames of a megabyte play through a link of 50 Mbit/s with a queue of 150 kB', async () => {
  const still = 'nullsrc=1280x720:rate=10,geq=random(1)*255:128:128,loop=-1:1';
  const encoder =
    '-frames:v 20 -c:v libx264 -profile:v baseline -qp 18 -bsf:v h264_metadata=aud=insert';
  const { stdout } = await run('ffmpeg', `-f lavfi -i ${still} ${encoder} -f h264 -`.split(' '));
  const source = stdout
    .toString('latin1')
    // eslint-disable-next-line no-control-regex -- each frame begins with a delimiter
    .split(/(?=\0\0\0\x01\x09)/)
    .map((frame) => Buffer.from(frame, 'latin1'));
  expect([source.length, Math.round(source[0].length / 2e5) / 5]).toEqual([20, 1]);
  const device = { format: 'h264', width: 1280, height: 720, fps: 10, source };
  const { origin } = await startServer({ device, timeout: 120_000 });
  await keep(shapeLink({ match: UDP, rate: '50mbit', queue: 150_000 }));
  const player = await playerOn(await keep(launchBrowser()), origin);
  await player.watch();
  await waitFor('pictures', async () => (await player.received(0)).framesDecoded > 50);
  expect((await player.received(0)).keyFramesDecoded).toBeGreaterThanOrEqual(3);
});
