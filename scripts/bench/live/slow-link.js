// The age of MJPEG's pictures once the link has fallen to 2 Mbit/s, with and without the socket's limit.
const { randomFillSync } = require('node:crypto');
const { once } = require('node:events');
const { createServer } = require('node:http');
const { openCamera } = require('../../../dist');
const { createHandler } = require('../../../dist/http');
const { VirtualCamera } = require('../../../dist/testing');
const { shapeLink } = require('../../../test/support/network');
const { clientOf, fetchListener, picturesOf } = require('../../../test/support/serving');
const { drawNumber } = require('../../../test/support/sources');
const { date, median, report, sleep } = require('./shared');

const [SIZE, STRIPE_ROWS, BITS] = [{ width: 256, height: 192 }, 16, 16];

/** @param {Buffer} jpeg */
async function numberOf(jpeg) {
  const stripe = { left: 0, top: 0, width: SIZE.width, height: STRIPE_ROWS };
  const levels = await require('sharp')(jpeg)
    .extract(stripe)
    .greyscale()
    .resize(BITS, 1)
    .raw()
    .toBuffer();
  return levels.reduce((number, level, bit) => number | ((level >> 7) << bit), 0);
}

/** @param {(handler: import('../../../dist/http').Handler) => import('node:http').RequestListener} adapt */
async function measure(adapt) {
  /** @type {number[][]} */
  const [captured, received] = [[], []];
  const source = (/** @type {{ data: Buffer }} */ { data }) => {
    randomFillSync(data.fill(128), 0, SIZE.width * SIZE.height);
    drawNumber(data, captured.push(date()) - 1, { ...SIZE, height: STRIPE_ROWS });
  };
  const device = new VirtualCamera({ format: 'i420', ...SIZE, fps: 30, source });
  const camera = await openCamera({ device });
  const server = createServer(adapt(createHandler(camera, { token: false })));
  await once(server.listen(8080, '127.0.0.1'), 'listening');
  const response = await clientOf('http://127.0.0.1:8080').open('/stream.mjpg');
  const pictures = picturesOf(response);
  response.on('data', () => {
    while (received.length < pictures.length) received.push(date());
  });
  await sleep(3000);
  const link = shapeLink({ match: 'ip sport 8080 0xffff', rate: '2mbit', queue: 70_000 });
  await sleep(20_000);
  link.close();
  const last = [...pictures.entries()].slice(-50);
  response.destroy();
  await Promise.all([camera.close(), once(server.close(), 'close')]);
  const ages = last.map(async ([at, jpeg]) => received[at] - captured[await numberOf(jpeg)]);
  return { age: median(await Promise.all(ages)), bytes: last[0][1].length };
}

report(async () => {
  const { age: node, bytes } = await measure((handler) => handler);
  const { age: without } = await measure(({ fetch }) =>
    fetchListener({ fetch: (/** @type {Request} */ request) => fetch(request) }),
  );
  return { node, bytes, without };
});
