// An hour of a camera whose clock is turned by hand: segments, a history, and viewers of each kind.
const { mkdtempSync, readdirSync, rmSync } = require('node:fs');
const { tmpdir } = require('node:os');
const { join } = require('node:path');
const { keepHistory, openCamera, record } = require('../../../dist');
const { serve } = require('../../../dist/cli/server');
const { VirtualCamera } = require('../../../dist/testing');
const { launchBrowser } = require('../../../test/support/browser');
const { playerOn } = require('../../../test/support/whep');
const { report, sleep } = require('./shared');

const FPS = 10;
const ORIGIN = 'http://127.0.0.1:8080';

report(async () => {
  const folder = mkdtempSync(join(tmpdir(), 'videobuf-bench-'));
  const device = new VirtualCamera({ clock: 'manual', width: 160, height: 120, fps: FPS });
  const camera = await openCamera({ device });
  const history = keepHistory(camera, { duration: 10_000, timeout: Infinity });
  const witness = history[Symbol.asyncIterator]();
  let segments = 0;
  const options = { segment: { duration: 60_000, keep: 3 }, onSegment: () => segments++ };
  const recording = record(history, join(folder, 'door.mp4'), options);
  const [serving, browser] = await Promise.all([serve(camera, { port: 8080 }), launchBrowser()]);

  const play = async (/** @type {number} */ seconds) => {
    for (let left = seconds * FPS; left > 0; left--)
      await Promise.all([witness.next(), device.step()]);
  };
  const minute = async (/** @type {Awaited<ReturnType<typeof playerOn>>} */ player) => {
    const viewer = await player.watch();
    await player.page.waitForFunction(
      `viewers[${viewer}].connection.connectionState === 'connected'`,
    );
    const leave = new AbortController();
    const { body } = await fetch(`${ORIGIN}/stream.mjpg`, { signal: leave.signal });
    body?.pipeTo(new WritableStream()).catch(() => {});
    await play(5);
    leave.abort();
    await player.page.evaluate(`viewers[${viewer}].connection.close()`);
    await play(55);
  };
  const after = async (/** @type {number} */ minutes) => {
    const player = await playerOn(browser, ORIGIN);
    for (let left = minutes; left > 0; left--) await minute(player);
    await player.close();
    // Idle connections and the WebRTC process go by themselves.
    await sleep(12_000);
    globalThis.gc?.();
    await sleep(1000);
    return [process.memoryUsage.rss() / 1e6, readdirSync('/proc/self/fd').length];
  };
  const [[memory0, files0], [memory1, files1]] = [await after(10), await after(50)];
  await Promise.all([serving.close(), browser.close(), camera.close(), recording]);
  if (segments < 60 || readdirSync(folder).length !== 3) throw new Error('segments are missing');
  rmSync(folder, { recursive: true });
  return { memory0, memory1, files0, files1 };
});
