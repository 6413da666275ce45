const { existsSync } = require('node:fs');
const { delimiter, join } = require('node:path');
const { chromium } = require('playwright-core');

/** Starts the system's Chromium, headless, with its own network traffic turned off. */
function launchBrowser() {
  const executablePath = (process.env.PATH ?? '')
    .split(delimiter)
    .flatMap((folder) => ['chromium', 'chromium-browser'].map((name) => join(folder, name)))
    .find((path) => existsSync(path));
  if (!executablePath) throw new Error('chromium is not on PATH: sudo apt-get install chromium');
  const args = [
    '--disable-gpu',
    '--disable-quic',
    '--no-first-run',
    '--disable-background-networking',
    '--disable-component-update',
    '--disable-sync',
    '--allow-loopback-in-peer-connection',
    // A name by which a server on loopback is no secure context.
    '--host-resolver-rules=MAP home.example 127.0.0.1',
  ];
  return chromium.launch({ executablePath, args });
}

/**
 * Without this permission Chromium's WebRTC uses only the default route, and loopback has none.
 * @param {import('playwright-core').Browser} browser
 * @param {import('playwright-core').BrowserContextOptions} [options]
 */
async function newPage(browser, options) {
  return browser.newPage({ permissions: ['camera'], ...options });
}

module.exports = { launchBrowser, newPage };
