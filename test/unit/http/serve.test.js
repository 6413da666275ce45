const { once } = require('node:events');
const { connect } = require('node:net');
const { text } = require('node:stream/consumers');
const sharp = require('sharp');
const { Frame } = require('../../../dist');
const { policyFor } = require('../../../dist/http/guard');
const { ADAPTERS, picturesOf, postJson: post, servers } = require('../../support/serving');
const { waitFor } = require('../../support/wait-for');

afterEach(() => jest.restoreAllMocks());

/** A JPEG of noise, which does not compress: about a byte for each pixel. */
function noise(width, height) {
  const create = { width, height, channels: 3, noise: { type: 'gaussian', sigma: 80 } };
  return sharp({ create }).jpeg({ quality: 98 }).toBuffer();
}

describe.each(ADAPTERS)('pictures by %s', (adapter) => {
  const startServer = servers(adapter);

  test('each frame is encoded once for all viewers, and only while there are any', async () => {
    const { device, open, status } = await startServer({ device: { clock: 'manual' } });
    const encode = jest.spyOn(Frame.prototype, 'encode');
    expect(device.streaming).toBe(false);
    const responses = await Promise.all([1, 2, 3].map(() => open('/stream.mjpg')));
    const seen = responses.map(picturesOf);
    for (let count = 1; count <= 4; count++) {
      await device.step();
      await waitFor('a picture', () => seen.every((pictures) => pictures.length === count));
    }
    expect(encode).toHaveBeenCalledTimes(4);
    expect(await sharp(seen[2][3]).metadata()).toMatchObject({ format: 'jpeg', width: 320 });
    expect(await status()).toMatchObject({ viewers: 3, dropped: 0, skipped: 0 });
    for (const response of responses) response.destroy();
    await waitFor('the camera to stop', () => !device.streaming);
    expect(await status()).toMatchObject({ state: 'idle', viewers: 0 });
  });

  test("an MJPEG camera's picture is repaired, not encoded again", async () => {
    const jpeg = await noise(320, 180);
    const source = [Buffer.concat([jpeg, Buffer.alloc(100)])];
    const { ask, device } = await startServer({ device: { format: 'mjpeg', source } });
    expect((await ask('/snapshot.jpg')).body.equals(jpeg)).toBe(true);
    await waitFor('the camera to stop', () => !device.streaming);
  });

  async function stalledViewer(options) {
    const [width, height] = [1024, 768];
    const device = { clock: 'manual', format: 'mjpeg', width, height };
    const source = [await noise(width, height)];
    const server = await startServer({ device: { ...device, source }, ...options });
    await server.open('/stream.mjpg');
    const quick = picturesOf(await server.open('/stream.mjpg'));
    async function sendUntil(done) {
      while (!done(await server.status())) {
        const before = quick.length;
        await server.device.step();
        await waitFor('the quick viewer', () => quick.length > before, { interval: 2 });
      }
    }
    return { ...server, quick, sendUntil };
  }

  test('a stalled viewer is skipped, and costs another nothing', async () => {
    const { camera, quick, sendUntil } = await stalledViewer();
    await sendUntil(({ skipped }) => skipped >= 10);
    expect(camera.stats).toMatchObject({ delivered: quick.length, dropped: 0 });
  });

  test('a viewer that stays stalled loses its place', async () => {
    const { sendUntil, status } = await stalledViewer({ timeout: 700 });
    await sendUntil(({ skipped }) => skipped > 0);
    await waitFor('it to be cut off', async () => (await status()).viewers < 2);
    expect((await status()).viewers).toBe(1);
  });

  test('a stream outlasts unplugging, with the controls as they were set', async () => {
    const { device, camera, open, ask, status } = await startServer();
    await ask('/controls', post({ brightness: 30 }));
    const pictures = picturesOf(await open('/stream.mjpg'));
    await waitFor('a picture', () => pictures.length > 0);
    device.unplug();
    await waitFor('the absence to show', async () => (await status()).state === 'waiting');
    expect(await ask('/controls')).toMatchObject({
      status: 503,
      text: expect.stringMatching(/ENODEV/),
    });
    const before = pictures.length;
    device.plug();
    await waitFor('more pictures', () => pictures.length > before);
    expect(await camera.controls.get('brightness')).toBe(30);
  });

  test('a snapshot of a camera that was unplugged while idle fails until it is back', async () => {
    const { device, ask } = await startServer({ timeout: 1000 });
    device.unplug();
    expect((await ask('/snapshot.jpg')).status).toBe(503);
    device.plug();
    await waitFor('a snapshot', async () => (await ask('/snapshot.jpg')).status === 200);
  });
});

