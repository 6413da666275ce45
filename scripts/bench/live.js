// The measurements of live video. Each runs in a process of its own.
const { execFile } = require('node:child_process');
const { PassThrough } = require('node:stream');
const { text } = require('node:stream/consumers');
const { promisify } = require('node:util');
const { runInLab } = require('../../dist/lab');
const { ROOT } = require('../setup');
const { fetchPulseAudio, fetchServer } = require('../test/downloads');
const { ONLY_LOOPBACK } = require('../test/namespace');
const { fetchPhotograph } = require('./peers');

/** @typedef {import('./table').Row} Row */

/** @type {(name: string) => Promise<Record<string, number>>} */
async function inNamespace(name) {
  const script = require.resolve(`./live/${name}`);
  const [program, ...words] = [...ONLY_LOOPBACK, process.execPath, '--expose-gc', script];
  const { stdout } = await promisify(execFile)(program, [...words, await fetchPhotograph()]);
  return JSON.parse(stdout);
}

/** @type {(name: string, driver: string, ...words: string[]) => Promise<Record<string, number>>} */
async function inGuest(name, driver, ...words) {
  const stdout = new PassThrough();
  const printed = text(stdout);
  const command = [process.execPath, require.resolve(`./live/${name}`), ...words];
  const options = {
    drivers: [driver],
    countInstructions: true,
    timeout: Infinity,
    cwd: ROOT,
    stdout,
  };
  const { status } = await runInLab(command, options);
  stdout.end();
  if (status !== 0) throw new Error(`a measurement ended with status ${status}`);
  return JSON.parse(await printed);
}

/** @type {(measure: string, ours: number, beside: string, theirs: number, unit: string) => Row} */
const row = (measure, ours, beside, theirs, unit) => ({
  measure,
  ours,
  beside,
  theirs,
  unit,
});

/** @type {Record<string, () => Promise<Row[]>>} */
const onHost = {
  async watching() {
    const { webrtc, mjpeg, ffmpeg, joining, ...parts } = await inNamespace('delay');
    const name = 'Capture to Chromium, WebRTC';
    return [
      row(name, webrtc, 'MJPEG', mjpeg, 'ms'),
      row(name, webrtc, 'FFmpeg, fragmented MP4', ffmpeg, 'ms'),
      ...Object.entries(parts).map(([part, time]) =>
        row(`Of that, ${part}`, time, 'all', webrtc, 'ms'),
      ),
      row("A new viewer's first picture", joining, '', 0, 'ms'),
    ];
  },

  async viewers() {
    const { one, ten } = await inNamespace('viewers');
    return [row('A frame for ten viewers', ten, 'one viewer', one, 'ms')];
  },

  async listening() {
    await fetchPulseAudio();
    const { worst, delay } = await inNamespace('listening');
    return [
      row('Beep from flash in Chromium, at most', worst, '', 0, 'ms'),
      row('Capture to Chromium, with sound', delay, '', 0, 'ms'),
    ];
  },

  async 'slow-link'() {
    const { node, without, bytes } = await inNamespace('slow-link');
    const name = `Age of a ${Math.round(bytes / 1000)} kB JPEG at 2 Mbit/s`;
    return [row(name, node, 'no limit on the socket', without, 'ms')];
  },

  async hour() {
    const { memory0, memory1, files0, files1 } = await inNamespace('hour');
    const beside = 'itself after 10 minutes';
    return [
      row('Memory after an hour', memory1, beside, memory0, 'MB'),
      row('Descriptors after an hour', files1, beside, files0, ''),
    ];
  },
};

/** @type {Record<string, () => Promise<Row[]>>} */
const inGuests = {
  async mjpeg() {
    const libraries = [
      'libbsd0',
      'libevent-2.1-7',
      'libevent-core-2.1-7',
      'libevent-pthreads-2.1-7',
    ];
    const folder = await fetchServer('ustreamer', ['ustreamer', ...libraries]);
    const { ours, theirs } = await inGuest('mjpeg', 'vivid', folder);
    return [row('720p YUYV to MJPEG', ours, 'ustreamer', theirs, 'M instr')];
  },

  async sound() {
    const { worst } = await inGuest('sound', 'snd-aloop');
    return [row('Beep from flash in ten minutes, at most', worst, '', 0, 'ms')];
  },
};

module.exports = { inGuests, onHost };
