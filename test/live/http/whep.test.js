// WebRTC, with Chromium as the viewer.
const { createSocket } = require('node:dgram');
const { once } = require('node:events');
const { cpSync, readFileSync } = require('node:fs');
const { networkInterfaces } = require('node:os');
const { join } = require('node:path');
const { serve } = require('../../../dist/cli/server');
const { encodeStream } = require('../../support/bitstreams');
const { launchBrowser } = require('../../support/browser');
const { closeAfterEach, ROOT } = require('../../support/cameras');
const { scratchFolders, start } = require('../../support/command');
const { colourError, processesWith } = require('../../support/media');
const { servers } = require('../../support/serving');
const { counting, countingDevice } = require('../../support/sources');
const { waitFor } = require('../../support/wait-for');
const { playerOn } = require('../../support/whep');

const startServer = servers();
const keep = closeAfterEach();
const folder = scratchFolders();
const PATIENT = { timeout: 120_000, device: { fps: 10 } };
let browser, offer;

beforeAll(async () => {
  expect(Object.keys(networkInterfaces())).toEqual(['lo']);
  browser = await launchBrowser();
  const player = await playerOn(browser, 'http://127.0.0.1:9000');
  offer = await player.offer();
  await player.close();
});
afterAll(() => browser?.close());

const post = (body, headers) => ({
  method: 'POST',
  headers: { 'Content-Type': 'application/sdp', ...headers },
  body,
});
const numberOf = (colours) =>
  colours.reduce((number, [level], bit) => number | ((level >> 7) << bit), 0);
const children = (text) =>
  processesWith(text).filter(({ pid }) =>
    readFileSync(`/proc/${pid}/stat`, 'utf8').includes(` ${process.pid} `),
  );

const h264Device = async () => ({
  format: 'h264',
  width: 128,
  height: 96,
  fps: 25,
  source: await encodeStream('h264'),
});

async function serverAndPlayer(options) {
  const server = await startServer({ ...PATIENT, ...options });
  return { ...server, player: await keep(playerOn(browser, server.origin)) };
}

test('viewers decode the right colours from one encoder, and the camera stops after the last', async () => {
  const { player, device, status, open, origin } = await serverAndPlayer();
  const viewers = [await player.watch(), await player.watch('/whep', { audio: true })];
  for (const viewer of viewers) {
    // A video that has only just become ready may still draw as black.
    const shown = async () => {
      const colours = await player.colours(viewer);
      return colours?.flat().some((level) => level > 0) && colours;
    };
    expect(colourError(await waitFor('a picture', shown))).toBeLessThan(10);
  }
  expect(await status()).toMatchObject({ state: 'live', viewers: 2 });
  expect(children('libx264')).toHaveLength(1);
  const session = (await player.get(0, 'session')).slice(origin.length);
  for (const expected of [200, 404])
    expect((await open(session, { method: 'DELETE' })).resume().statusCode).toBe(expected);
  await player.page.evaluate(() => globalThis.viewers[1].connection.close());
  await waitFor('the camera to stop', () => !device.streaming);
  await waitFor(
    'both processes to end',
    () => children('libx264').length + children('peer-process').length === 0,
  );
});

test('a viewer without H.264 gets VP8, from an encoder that runs only while one watches', async () => {
  const { player } = await serverAndPlayer();
  await player.watch();
  await waitFor('H.264', () => player.colours(0));
  expect(children('libvpx')).toEqual([]);
  for (const viewer of [1, 2]) {
    await player.watch('/whep', { codec: 'VP8' });
    await waitFor('VP8', async () => (await player.received(viewer)).framesDecoded > 2);
    expect((await player.received(viewer)).codec).toBe('video/VP8');
    expect(colourError(await player.colours(viewer))).toBeLessThan(10);
  }
  expect([children('libx264').length, children('libvpx').length]).toEqual([1, 1]);
  await player.page.evaluate(() => globalThis.viewers.slice(1).map((it) => it.connection.close()));
  await waitFor('its encoder to end', () => children('libvpx').length === 0);
  const { framesDecoded } = await player.received(0);
  await waitFor('more H.264', async () => (await player.received(0)).framesDecoded > framesDecoded);
});