describe.each(ADAPTERS)('guards by %s', (adapter) => {
  const startServer = servers(adapter);
  const embedded = (site, dest) => ({ 'Sec-Fetch-Site': site, 'Sec-Fetch-Dest': dest });

  test.each([
    [200, {}],
    [200, { Host: 'LOCALHOST:9000' }],
    [200, { Host: '[::1]:8080' }],
    [200, { Host: 'localhost:1', Origin: 'http://localhost:1' }],
    [200, embedded('same-origin', 'image')],
    [200, embedded('cross-site', 'document')],
    [403, { Host: 'rebound.example' }],
    [403, { Host: 'localhost.example' }],
    [403, { Host: '127.0.0.1.example' }],
    [403, { Origin: 'http://other.example' }],
    [403, { Origin: 'null' }],
    [403, { Host: 'localhost:1', Origin: 'http://localhost:2' }],
    [403, embedded('cross-site', 'image')],
    [403, embedded('cross-site', 'iframe')],
    [403, embedded('same-site', 'image')],
  ])('%i for a snapshot with %j', async (status, headers) => {
    const { ask, camera } = await startServer();
    expect((await ask('/snapshot.jpg', { headers })).status).toBe(status);
    expect(camera.stats.delivered > 0).toBe(status === 200);
  });

  test('with a token, nothing of the camera is given without it', async () => {
    const { ask, serving } = await startServer({ host: '127.0.0.2', allowHost: ['Cam.example'] });
    const token = new URL(serving.url('/')).searchParams.get('token');
    for (const path of ['/', '/stream.mjpg', '/snapshot.jpg', '/status', '/controls', '/none']) {
      for (const query of ['', '?token=', `?token=${token.slice(0, -1)}`, `?token=${token}x`])
        expect((await ask(path + query)).status).toBe(401);
    }
    expect((await ask('/controls/reset', post({}))).status).toBe(401);
    expect((await ask(`/status?token=${token}`)).status).toBe(200);
    const headers = { Authorization: `Bearer ${token}`, Host: 'cam.example' };
    expect((await ask('/status', { headers })).status).toBe(200);
  });

  test.each([
    [403, post({ brightness: 1 }, { Origin: 'http://other.example' })],
    [415, post({ brightness: 1 }, { 'Content-Type': 'text/plain' })],
    [413, post({ brightness: 1, padding: 'x'.repeat(20_000) })],
    [400, post('{"brightness": 1')],
    [400, post([1])],
    [400, post({ brightness: null })],
    [400, post({ brightness: 1, nothing: 1 })],
    [405, { ...post({ brightness: 1 }), method: 'PUT' }],
  ])('%i for a change of controls, which changes nothing: %#', async (status, request) => {
    const { ask, camera } = await startServer();
    expect((await ask('/controls', request)).status).toBe(status);
    expect(await camera.controls.get('brightness')).toBe(128);
  });

  test('--read-only refuses changes', async () => {
    const { ask } = await startServer({ readOnly: true });
    expect((await ask('/controls', post({ brightness: 1 }))).status).toBe(403);
    expect((await ask('/controls/reset', post({}))).status).toBe(403);
  });

  test('only its own pages are served, under a strict policy', async () => {
    const { ask } = await startServer();
    expect((await ask('/..%2fpackage.json')).status).toBe(404);
    const { headers } = await ask('/');
    expect(headers['content-security-policy']).toMatch(/^default-src 'none';(?!.*unsafe)/);
    expect(headers['cross-origin-resource-policy']).toBe('same-origin');
  });

  test('viewers are limited, and a place that is left is free again', async () => {
    const { open, ask } = await startServer({ maxClients: 1 });
    const first = await open('/stream.mjpg');
    expect((await ask('/stream.mjpg')).status).toBe(503);
    expect((await ask('/snapshot.jpg')).status).toBe(503);
    first.destroy();
    await waitFor('the place', async () => (await ask('/snapshot.jpg')).status === 200);
  });
});

describe("the command's own server", () => {
  const startServer = servers();

  test.each([
    ['127.0.0.1', {}, false],
    ['127.0.0.2', {}, false],
    ['::1', {}, false],
    ['::ffff:127.0.0.1', {}, false],
    ['0.0.0.0', {}, true],
    ['::', {}, true],
    ['192.0.2.7', {}, true],
    ['127.0.0.1', { allowHost: ['cam.example'] }, true],
    ['127.0.0.1', { allowOrigin: ['http://localhost:5173'] }, true],
    [undefined, {}, true],
  ])('on %s with %j, a token is made: %s', (address, options, made) => {
    const [first, second] = [1, 2].map(() => policyFor(address, options).token);
    expect(first).toEqual(made ? expect.stringMatching(/^[\w-]{24}$/) : undefined);
    expect(first !== second).toBe(made);
  });

  test('a Host that is no name is refused', async () => {
    const { ask } = await startServer();
    expect((await ask('/status', { headers: { Host: 'localhost@example' } })).status).toBe(403);
  });

  test('a stream has no chunks, which simple clients do not know', async () => {
    const { headers } = await (await startServer()).open('/stream.mjpg');
    expect([headers['transfer-encoding'], headers.connection]).toEqual([undefined, 'close']);
  });

  test('a pipelined request cannot leave the camera running', async () => {
    const { port, device } = await startServer();
    const socket = connect(port, '127.0.0.1');
    socket.write('GET /stream.mjpg HTTP/1.1\r\nHost: localhost\r\n\r\n'.repeat(2));
    await Promise.all([once(socket, 'data'), waitFor('the stream', () => device.streaming)]);
    socket.destroy();
    await waitFor('the camera to stop', () => !device.streaming);
  });

  test.each([
    ['headers', 'GET / HTTP/1.1\r\nHost: local'],
    [
      'body',
      'POST /controls HTTP/1.1\r\nHost: localhost\r\nContent-Type: application/json\r\nContent-Length: 9\r\n\r\n{',
    ],
  ])('a request that never finishes its %s is cut off', async (_, start) => {
    const { port } = await startServer({ timeout: 200 });
    const socket = connect(port, '127.0.0.1');
    socket.write(start);
    // On a busy machine the limit on silence, which sends nothing, may come first.
    expect(await text(socket)).toMatch(/^(HTTP\/1.1 408 |$)/);
  });
});
