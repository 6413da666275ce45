// The picture in a page of another origin, and behind nginx. The pages and settings are the recipes'.
const { writeFileSync } = require('node:fs');
const { join } = require('node:path');
const { fetchNginx } = require('../../../scripts/test/downloads');
const { closeAfterEach } = require('../../support/cameras');
const { MAIN, scratchFolders } = require('../../support/command');
const { pageForEach } = require('../../support/page');
const { startListening } = require('../../support/programs');
const { programsOf } = require('../../support/recipes');
const { clientOf, listenOn } = require('../../support/serving');
const { waitFor } = require('../../support/wait-for');

const keep = closeAfterEach();
const folder = scratchFolders();
const { current, goTo, playing, control, startServer } = pageForEach();
const TOKEN = 'choose-a-long-secret';
const CAMERA = 'http://127.0.0.1:8080';

/** Runs the `videobuf serve` line of a recipe, on the virtual camera. */
async function serveAsIn(heading) {
  const flags = /videobuf serve (.*)/.exec(programsOf('recipes.md', heading, 'sh')[0])[1];
  const words = [MAIN, 'serve', 'virtual', '-s', '320x180', '-r', '10', ...flags.split(' ')];
  const env = { ...process.env, VIDEOBUF_TOKEN: TOKEN };
  const server = await keep(startListening(8080, process.execPath, words, { env }));
  return { ...server, ...clientOf(CAMERA, TOKEN) };
}

describe('a page on another port', () => {
  const HEADING = 'A page on another origin';

  async function openSite(port, headers) {
    const [html] = programsOf('recipes.md', HEADING, 'html');
    const plain = `<img id="plain" src="${CAMERA}/stream.mjpg?token=${TOKEN}&plain">`;
    const site = (_, response) =>
      response.writeHead(200, { 'Content-Type': 'text/html', ...headers }).end(html + plain);
    await keep(listenOn(site, port));
    await goTo(`http://localhost:${port}/`);
  }

  const widths = () =>
    current().evaluate(() =>
      [...globalThis.document.querySelectorAll('img, video')].map(
        (element) => element.naturalWidth ?? element.videoWidth,
      ),
    );
  const setBrightness = (token) =>
    current().evaluate(
      ([url, token]) =>
        fetch(url, {
          method: 'POST',
          headers: { Authorization: `Bearer ${token}`, 'Content-Type': 'application/json' },
          body: '{"brightness": 7}',
        }).then(
          ({ status }) => status,
          () => 'blocked',
        ),
      [`${CAMERA}/controls`, token],
    );
  const frame = () => current().frameLocator('iframe');

  test('that is allowed shows it by <img>, an iframe and WHEP, and calls it with the token', async () => {
    const { status } = await serveAsIn(HEADING);
    await openSite(5173);
    await waitFor('three pictures', async () => (await widths()).every((width) => width === 320));
    await frame().locator('[data-state=live] #video.shown').waitFor();
    expect([await setBrightness(TOKEN), await setBrightness('wrong')]).toEqual([200, 401]);
    const before = (await status()).viewers;
    const ended = await current().evaluate(async (url) => {
      const peer = new globalThis.RTCPeerConnection();
      peer.addTransceiver('video', { direction: 'recvonly' });
      const { sdp: body } = await peer.createOffer();
      const headers = { 'Content-Type': 'application/sdp' };
      const answer = await fetch(url, { method: 'POST', headers, body });
      const session = new URL(answer.headers.get('Location'), url);
      return (await fetch(session, { method: 'DELETE' })).status;
    }, `${CAMERA}/whep?token=${TOKEN}`);
    expect([ended, (await status()).viewers <= before]).toEqual([200, true]);
  });

  test('that sends no Referer still has its frame, and an <img> with crossorigin', async () => {
    await serveAsIn(HEADING);
    await openSite(5173, { 'Referrer-Policy': 'no-referrer' });
    await frame().locator('[data-state=live]').waitFor();
    await waitFor('the image', async () => (await widths())[0] === 320);
    await current().waitForFunction('document.getElementById("plain").complete');
    expect((await widths())[2]).toBe(0);
  });

  test('that is not allowed gets nothing even with the token, and its frame says why', async () => {
    const { status, output } = await serveAsIn(HEADING);
    // Its script fails, as it should.
    current().removeAllListeners('pageerror');
    await openSite(5174);
    await frame().getByText('If http://localhost:5174 is yours, add it to allowOrigin').waitFor();
    await current().waitForFunction('[...document.images].every((image) => image.complete)');
    expect([await widths(), await setBrightness(TOKEN)]).toEqual([[0, 0, 0], 'blocked']);
    expect((await status()).state).toBe('idle');
    expect(output().replace(/^\w+ +http:.*$/gm, '')).not.toContain(TOKEN);
  });
});

describe('nginx, under a path', () => {
  const [RECIPE] = programsOf('recipes.md', 'nginx', 'nginx');
  const DEFAULTS = RECIPE.replace(/^.*proxy_set_header.*\n/m, '');

  async function startNginx(location) {
    const [{ program }, prefix] = [await fetchNginx(), folder()];
    const folders = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'];
    writeFileSync(
      join(prefix, 'nginx.conf'),
      `user root; daemon off; master_process off; pid nginx.pid; error_log stderr; events {}
      http { access_log off; ${folders.map((name) => `${name}_temp_path ${name};`).join(' ')}
        server { listen 127.0.0.1:8000; ${location} } }`,
    );
    const words = ['-e', 'stderr', '-p', prefix, '-c', 'nginx.conf'];
    await keep(startListening(8000, program, words));
  }

  test('with its default settings has both players and the controls', async () => {
    const { camera } = await startServer({ port: 8080 });
    await startNginx(DEFAULTS);
    await goTo('http://localhost:8000/door');
    await playing('WebRTC');
    await control('slider', 'Brightness').fill('48');
    await waitFor('the change', async () => (await camera.controls.get('brightness')) === 48);
    await control('button', 'MJPEG').click();
    await playing('MJPEG');
  });

  test('with those, by a name and plain HTTP, shows MJPEG and the remedy', async () => {
    await startServer({ port: 8080 });
    await startNginx(DEFAULTS);
    await goTo('http://home.example:8000/door/');
    await playing('MJPEG');
    expect(await current().textContent('#fallback')).toContain('make that pass Host on');
  });

  test("with the recipe's, by that name, has WebRTC and the controls", async () => {
    const { json } = await serveAsIn('nginx');
    await startNginx(RECIPE);
    await goTo(`http://home.example:8000/door/?token=${TOKEN}`);
    await control('slider', 'Brightness').fill('48');
    await waitFor('the change', async () => (await json('/controls'))[0].value === 48);
    await playing('WebRTC');
  });
});
