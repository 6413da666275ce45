// A recorded MP4 in real browsers, from a server that takes ranges.
const { randomFillSync } = require('node:crypto');
const { once } = require('node:events');
const { readFile } = require('node:fs/promises');
const { createServer } = require('node:http');
const { json } = require('node:stream/consumers');
const { record } = require('videobuf');
const { launchBrowser } = require('../support/browser');
const { scratchFolder } = require('../support/cameras');
const { openInFirefox } = require('../support/firefox');
const { numbered } = require('../support/sources');

const SIZE = { width: 640, height: 480 };
const SECONDS = 40;
const FPS = 5;
/** Late, and no key frame. */
const WANTED = 183;

const scratch = scratchFolder();
let movie;

/** Noise below the stripes makes fragments so large that a browser skips them by new requests. */
async function* frames() {
  for (let number = 0; number < SECONDS * FPS; number++) {
    const frame = numbered(number, SIZE, { timestamp: (number * 1e6) / FPS });
    randomFillSync(frame.data, SIZE.width * 16, SIZE.width * (SIZE.height - 16));
    yield frame;
  }
}

beforeAll(async () => {
  const path = scratch('numbered.mp4');
  await record(frames(), path);
  movie = await readFile(path);
});

/** Runs in the page. */
async function seekAndLook(time) {
  const { document } = globalThis;
  const video = document.querySelector('video');
  const next = (event) =>
    new Promise((resolve, reject) => {
      video.addEventListener(event, resolve);
      video.addEventListener('error', () => reject(new Error(video.error.message)));
    });
  video.src = '/movie.mp4';
  await next('loadeddata');
  const { duration, seekable: ranges } = video;
  const seekable = Array.from(ranges, (_, index) => [ranges.start(index), ranges.end(index)]);
  video.currentTime = time;
  await next('seeked');

  const context = document.createElement('canvas').getContext('2d');
  context.drawImage(video, 0, 0, 160, 120);
  let number = 0;
  for (let bit = 0; bit < 16; bit++) {
    const [red] = context.getImageData(bit * 10 + 5, 1, 1, 1).data;
    number |= (red >> 7) << bit;
  }
  return { duration, seekable, number };
}

const PAGE = `<!doctype html><video muted preload="metadata"></video><script>
  (${seekAndLook})(${(WANTED + 0.5) / FPS})
    .catch((error) => ({ error: error.message }))
    .then((report) => fetch('/report', { method: 'POST', body: JSON.stringify(report) }));
</script>`;

function sendMovie(request, response) {
  const [, first, last] = /^bytes=(\d+)-(\d*)$/.exec(request.headers.range ?? 'bytes=0-');
  const [start, end] = [
    Number(first),
    last ? Math.min(Number(last) + 1, movie.length) : movie.length,
  ];
  response.writeHead(request.headers.range ? 206 : 200, {
    'Content-Type': 'video/mp4',
    'Accept-Ranges': 'bytes',
    'Content-Length': end - start,
    'Content-Range': `bytes ${start}-${end - 1}/${movie.length}`,
  });
  response.end(movie.subarray(start, end));
}

async function openInChromium(url) {
  const browser = await launchBrowser();
  const page = await browser.newPage();
  const failed = page.goto(url).then(() => page.waitForEvent('crash', { timeout: 0 }));
  return { failed, close: () => browser.close() };
}

test.each([
  ['Chromium', openInChromium],
  ['Firefox', openInFirefox],
])('%s knows the duration, and seeks to a late frame in few requests', async (_, openPage) => {
  let requests = 0;
  const server = createServer(async (request, response) => {
    if (request.url === '/movie.mp4') {
      requests++;
      return sendMovie(request, response);
    }
    if (request.url === '/report') server.emit('report', await json(request));
    response.writeHead(200, { 'Content-Type': 'text/html' }).end(PAGE);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const reported = once(server, 'report');
  let browser;
  try {
    browser = await openPage(`http://127.0.0.1:${server.address().port}/`);
    const [report] = await Promise.race([reported, browser.failed]);
    expect(report).toEqual({ duration: SECONDS, seekable: [[0, SECONDS]], number: WANTED });
    expect(requests).toBeLessThanOrEqual(10);
  } finally {
    await browser?.close();
    server.close().closeAllConnections();
  }
});
