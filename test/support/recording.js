const { setTimeout: delay } = require('node:timers/promises');
const { openCamera, record } = require('../../dist');
const { VirtualCamera } = require('../../dist/testing');

/**
 * Starts recording a small virtual camera whose clock the test turns, so that seconds of video
 * take none. `done` never rejects: it gives the summary or the error.
 */
async function startRecording(target, { device: given, mode, ...options } = {}) {
  const size = given?.modes ? {} : { width: 128, height: 96, fps: 25 };
  const device = new VirtualCamera({ clock: 'manual', ...size, ...given });
  const camera = await openCamera({ device, ...mode });
  let over = false;
  const done = record(camera, target, options)
    .catch((error) => error)
    .finally(() => {
      over = true;
      return camera.close();
    });

  /** Lets frames pass, each once the one before has been taken. `lost` picks those to drop. */
  async function play(count, lost = () => false) {
    for (let index = 0; index < count; index++) {
      while (!device.streaming && !over) await delay(1);
      if (over) break;
      const expected = camera.stats.delivered + (lost(index) ? 0 : 1);
      if (lost(index)) device.drop();
      await device.step();
      while (camera.stats.delivered < expected && !over) await delay(1);
    }
  }
  return { device, camera, done, play };
}

/** Records for `duration` milliseconds at 25 fps, and gives the summary or the error. */
async function recordFor(duration, target, { lost, ...options } = {}) {
  const { play, done } = await startRecording(target, { duration, ...options });
  await play(Infinity, lost);
  return done;
}

module.exports = { recordFor, startRecording };
