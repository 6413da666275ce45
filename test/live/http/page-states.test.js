// What the page says of its picture, and which player it uses.
const { request } = require('node:http');
const { renameSync } = require('node:fs');
const { closeAfterEach } = require('../../support/cameras');
const { MAIN, scratchFolders } = require('../../support/command');
const { freePort } = require('../../support/free-port');
const { blockUdp } = require('../../support/network');
const { pageForEach, SCREENS } = require('../../support/page');
const { startListening } = require('../../support/programs');
const { listenOn } = require('../../support/serving');
const { waitFor } = require('../../support/wait-for');
const { watchedFfmpeg } = require('../../support/watched-ffmpeg');

const keep = closeAfterEach();
const folder = scratchFolders();

/** Passes requests on, and lists the responses of streams so that a test can disturb one. */
async function proxyTo(port, onStream = () => {}) {
  const streams = [];
  const pass = (incoming, outgoing) => {
    const { url: path, method, headers } = incoming;
    const onward = request({ host: '127.0.0.1', port, path, method, headers }, (response) => {
      response
        .on('error', () => {})
        .pipe(outgoing.writeHead(response.statusCode, response.headers));
      if (!path.startsWith('/stream.mjpg')) return;
      streams.push({ response, outgoing });
      onStream(response, outgoing);
    });
    outgoing.on('close', () => onward.destroy());
    incoming.pipe(onward).on('error', () => outgoing.destroy());
  };
  return { origin: (await keep(listenOn(pass))).origin, streams };
}

/** In the page: keeps its latest question for WebRTC's statistics. */
function noteStatistics() {
  const { prototype } = globalThis.RTCPeerConnection;
  const { getStats } = prototype;
  prototype.getStats = function () {
    return (globalThis.statistics = getStats.call(this));
  };
}

/** In the page, once it has its answer to that: its state, and something that each new picture changes. */
async function look() {
  const reports = [...((await globalThis.statistics)?.values() ?? [])];
  await new Promise((resolve) => {
    const { port1, port2 } = new MessageChannel();
    port1.onmessage = resolve;
    port2.postMessage(0);
  });
  const element = (id) => globalThis.document.getElementById(id);
  const { framesDecoded } = reports.find(({ type }) => type === 'inbound-rtp') ?? {};
  return { state: element('state').textContent, picture: framesDecoded ?? element('picture').src };
}

