// node scripts/preview.js: makes docs/preview.png, a screenshot of the page of `videobuf serve`.
const { join } = require('node:path');
const sharp = require('sharp');
const { openCamera } = require('../dist');
const { serve } = require('../dist/cli/server');
const { launchBrowser, newPage } = require('../test/support/browser');

const FILE = join(__dirname, '../docs/preview.png');
/** The measured rate settles over this many frames. */
const FRAMES = 180;

async function main() {
  const browser = await launchBrowser();
  const camera = await openCamera({ device: 'virtual', width: 640, height: 360 });
  const serving = await serve(camera, { port: 0, quality: 95 });
  try {
    const viewport = { width: 1100, height: 632 };
    const page = await newPage(browser, { viewport, colorScheme: 'dark' });
    await page.goto(serving.url('/'), { waitUntil: 'domcontentloaded' });
    while (camera.stats.delivered < FRAMES) await page.waitForResponse(/\/status\b/);
    await sharp(await page.screenshot())
      .png({ palette: true, dither: 0 })
      .toFile(FILE);
    console.log(`Saved ${FILE}`);
  } finally {
    await Promise.all([browser.close(), serving.close()]);
    await camera.close();
  }
}

main();