test("a session's Location is all that it takes to add candidates to it, or to end it", async () => {
  const { ask, token } = await startServer({ ...PATIENT, token: 'token-of-the-test' });
  const { headers } = await ask(`/whep?token=${token}`, post(offer));
  const session = `/${headers.location}`;
  const ufrag = /^a=ice-ufrag:.*$/m.exec(offer)[0];
  const patch = (body, more) => ({
    ...post(body, { 'Content-Type': headers['accept-patch'], ...more }),
    method: 'PATCH',
  });
  const matching = { 'If-Match': headers.etag };
  const steps = [
    [204, { method: 'GET' }],
    [204, patch(`${ufrag}\r\na=candidate:1 1 udp 1 127.0.0.1 9 typ host`, matching)],
    [428, patch(ufrag)],
    [412, patch(ufrag, { 'If-Match': '"other"' })],
    [422, patch('a=ice-ufrag:another', { 'If-Match': '*' })],
    [403, { method: 'DELETE', headers: { Origin: 'http://other.example' } }],
    [200, { method: 'DELETE' }],
    [404, { method: 'GET' }],
  ];
  const statuses = [];
  for (const [, request] of steps) statuses.push((await ask(session, request)).status);
  expect(statuses).toEqual(steps.map(([status]) => status));
  expect(JSON.stringify(headers)).not.toContain(token);
});

test('a session keeps to a cap on the rate, and ends with its source', async () => {
  const { player, camera, status, ask } = await serverAndPlayer({ device: { fps: 30 }, fps: 5 });
  await player.watch();
  await waitFor('pictures', async () => (await player.received(0)).framesDecoded >= 10);
  const { framesDecoded } = await player.received(0);
  expect(framesDecoded).toBeLessThanOrEqual((camera.stats.delivered + camera.stats.dropped) / 3);
  await camera.close();
  await waitFor('the place', async () => (await status()).viewers === 0);
  expect(await ask('/whep', post(offer))).toMatchObject({
    status: 503,
    text: 'The source has ended.\n',
  });
});

test('MJPEG that fails beside WebRTC that works is reported once, and says why', async () => {
  const device = await h264Device();
  const onProblem = jest.fn();
  const options = { device, ffmpeg: '/no/ffmpeg', onProblem, timeout: 5000 };
  const { player, ask } = await serverAndPlayer(options);
  await waitFor('a picture', await player.watch().then((viewer) => () => player.colours(viewer)));
  const reason = async () => /needs FFmpeg/.test((await ask('/snapshot.jpg')).text);
  await waitFor('the reason', reason);
  expect(onProblem.mock.calls).toEqual([[expect.stringContaining('needs FFmpeg')]]);
});

test('a new viewer has the picture within half a second of frames', async () => {
  const { player, device, status, camera } = await serverAndPlayer({
    device: { ...countingDevice(), clock: 'manual' },
  });
  // Frames pass only when the first viewer has seen the one before, so a slow machine changes nothing.
  let shown = -1;
  const step = async () => {
    await device.step();
    shown++;
    await waitFor(
      'the frame',
      async () => numberOf((await player.colours(0, 16)) ?? [[255], [255]]) === shown,
    );
  };
  await player.watch();
  await waitFor('the stream', () => device.streaming);
  await step();
  await step();
  await player.watch();
  await player.page.waitForFunction(
    () => globalThis.viewers[1].connection.connectionState === 'connected',
  );
  await status();
  while (shown < 14) await step();
  await waitFor(
    'the same picture',
    async () => numberOf((await player.colours(1, 16)) ?? []) === shown,
  );
  expect(camera.stats.delivered).toBe(15);
});

