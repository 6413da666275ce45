// The handler's own page in Chromium.
const { launchBrowser, newPage } = require('./browser');
const { servers } = require('./serving');
const { waitFor } = require('./wait-for');

const SCREENS = {
  'a desktop': { viewport: { width: 900, height: 600 } },
  'a phone': { viewport: { width: 390, height: 844 }, isMobile: true, hasTouch: true },
};

/** Gives each test a new page, in which nothing may throw or break the security policy. */
function pageForEach(screen = 'a desktop') {
  let browser, page, errors;
  beforeAll(async () => (browser = await launchBrowser()));
  afterAll(() => browser?.close());
  beforeEach(async () => {
    errors = [];
    page = await newPage(browser, SCREENS[screen]);
    page.setDefaultTimeout(300_000);
    page.on('pageerror', (error) => errors.push(error.message));
    page.on(
      'console',
      (line) => /Security Policy|Trusted/.test(line.text()) && errors.push(line.text()),
    );
  });
  afterEach(async () => {
    await page.close();
    expect(errors).toEqual([]);
  });
  const start = servers();
  const startServer = (options) => start({ timeout: 120_000, device: { fps: 10 }, ...options });
  const state = (label) => page.locator('#state', { hasText: new RegExp(`^${label}$`) }).waitFor();
  const goTo = (url) => page.goto(url, { waitUntil: 'domcontentloaded' });

  /** Waits until it is live, by this player. */
  const playing = (way) =>
    waitFor(`a live picture by ${way}`, () =>
      page.evaluate(
        (id) => !!globalThis.document.querySelector(`[data-state=live] #${id}.shown`),
        way === 'MJPEG' ? 'picture' : 'video',
      ),
    );

  /** Serves a camera, and opens its page with `query`. */
  async function visit({ query = '', ...options } = {}, prepare) {
    const server = await startServer(options);
    await prepare?.(server);
    await goTo(server.serving.url('/') + query);
    await playing(options.webrtc === false || query.includes('mjpeg') ? 'MJPEG' : 'WebRTC');
    return server;
  }

  const control = (role, name) => page.getByRole(role, { name, exact: true });
  return { control, current: () => page, goTo, playing, startServer, state, visit };
}

module.exports = { pageForEach, SCREENS: Object.keys(SCREENS) };
