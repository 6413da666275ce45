// The server's CPU time for a frame, with its encoder and its WebRTC process.
const { fork } = require('node:child_process');
const { once } = require('node:events');
const { serve } = require('../../../dist/cli/server');
const { launchBrowser } = require('../../../test/support/browser');
const { playerOn } = require('../../../test/support/whep');
const { openPanningCamera, report, sleep, spentBy } = require('./shared');

const [SETTLE_MS, COUNTED_MS] = [3000, 8000];

async function beServer() {
  const { camera, captured } = await openPanningCamera(process.argv[2]);
  await serve(camera, { port: 8080 });
  process.on('message', () => process.send?.([spentBy(process.pid), captured.length]));
  process.on('disconnect', () => process.exit()).send?.('ready');
}

async function measure() {
  const server = fork(__filename, [process.argv[2], 'server']);
  const [browser] = await Promise.all([launchBrowser(), once(server, 'message')]);
  const player = await playerOn(browser, 'http://127.0.0.1:8080');
  const mark = async () => (server.send('mark'), (await once(server, 'message'))[0]);
  let viewers = 0;
  const costFor = async (/** @type {number} */ count) => {
    for (; viewers < count; viewers++) await player.watch();
    // They still receive and decode. Painting ten would leave the server no CPU time.
    await player.page.evaluate('viewers.forEach(({ video }) => video.remove())');
    await sleep(SETTLE_MS);
    const before = await mark();
    await sleep(COUNTED_MS);
    const after = await mark();
    const status = await (await fetch('http://127.0.0.1:8080/status')).json();
    if (Object(status).viewers !== count) throw new Error('a viewer has left');
    return (after[0] - before[0]) / 1e6 / (after[1] - before[1]);
  };
  const result = { one: await costFor(1), ten: await costFor(10) };
  await browser.close();
  return result;
}

if (process.argv[3] === 'server') beServer();
else report(measure);
