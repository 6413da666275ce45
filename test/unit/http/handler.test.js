// The handler in other people's servers, and on sources that are not cameras.
const { randomFillSync } = require('node:crypto');
const { once } = require('node:events');
const { createServer } = require('node:http');
const express = require('express');
const fastify = require('fastify');
const { Hono } = require('hono');
const sharp = require('sharp');
const { encodeVideo, keepHistory, openCamera } = require('videobuf');
const { createHandler } = require('videobuf/http');
const { VirtualCamera } = require('videobuf/testing');
const clock = require('../../../dist/util/clock');
const { closeAfterEach, scratchFolder } = require('../../support/cameras');
const { clientOf, fetchListener, picturesOf, postJson: post } = require('../../support/serving');
const { counting, countingDevice, numbered, range } = require('../../support/sources');
const { numberOfJpeg } = require('../../support/video-kinds');
const { waitFor } = require('../../support/wait-for');

const keep = closeAfterEach();
const scratch = scratchFolder();

async function listen(listener, ...place) {
  const server = createServer(listener).listen(...(place.length > 0 ? place : [0, '127.0.0.1']));
  await once(server, 'listening');
  await keep({ close: () => server.close().closeAllConnections() });
  return clientOf(`http://127.0.0.1:${server.address().port ?? 80}`);
}

async function smallCamera(options) {
  const device = new VirtualCamera(options ?? { width: 320, height: 180 });
  return { device, camera: await keep(openCamera({ device })) };
}

const frameworks = {
  async 'node:http'(camera) {
    const handler = await keep(createHandler(camera, { base: '/house/door/' }));
    return listen((request, response) => handler(request, response, () => response.end('theirs')));
  },
  async Express(camera) {
    const app = express().use(express.json());
    app.use('/house/door', await keep(createHandler(camera)));
    return listen(app.use((_, response) => response.end('theirs')));
  },
  async Fastify(camera) {
    const handler = await keep(createHandler(camera, { base: '/house/door' }));
    const app = fastify().all('/*', async () => 'theirs');
    app.addHook('onRequest', (request, reply, done) => handler(request.raw, reply.raw, done));
    await app.ready();
    return listen(app.routing);
  },
};

test.each(Object.keys(frameworks))(
  'in %s, it has its routes and guards under a path, and leaves the rest alone',
  async (name) => {
    const { camera } = await smallCamera();
    const { ask, open } = await frameworks[name](camera);
    expect(await ask('/house/door?a=1')).toMatchObject({
      status: 302,
      headers: { location: './door/?a=1' },
    });
    expect((await ask('/house/door/')).text).toContain('<title>videobuf');
    expect(await sharp((await ask('/house/door/snapshot.jpg')).body).metadata()).toMatchObject({
      width: 320,
    });
    const pictures = picturesOf(await open('/house/door/stream.mjpg'));
    await waitFor('pictures', () => pictures.length > 1);
    expect((await ask('/house/door/controls', post({ brightness: 9 }))).status).toBe(200);
    expect(
      (await ask('/house/door/controls', post({ brightness: 1, x: 'x'.repeat(20_000) }))).status,
    ).toBe(413);
    expect(await camera.controls.get('brightness')).toBe(9);
    expect((await ask('/house/door/status', { headers: { Host: 'rebound.example' } })).status).toBe(
      403,
    );
    for (const path of ['/status', '/house/doorway/status', '/house/door/other']) {
      const { text, headers } = await ask(path, { headers: { Host: 'site.example' } });
      expect([text, headers['content-security-policy']]).toEqual(['theirs', undefined]);
    }
  },
);

test('in Hono, it has its routes under a path, and needs its token', async () => {
  const { camera } = await smallCamera();
  const handler = await keep(createHandler(camera, { base: '/door' }));
  const app = new Hono().all('/door/*', (c) => handler.fetch(c.req.raw));
  const { ask } = await listen(fetchListener(app));
  const query = `?token=${handler.token}`;
  expect((await ask(`/door${query}`)).headers.location).toBe(`./door/${query}`);
  const paths = ['/door/status', `/door/status${query}`, `/door/other${query}`];
  expect(await Promise.all(paths.map(async (path) => (await ask(path)).status))).toEqual([
    401, 200, 404,
  ]);
});

test('in Hono, close() ends the connection of a viewer that has stopped reading', async () => {
  const source = ({ data }) => void randomFillSync(data);
  const { camera } = await smallCamera({ format: 'i420', width: 640, height: 480, source });
  const handler = createHandler(camera, { token: false, timeout: 600_000 });
  let socket;
  const { open, status } = await listen((request, response) => {
    socket ??= request.socket;
    return fetchListener(handler)(request, response);
  });
  await open('/stream.mjpg');
  await waitFor(
    'the stall',
    async () => (await status()).skipped > 10 && socket.writableLength > 0,
  );
  await handler.close();
  expect(socket.destroyed).toBe(true);
});