describe.each(SCREENS)('on %s', (screen) => {
  const { visit, state, playing, control, current, goTo, startServer } = pageForEach(screen);
  const texts = (...ids) => Promise.all(ids.map((id) => current().textContent(`#${id}`)));
  const shownCount = () => current().locator('.picture.shown').count();

  /** Gives a function for the labels that the state has had since. */
  async function noteStates() {
    await current().evaluate(() => {
      const [label, seen] = [globalThis.document.getElementById('state'), (globalThis.seen = [])];
      const note = () => seen.push(label.textContent);
      new globalThis.MutationObserver(note).observe(label, { childList: true });
    });
    return () => current().evaluate(() => globalThis.seen);
  }

  test('a stream that is cut or frozen, while another viewer has one, is not live and is opened again', async () => {
    const { port, open, status } = await startServer();
    (await open('/stream.mjpg')).resume();
    const { origin, streams } = await proxyTo(port);
    await goTo(`${origin}/?mjpeg`);
    await playing('MJPEG');
    streams.at(-1).outgoing.destroy();
    await waitFor('a new stream', () => streams.length >= 2);
    await playing('MJPEG');
    const [states, count] = [await noteStates(), streams.length];
    streams.at(-1).response.unpipe().resume();
    await waitFor('another', () => streams.length > count);
    await playing('MJPEG');
    expect(await states()).toContainEqual(expect.stringMatching(/Stalled|Connecting/));
    expect((await status()).viewers).toBe(2);
  });

  test.each(['WebRTC', 'MJPEG'])(
    'by %s, a server that hangs is offline within three seconds of the page, with no figures',
    async (way) => {
      const port = await freePort();
      const words = [MAIN, 'serve', 'virtual', '-s', '320x180', '-r', '10', '-p', String(port)];
      const { child } = await keep(startListening(port, process.execPath, words));
      const page = current();
      await page.clock.install();
      await page.addInitScript(noteStatistics);
      await goTo(`http://127.0.0.1:${port}/${way === 'MJPEG' ? '?mjpeg' : ''}`);
      await playing(way);
      await waitFor('a rate', async () => Number((await texts('fps'))[0]) > 0);
      // From here on the page's clock moves only when it is told to, and if it is not there already.
      const pause = async () => page.clock.pauseAt((await page.evaluate('Date.now()')) + 500);
      await waitFor('the pause', () =>
        pause().then(
          () => true,
          () => false,
        ),
      );
      child.kill('SIGSTOP');
      let [last, silentMs] = [await page.evaluate(look), 0];
      while (last.state === 'Live' && silentMs <= 3000) {
        await page.clock.runFor(250);
        const seen = await page.evaluate(look);
        // A picture may have been on its way.
        [last, silentMs] = [seen, seen.picture === last.picture ? silentMs + 250 : 0];
      }
      expect(silentMs).toBeLessThanOrEqual(3000);
      await page.clock.resume();
      await state('Offline');
      expect([await shownCount(), ...(await texts('fps', 'bitrate', 'viewers'))]).toEqual([
        0,
        ...'–––',
      ]);
      child.kill('SIGCONT');
      await playing(way);
    },
  );

  test("the rate is this viewer's own, and not the server's", async () => {
    const { port } = await startServer({ device: { fps: 30 } });
    let count = 0;
    // One picture in ten gets through.
    const { origin } = await proxyTo(port, (response, outgoing) => {
      let rest = '';
      const thin = (chunk) => {
        const parts = (rest + chunk.toString('latin1')).split(/(?=Content-Type: image)/);
        rest = parts.pop();
        for (const part of parts) if (count++ % 10 === 0) outgoing.write(part, 'latin1');
      };
      response.unpipe().on('data', thin).resume();
    });
    await goTo(`${origin}/?mjpeg`);
    const fps = async () => Number((await texts('fps'))[0]);
    await waitFor('its own rate', async () => count > 30 && (await fps()) < 5);
    expect(await fps()).not.toBeGreaterThan(10);
  });

  test('pictures that have grown old in a proxy are left there', async () => {
    const { origin, streams } = await proxyTo((await startServer()).port);
    await goTo(`${origin}/?mjpeg`);
    await playing('MJPEG');
    const [{ response, outgoing }, count] = [streams.at(-1), streams.length];
    // They keep coming, at a fraction of their rate.
    response.unpipe().pause();
    const trickle = setInterval(() => outgoing.write(response.read(1000) ?? ''), 100);
    await keep({ close: () => clearInterval(trickle) });
    await waitFor('a new stream', () => streams.length > count);
    await playing('MJPEG');
    expect(outgoing.destroyed).toBe(true);
  });

  test.each(['WebRTC', 'MJPEG'])(
    'by %s, it tells starting, unplugged, stalled and ended apart',
    async (way) => {
      const { device, camera, serving } = await startServer();
      device.stall();
      await goTo(serving.url(way === 'MJPEG' ? '/?mjpeg' : '/'));
      await state('Starting');
      device.resume();
      await playing(way);
      device.unplug();
      await state('Unplugged');
      expect([await shownCount(), ...(await texts('notice'))]).toEqual([
        0,
        'The camera is unplugged.',
      ]);
      device.plug();
      await playing(way);
      device.stall();
      await state('(Stalled|No picture)');
      await camera.close();
      await state('Ended');
    },
  );

  test('the buttons switch between the players, and stay on the page', async () => {
    const { status } = await visit({ maxClients: 1 });
    for (const way of ['MJPEG', 'WebRTC']) {
      await control('button', way).click();
      await playing(way);
      await current().getByRole('button', { name: way, pressed: true }).waitFor();
      expect(new URL(current().url()).search).toBe(way === 'MJPEG' ? '?mjpeg=' : '');
      expect([(await status()).viewers, ...(await texts('fallback'))]).toEqual([1, '']);
    }
  });

  test('without FFmpeg its first offer is refused, so it shows MJPEG, and WebRTC once FFmpeg is there', async () => {
    const { ffmpeg } = watchedFfmpeg(folder());
    renameSync(ffmpeg, `${ffmpeg}.away`);
    const onProblem = jest.fn();
    const { serving } = await startServer({ ffmpeg, onProblem });
    const answer = current().waitForResponse(/\/whep\?/);
    await goTo(serving.url('/'));
    expect((await answer).status()).toBe(501);
    await playing('MJPEG');
    expect(await texts('fallback')).toEqual([
      expect.stringMatching(/^Showing MJPEG. WebRTC has no video: encoding H264 needs FFmpeg/),
    ]);
    renameSync(`${ffmpeg}.away`, ffmpeg);
    await playing('WebRTC');
    expect([await texts('fallback'), onProblem.mock.calls.length]).toEqual([[''], 1]);
  });

  test('with UDP blocked it shows MJPEG and says why, in its one place, and WebRTC once that is open', async () => {
    const block = await keep(blockUdp());
    const { serving } = await startServer({ maxClients: 1 });
    await goTo(serving.url('/'));
    await playing('MJPEG');
    expect(await texts('fallback')).toEqual([expect.stringMatching(/in the way of UDP\.$/)]);
    block.close();
    await playing('WebRTC');
  });

  test('a request for the stream that is never answered is made again', async () => {
    const { serving } = await startServer();
    await current().clock.install();
    await current().route(/stream\.mjpg/, () => {}, { times: 1 });
    await Promise.all([current().waitForRequest(/stream\.mjpg/), goTo(serving.url('/?mjpeg'))]);
    await current().clock.fastForward(10_000);
    expect(await playing('MJPEG')).toBe(true);
  });

  test('a video that something has paused plays on', async () => {
    await visit();
    const video = current().locator('#video');
    await video.evaluate((element) => element.pause());
    await waitFor('it to play', () => video.evaluate(({ paused }) => !paused));
    expect(await playing('WebRTC')).toBe(true);
  });

  test('a camera that is full says so, and takes the page when a place is free', async () => {
    const { serving, open } = await startServer({ maxClients: 1 });
    const other = (await open('/stream.mjpg')).resume();
    await goTo(serving.url('/'));
    await state('Full');
    other.destroy();
    await playing('WebRTC');
  });

  test('after a restart with another token, it says that its own is wrong', async () => {
    const { serving, port } = await visit({ token: 'token-of-the-test' });
    await serving.close();
    await state('Offline');
    await startServer({ port, token: 'another-token-now' });
    await state('Refused');
    expect(await texts('notice')).toEqual(["That is not this camera's token."]);
  });

  test("after a quick restart with another camera of the same name, the picture and the modes are that one's", async () => {
    const camera = (...widths) => ({
      width: undefined,
      height: undefined,
      modes: widths.map((width) => ({ format: 'YUYV', width, height: 120, fps: 10 })),
    });
    const offered = () => current().locator('#modes option').allTextContents();
    const { serving, port } = await visit({ device: camera(320, 160) });
    await waitFor('the modes', async () => (await offered()).length === 2);
    await serving.close();
    await startServer({ port, device: camera(400, 200, 100) });
    await waitFor('the new size', async () => (await texts('mode'))[0].includes('400×120'));
    await waitFor('the new modes', async () => (await offered()).length === 3);
    expect(await offered()).toEqual([400, 200, 100].map((width) => `YUYV ${width}×120 at 10 fps`));
  });

  test('the heading has the size and the rate that are served', async () => {
    await visit({ rotate: 90, fps: 5 });
    const heading = async () => / (\d+×\d+) at 5 fps · WebRTC$/.exec((await texts('mode'))[0]);
    expect((await waitFor('the rate', heading))[1]).toBe('180×320');
  });
});
