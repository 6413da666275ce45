// A flash and a beep on snd-aloop. The camera is white while the card is playing a beep, as the
// kernel's own pointer into the sound has it, so the two happen together whatever else is late.
const { execFileSync, spawn } = require('node:child_process');
const { once } = require('node:events');
const { readFileSync } = require('node:fs');
const { Readable } = require('node:stream');
const { encodeVideo, openCamera, record } = require('../../dist');
const { VirtualCamera } = require('../../dist/testing');
const { beepsIn, flashesIn } = require('./sound');

const RATE = 48_000;
/** In samples: a beep of 200 ms in every two seconds. */
const [CYCLE, BEEP] = [2 * RATE, RATE / 5];
const MICROPHONE = 'hw:Loopback,1';

/**
 * A guest that counts instructions skips ahead whenever it waits for a file of the host's, past any
 * time-out. So this records until that has worked once, and all that it needs is in the cache.
 */
async function warmUp(path) {
  const camera = await openCamera({ device: 'virtual', width: 320, height: 180, fps: 1 });
  const options = { audio: MICROPHONE, duration: 100, overwrite: true };
  execFileSync('ffmpeg', ['-version']);
  await record(encodeVideo(camera), path, options)
    .catch(() => record(encodeVideo(camera), path, options))
    .catch(() => record(encodeVideo(camera), path, options))
    .finally(() => camera.close());
  execFileSync('aplay', ['-l']);
}

/** `speed` is that of the card's clock. Frames are lost in runs, but not where a flash begins. */
async function startClapper({ speed = 1 } = {}) {
  for (const device of [0, 1]) {
    const control = `iface=PCM,name=PCM Rate Shift 100000,device=${device}`;
    execFileSync('amixer', ['-c', 'Loopback', 'cset', control, String(Math.round(1e5 / speed))]);
  }
  const cycle = Int16Array.from({ length: 2 * CYCLE }, (_, at) =>
    at < 2 * BEEP ? 16_000 * Math.sin((at >> 1) / 7) : 0,
  );
  const format = `-q -D hw:Loopback,0 -t raw -f S16_LE -c 2 -r ${RATE} --period-size 192 --buffer-size 96000`;
  const player = spawn('aplay', format.split(' '), { stdio: ['pipe', 'ignore', 'inherit'] });
  const endless = new Readable({ read: () => endless.push(Buffer.from(cycle.buffer)) });
  endless.pipe(player.stdin).on('error', () => {});
  const source = ({ data, format: { width, height } }) => {
    const status = readFileSync('/proc/asound/Loopback/pcm0p/sub0/status', 'utf8');
    const place = Number(/hw_ptr\s*: (\d+)/.exec(status)?.[1] ?? BEEP) % CYCLE;
    if (place > CYCLE / 2 && place < CYCLE / 2 + 2000) device.drop(15);
    data.fill(128).fill(place < BEEP ? 235 : 16, 0, width * height);
  };
  const device = new VirtualCamera({ format: 'i420', width: 32, height: 32, fps: 50, source });
  const camera = await openCamera({ device });
  const close = async () => {
    player.kill('SIGKILL');
    await Promise.all([once(player, 'close'), camera.close()]);
  };
  return { camera, close };
}

/** For each flash, the milliseconds by which the nearest beep is later. */
const offsetsOf = (flashes, beeps) =>
  flashes.map(
    (flash) =>
      beeps.map((beep) => beep - flash).sort((a, b) => Math.abs(a) - Math.abs(b))[0] ?? Infinity,
  );

const offsetsIn = async (path) =>
  offsetsOf(...(await Promise.all([flashesIn(path), beepsIn(path)])));

module.exports = { MICROPHONE, offsetsIn, offsetsOf, startClapper, warmUp };