describe('handler.fetch', () => {
  const request = (path, settings) => new Request(`http://localhost${path}`, settings);
  async function start(options) {
    const { camera, device } = await smallCamera();
    const { fetch } = await keep(createHandler(camera, { token: false, ...options }));
    const viewers = async () => (await (await fetch(request('/status'))).json()).viewers;
    return { camera, device, fetch, viewers };
  }

  test.each([
    ['cancels the body', (reader) => reader.cancel()],
    ['aborts the request', (_, controller) => controller.abort()],
  ])('a server that only %s frees the place', async (_, leave) => {
    const { fetch, viewers, device } = await start();
    const controller = new AbortController();
    const asked = request('/stream.mjpg', { signal: controller.signal });
    const reader = (await fetch(asked)).body.getReader();
    await reader.read();
    await reader.read();
    expect([await viewers(), device.streaming]).toEqual([1, true]);
    await leave(reader, controller);
    expect(await viewers()).toBe(0);
    await waitFor('the camera to stop', () => !device.streaming);
  });

  test('a stream that is never read loses its place, and never starts the camera', async () => {
    const { fetch, viewers, camera } = await start({ timeout: 50 });
    await fetch(request('/stream.mjpg'));
    await waitFor('the place', async () => (await viewers()) === 0);
    expect(camera.stats.delivered).toBe(0);
  });

  test('a body that was read before, or never ends, is refused', async () => {
    const { fetch } = await start({ timeout: 50 });
    const used = request('/controls', post({ brightness: 1 }));
    await used.text();
    const endless = { ...post(''), body: new ReadableStream(), duplex: 'half' };
    const responses = [await fetch(used), await fetch(request('/controls', endless))];
    expect(responses.map(({ status }) => status)).toEqual([500, 408]);
  });

  test('what is no Request is refused, and not shown', async () => {
    const { fetch } = await start();
    await expect(fetch({ req: { url: '/?token=secret' } })).rejects.toThrow(
      "request must be a Request, such as Hono's c.req.raw; received 'object'",
    );
  });
});

test('where it cannot tell that a request is local, it needs its token, unless that is turned off', async () => {
  const { camera } = await smallCamera();
  const statuses = async (options, index) => {
    const [handler, socketPath] = [
      await keep(createHandler(camera, options)),
      scratch(`socket-${index}`),
    ];
    const { ask } = await listen(handler, socketPath);
    const paths = ['/status', `/status?token=${handler.token}`];
    return Promise.all(paths.map(async (path) => (await ask(path, { socketPath })).status));
  };
  expect(
    await Promise.all([{}, { token: 'token-of-the-test' }, { token: false }].map(statuses)),
  ).toEqual([
    [401, 200],
    [401, 200],
    [200, 200],
  ]);
});

test('close() cuts viewers off and stops the camera, and the server goes on', async () => {
  const { camera, device } = await smallCamera();
  const handler = createHandler(camera);
  const { open, ask } = await listen(handler);
  const response = (await open('/stream.mjpg')).resume();
  await waitFor('the stream', () => device.streaming);
  await Promise.all([handler.close(), new Promise((resolve) => response.on('close', resolve))]);
  expect([device.streaming, (await ask('/snapshot.jpg')).status]).toEqual([false, 503]);
});

test('a mode is changed under a running stream, but not on a read-only server', async () => {
  const modes = [
    { format: 'YUYV', width: 320, height: 180, fps: 10 },
    { format: 'NV12', width: 160, height: 120, fps: 20 },
  ];
  const { camera } = await smallCamera({ modes });
  const { ask, open } = await listen(await keep(createHandler(camera)));
  expect(JSON.parse((await ask('/modes')).text)).toEqual(modes);
  const pictures = picturesOf(await open('/stream.mjpg'));
  await waitFor('a picture', () => pictures.length > 0);
  expect((await ask('/mode', post({ width: -1 }))).status).toBe(400);
  expect(JSON.parse((await ask('/mode', post(modes[1]))).text)).toMatchObject({
    fourcc: 'NV12',
    width: 160,
  });
  await waitFor(
    'the new size',
    async () => (await sharp(pictures.at(-1)).metadata()).width === 160,
  );
  const other = await listen(await keep(createHandler(camera, { readOnly: true })));
  expect((await other.ask('/mode', post(modes[0]))).status).toBe(403);
});

