// The page in Debian's Firefox, in a frame of a page that reports what it shows.
const { readFileSync } = require('node:fs');
const { json } = require('node:stream/consumers');
const { openCamera } = require('videobuf');
const { createHandler } = require('videobuf/http');
const { closeAfterEach } = require('../../support/cameras');
const { scratchFolders } = require('../../support/command');
const { openInFirefox } = require('../../support/firefox');
const { colourError } = require('../../support/media');
const { addAddress } = require('../../support/network');
const { listenOn } = require('../../support/serving');
const { waitFor } = require('../../support/wait-for');
const { watchedFfmpeg } = require('../../support/watched-ffmpeg');

const keep = closeAfterEach();
const folder = scratchFolders();
const ORIGIN = 'http://127.0.0.1:8080';

/** Runs in the page. The reply to a report may name a button to press. */
async function report() {
  const { document, OffscreenCanvas } = globalThis;
  const page = document.querySelector('iframe').contentDocument;
  const shown = page.querySelector('[data-state=live] .shown');
  const context = new OffscreenCanvas(320, 180).getContext('2d');
  if (shown) context.drawImage(shown, 0, 0);
  const colours = Array.from({ length: 8 }, (_, bar) => [
    ...context.getImageData(20 + 40 * bar, 45, 1, 1).data.slice(0, 3),
  ]);
  const text = (id) => page.getElementById(id)?.textContent;
  const [mode, fps, fallback] = ['mode', 'fps', 'fallback'].map(text);
  const body = JSON.stringify({ colours, mode, fps: Number(fps), fallback });
  page.getElementById(await (await fetch('/report', { method: 'POST', body })).text())?.click();
}

let network;
beforeAll(() => (network = addAddress()));
afterAll(() => network.close());

async function visit(options) {
  const camera = await keep(openCamera({ device: 'virtual', width: 320, height: 180, fps: 10 }));
  const framed = { base: '/door', token: false, allowOrigin: [ORIGIN], timeout: 120_000 };
  const handler = await keep(createHandler(camera, { ...framed, ...options }));
  let [latest, button] = [{}, ''];
  async function answer(request, response) {
    if (request.method === 'POST') {
      latest = await json(request).catch(() => latest);
      return void response.end(button);
    }
    response.writeHead(200, { 'Content-Type': 'text/html' });
    response.end(`<iframe src="/door/"></iframe><script>setInterval(${report}, 200)</script>`);
  }
  await keep(listenOn((...pair) => handler(...pair, () => answer(...pair)), 8080));
  const { failed } = await keep(openInFirefox(`${ORIGIN}/`));
  const shows = (way) => latest.fps > 0 && latest.mode.endsWith(way) && latest;
  return {
    playing: (way) => Promise.race([failed, waitFor(way, () => shows(way))]),
    press: (id) => (button = id),
  };
}

test('it plays VP8 by WebRTC, whose encoder stops once it switches to MJPEG', async () => {
  const { ffmpeg, running } = watchedFfmpeg(folder(), 'echo "$@" >"$0.words"');
  const { playing, press } = await visit({ ffmpeg, webrtc: { address: network.address } });
  expect(colourError((await playing('WebRTC')).colours)).toBeLessThan(10);
  expect(readFileSync(`${ffmpeg}.words`, 'utf8')).toContain('-c:v libvpx ');
  press('use-mjpeg');
  expect(colourError((await playing('MJPEG')).colours)).toBeLessThan(10);
  await waitFor('the encoder to end', () => running().length === 0);
});

test('it does not use WebRTC on loopback, and the page names the remedy', async () => {
  const { playing } = await visit();
  expect((await playing('MJPEG')).fallback).toContain('--webrtc-address');
});