test('an H.264 camera is passed through, and a program is served its own frames', async () => {
  const device = await h264Device();
  const { player } = await serverAndPlayer({ device, ffmpeg: '/no/ffmpeg' });
  await waitFor('a picture', await player.watch().then((viewer) => () => player.colours(viewer)));
  await player.close();

  const serving = await keep(serve(counting(Infinity), { port: 0, timeout: PATIENT.timeout }));
  const other = await keep(playerOn(browser, new URL(serving.url('/')).origin));
  await other.watch();
  const first = numberOf(await waitFor('a picture', () => other.colours(0, 16)));
  await waitFor('a later one', async () => numberOf(await other.colours(0, 16)) > first);
});

test('a viewer that vanishes without a word loses its place, and a crash of WebRTC costs only its viewers', async () => {
  const { player, status, ask } = await serverAndPlayer({ timeout: 15_000 });
  await waitFor('a picture', await player.watch().then((viewer) => () => player.colours(viewer)));
  const session = await browser.newBrowserCDPSession();
  const { processInfo } = await session.send('SystemInfo.getProcessInfo');
  const renderers = processInfo.filter(({ type }) => type === 'renderer');
  for (const { id } of renderers) process.kill(id, 'SIGSTOP');
  await waitFor('the place', async () => (await status()).viewers === 0).finally(() =>
    renderers.forEach(({ id }) => process.kill(id, 'SIGCONT')),
  );

  expect((await ask('/whep', post(offer))).status).toBe(201);
  process.kill(children('peer-process')[0].pid, 'SIGSEGV');
  await waitFor('its viewer to go', async () => (await status()).viewers === 0);
  expect((await ask('/whep', post(offer))).status).toBe(201);
});

test('a WebRTC process that hangs is replaced, and the offer that it had is refused', async () => {
  const { ask } = await startServer(PATIENT);
  expect((await ask('/whep', post(offer))).status).toBe(201);
  process.kill(children('peer-process')[0].pid, 'SIGSTOP');
  expect(await ask('/whep', post(offer))).toMatchObject({
    status: 503,
    text: "WebRTC's process has ended.\n",
  });
  expect((await ask('/whep', post(offer))).status).toBe(201);
});

test('it binds only where the server was reached, and sends nothing to an address in the offer', async () => {
  const named = createSocket('udp4').bind(0, '127.0.0.1');
  const heard = jest.fn();
  await once(named.on('message', heard), 'listening');
  const candidate = `a=candidate:1 1 udp 2122260223 127.0.0.1 ${named.address().port} typ host\r\n`;
  const options = {
    host: '127.0.0.2',
    timeout: 3000,
    maxClients: 1,
    webrtc: { ports: [40_100, 40_100] },
  };
  const { ask, status } = await startServer(options);
  const { text, headers } = await ask('/whep', post(offer + candidate));
  expect(headers).toMatchObject({
    'content-type': 'application/sdp',
    location: expect.stringMatching(/^whep\/[\w-]{22}$/),
  });
  expect(text.match(/^a=candidate.*/gm)).toEqual([
    expect.stringContaining(' 127.0.0.2 40100 typ host'),
  ]);
  const bound = () => readFileSync('/proc/net/udp', 'utf8').includes('0200007F:9CA4');
  // It never connects, and holds the one place until it is given up.
  const held = [
    bound(),
    (await ask('/whep', post(offer))).status,
    (await ask('/snapshot.jpg')).status,
  ];
  expect(held).toEqual([true, 503, 503]);
  await waitFor('the place', async () => (await status()).viewers === 0 && !bound());
  named.close();
  expect(heard).not.toHaveBeenCalled();
});

