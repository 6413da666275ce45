// From capture to the picture in Chromium, by three routes, one after the other.
const { spawn } = require('node:child_process');
const { once } = require('node:events');
const { readFileSync } = require('node:fs');
const { createServer } = require('node:http');
const { encodeVideo } = require('../../../dist');
const { createHandler } = require('../../../dist/http');
const { launchBrowser } = require('../../../test/support/browser');
const { playerOn } = require('../../../test/support/whep');
const { date, median, openPanningCamera, report, SIZE } = require('./shared');

const ORIGIN = 'http://127.0.0.1:8080';
/** What FFmpeg can give a browser by itself, with the same encoder and a fragment for each frame. */
const FFMPEG = `-v error -probesize 32 -f rawvideo -pix_fmt yuv420p -s ${SIZE.width}x${SIZE.height} -r 30 -i -
  -c:v libx264 -preset veryfast -tune zerolatency -profile:v baseline -g 60
  -f mp4 -movflags empty_moov+default_base_moof+frag_every_frame -flush_packets 1 -`;

report(async () => {
  const { camera, captured } = await openPanningCamera(process.argv[2]);
  const handler = createHandler(camera);
  const server = createServer((request, response) =>
    handler(request, response, () => {
      if (request.url !== '/ffmpeg.mp4') return void response.writeHead(404).end();
      const ffmpeg = spawn('ffmpeg', FFMPEG.split(/\s+/), { stdio: ['pipe', 'pipe', 'ignore'] });
      camera.pipeTo(ffmpeg.stdin).catch(() => {});
      ffmpeg.stdout.pipe(response).on('close', () => ffmpeg.kill('SIGKILL'));
    }),
  );
  await once(server.listen(8080, '127.0.0.1'), 'listening');
  const browser = await launchBrowser();

  /** @type {Record<string, number>} */
  const result = {};
  for (const route of ['webrtc', 'mjpeg', 'ffmpeg']) {
    const player = await playerOn(browser, ORIGIN);
    await player.page.evaluate(readFileSync(require.resolve('./page.mjs'), 'utf8'));
    if (route === 'webrtc') await player.watch();
    /** @type {[number, number][]} */
    const seen = await player.page.evaluate(`watchNumbers('${route}')`);
    result[route] = median(seen.map(([number, time]) => time - captured[number]));
    if (route === 'webrtc') {
      Object.assign(result, await player.page.evaluate('timeInBrowser()'));
      const joinings = [];
      while (joinings.length < 5) {
        const start = date();
        joinings.push(
          Number(await player.page.evaluate(`firstPicture(${await player.watch()})`)) - start,
        );
      }
      result.joining = median(joinings);
      await player.page.evaluate('viewers.forEach(({ connection }) => connection.close())');
    }
    await player.close();
  }
  await Promise.all([browser.close(), handler.close()]);

  const delays = [];
  const first = captured.length;
  let dropped = 0;
  for await (const { sequence, dropped: before } of encodeVideo(camera)) {
    if (delays.push(date() - captured[first + sequence + (dropped += before)]) === 150) break;
  }
  return { ...result, encoding: median(delays.slice(50)) };
});
