// A flash and a beep in Chromium. One clock tells both the camera and PulseAudio's source when.
const { constants, mkdtempSync, openSync, readFileSync, rmSync, writeSync } = require('node:fs');
const { tmpdir } = require('node:os');
const { join } = require('node:path');
const { openCamera } = require('../../../dist');
const { serve } = require('../../../dist/cli/server');
const { VirtualCamera } = require('../../../dist/testing');
const { launchBrowser } = require('../../../test/support/browser');
const { offsetsOf } = require('../../../test/support/clapper');
const { ffmpegFor, startPulseAudio } = require('../../../test/support/pulse');
const { playerOn } = require('../../../test/support/whep');
const { date, median, report, SIZE } = require('./shared');

const [CYCLE_MS, BEEP_MS, SAMPLES_PER_MS] = [2000, 200, 48];
const isOn = (/** @type {number} */ time) => time % CYCLE_MS < BEEP_MS;

/** Writes each sample to the pipe as its time comes. @param {string} path */
function play(path) {
  const pipe = openSync(path, constants.O_WRONLY | constants.O_NONBLOCK);
  let written = Math.floor(date());
  return setInterval(() => {
    const from = written;
    written = Math.floor(date());
    const level = (/** @type {number} */ sample) =>
      isOn(from + sample / SAMPLES_PER_MS) ? 16_000 * Math.sin((sample * Math.PI) / 24) : 0;
    const length = 2 * SAMPLES_PER_MS * (written - from);
    try {
      writeSync(
        pipe,
        Int16Array.from({ length }, (_, at) => level(at >> 1)),
      );
    } catch {
      // The pipe is full until somebody listens.
    }
  }, 2);
}

report(async () => {
  const home = mkdtempSync(join(tmpdir(), 'videobuf-bench-'));
  const pipe = join(home, 'pipe');
  const source = `module-pipe-source source_name=beep file=${pipe} format=s16le rate=48000 channels=2`;
  const pulse = await startPulseAudio(home, [source]);
  const playing = play(pipe);
  const draw = (/** @type {{ data: Buffer }} */ { data }) =>
    void data.fill(128).fill(isOn(date()) ? 235 : 16, 0, SIZE.width * SIZE.height);
  const device = new VirtualCamera({ format: 'i420', ...SIZE, fps: 50, source: draw });
  const options = { port: 8080, audio: 'pulse:beep', ffmpeg: ffmpegFor(home).ffmpeg };
  const serving = await serve(await openCamera({ device }), options);
  const browser = await launchBrowser();
  const player = await playerOn(browser, 'http://127.0.0.1:8080');
  await player.page.evaluate(readFileSync(require.resolve('./page.mjs'), 'utf8'));
  await player.watch('/whep', { audio: true });
  /** @type {{ flashes: number[], beeps: number[] }} */
  const { flashes, beeps } = await player.page.evaluate('watchClaps()');
  clearInterval(playing);
  await Promise.all([browser.close(), serving.close()]);
  await pulse.close();
  rmSync(home, { recursive: true });
  if (flashes.length < 25) throw new Error(`only ${flashes.length} flashes were seen`);
  return {
    worst: Math.max(...offsetsOf(flashes.slice(0, -1), beeps).map(Math.abs)),
    delay: median(flashes.map((time) => time % CYCLE_MS)),
  };
});