test('with a STUN server, a candidate that comes later is tried', async () => {
  const [stun, named] = [0, 1].map(() => createSocket('udp4').bind(0, '127.0.0.1'));
  await Promise.all([stun, named].map((socket) => once(socket, 'listening')));
  await keep({ close: () => [stun, named].forEach((socket) => socket.close()) });
  // A binding error, so that gathering ends at once.
  stun.on('message', (request, { port }) => {
    const error = Buffer.from('0009000400000400', 'hex');
    const head = Buffer.from('01110008', 'hex');
    stun.send(Buffer.concat([head, request.subarray(4, 20), error]), port, '127.0.0.1');
  });
  const iceServers = [{ urls: `stun:127.0.0.1:${stun.address().port}` }];
  const { ask } = await startServer({ ...PATIENT, webrtc: { iceServers } });
  const { headers } = await ask('/whep', post(offer));
  const candidate = `a=candidate:1 1 udp 2122260223 127.0.0.1 ${named.address().port} typ host`;
  const more = { 'Content-Type': headers['accept-patch'], 'If-Match': headers.etag };
  const checked = once(named, 'message');
  await ask(`/${headers.location}`, { ...post(candidate, more), method: 'PATCH' });
  expect((await checked)[0].readUInt32BE(4)).toBe(0x2112a442);
});

test('a STUN server is asked when one is named, and viewers are told of it', async () => {
  const stun = createSocket('udp4').bind(0, '127.0.0.1');
  await once(stun, 'listening');
  const urls = `stun:127.0.0.1:${stun.address().port}`;
  const { ask, serving } = await startServer({ ...PATIENT, webrtc: { iceServers: [{ urls }] } });
  expect((await ask('/whep', { method: 'OPTIONS' })).headers.link).toBe(
    `<${urls}>; rel="ice-server"`,
  );
  const asking = ask('/whep', post(offer)).catch(() => {});
  const [request] = await once(stun, 'message');
  expect(request.readUInt32BE(4)).toBe(0x2112a442);
  await Promise.all([serving.close(), asking, stun.close()]);
});

test('offers are guarded as all else is, and a bad one leaves nothing behind', async () => {
  const { ask, device } = await startServer({ ...PATIENT, token: 'token-of-the-test' });
  const token = { Authorization: 'Bearer token-of-the-test' };
  const cases = [
    [401, post(offer)],
    [403, post(offer, { ...token, Origin: 'http://other.example' })],
    [415, post(offer, { ...token, 'Content-Type': 'text/plain' })],
    [413, post(offer + 'a=x\r\n'.repeat(4000), token)],
    [400, post('hello', token)],
    [400, post(offer.replace('m=video', 'm=audio'), token)],
    [400, post(offer.replace(/^a=(ice-ufrag|fingerprint).*\r\n/gm, ''), token)],
    [422, post(offer.replace(/H264|VP8/g, 'H266'), token)],
    [405, { method: 'PATCH', headers: token }],
  ];
  for (const [expected, request] of cases)
    expect([(await ask('/whep', request)).status]).toEqual([expected]);
  expect([
    JSON.parse((await ask('/status', { headers: token })).text).viewers,
    device.streaming,
  ]).toEqual([0, false]);
});

test('without node-datachannel, the page shows MJPEG and says why', async () => {
  const root = folder();
  for (const part of [
    'dist',
    'lib/http/page',
    'scripts/lab',
    'package.json',
    'build/Release/videobuf.node',
    'node_modules/commander',
    'node_modules/node-gyp-build',
  ])
    cpSync(join(ROOT, part), join(root, part), { recursive: true });
  const { child, seen, ended } = start(
    ['serve', 'virtual', '-p', '0', '-s', '320x180', '-r', '5'],
    {},
    join(root, 'dist/cli/main.js'),
  );
  await keep({ close: () => (child.kill(), ended) });
  const page = await keep(browser.newPage());
  await page.goto(await waitFor('the address', () => /^Page +(\S+)/m.exec(seen.stdout)?.[1]), {
    waitUntil: 'domcontentloaded',
  });
  await page.locator('#picture.shown').waitFor({ timeout: 300_000 });
  expect(await page.textContent('#fallback')).toMatch(
    /^Showing MJPEG. WebRTC needs the node-datachannel package, which did not load \(Cannot find module/,
  );
});