test("a program's frames are read only while somebody watches, and ended by close()", async () => {
  let [pulled, returned] = [0, false];
  async function* frames() {
    try {
      for await (const frame of counting(Infinity)) yield (pulled++, frame);
    } finally {
      returned = true;
    }
  }
  const handler = createHandler(frames(), { name: 'Clock' });
  const { ask, status } = await listen(handler);
  expect([(await status()).name, pulled]).toEqual(['Clock', 0]);
  const numbers = [];
  for (const index of range(0, 3))
    numbers[index] = await numberOfJpeg((await ask('/snapshot.jpg')).body);
  expect(numbers[0] < numbers[1] && numbers[1] < numbers[2]).toBe(true);
  expect(await status()).toMatchObject({ format: { fourcc: 'YU12', width: 128 }, state: 'idle' });
  expect([(await ask('/controls')).text, (await ask('/controls/reset', post({}))).status]).toEqual([
    '[]',
    409,
  ]);
  await handler.close();
  expect(returned).toBe(true);
});

test.each([
  ['an encoder', (camera) => encodeVideo(camera, { codec: 'vp8' })],
  ['an encoder of an iterable', (camera) => encodeVideo(camera.frames())],
  ['a history', (camera) => keep(keepHistory(camera, { duration: 60_000 }))],
])('%s gives pictures of the present', async (_, wrap) => {
  const { camera } = await smallCamera(countingDevice());
  const { ask } = await listen(await keep(createHandler(await wrap(camera), { timeout: 300_000 })));
  const first = await numberOfJpeg((await ask('/snapshot.jpg')).body);
  expect(await numberOfJpeg((await ask('/snapshot.jpg')).body)).toBeGreaterThan(first);
});

test('a slow iterable whose times stood still while nobody watched is not skipped for long', async () => {
  const { now } = clock;
  let [made, last, passedMs] = [0, Infinity, 0];
  const time = jest.spyOn(clock, 'now').mockImplementation(() => now() + passedMs * 1000);
  await keep({ close: () => time.mockRestore() });
  const start = now();
  const answered = new AbortController();
  async function* slow() {
    while (made < last) {
      yield numbered(made, undefined, { timestamp: start + 40_000 * made++ });
      if (last < Infinity) passedMs += 200;
    }
    if (!answered.signal.aborted) await once(answered.signal, 'abort');
  }
  const { ask } = await listen(await keep(createHandler(slow(), { timeout: 300_000 })));
  await ask('/snapshot.jpg');
  passedMs += 5000;
  // If all of these are skipped, no picture comes. One may have been on its way already.
  const before = made;
  last = before + 32;
  const { status, body } = await ask('/snapshot.jpg');
  answered.abort();
  expect(status).toBe(200);
  expect(await numberOfJpeg(body)).toBeGreaterThanOrEqual(before - 1);
});

test('an offer that is on its way as the handler closes is refused', async () => {
  const handler = await keep(createHandler([]));
  const { ask } = await listen((request, response) => {
    handler(request, response);
    void handler.close();
  });
  const headers = { 'Content-Type': 'application/sdp' };
  const offer = [
    'v=0',
    'm=video 9 UDP/TLS/RTP/SAVPF 96',
    'a=mid:0',
    'a=rtpmap:96 H264/90000',
    'a=fmtp:96 packetization-mode=1',
  ].join('\r\n');
  const { status, body } = await ask('/whep', { method: 'POST', headers, body: offer });
  expect([status, String(body)]).toEqual([503, 'The server is closing.\n']);
});

test.each([
  [
    { token: 'short' },
    /^token must be 12 to 256 ASCII characters, with no blank; received 'something else'/,
  ],
  [{ base: 'door' }, /base must be a path such as/],
  [
    { webrtc: { iceServers: [{ urls: 'http://x' }] } },
    /iceServers\[0\].urls must be a URL such as 'stun:/,
  ],
  ...['*', 'null', 'localhost:5173', 'http://*.example', 'http://a.example/app', 'http://a;b'].map(
    (origin) => [{ allowOrigin: [origin] }, /^allowOrigin\[0\] must be a whole origin/],
  ),
  [{ allowOrigin: ['http://u:secret@a.example/?token=secret'] }, /'http:\/\/…a.example\/…'$/],
  [{ fps: 0 }, /^fps must be a rate/],
  [{ audio: true }, /^audio must be a device's name, since this source has no camera/],
  [{ audio: 'default', webrtc: false }, /^audio must be left out without WebRTC/],
  [{ encoder: 'libvpx' }, /encoder must be one for h264/],
])('refuses %j', (options, message) => {
  expect(() => createHandler([], options)).toThrow(message);
});
