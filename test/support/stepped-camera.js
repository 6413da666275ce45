const { openCamera } = require('videobuf');
const { VirtualCamera } = require('videobuf/testing');
const { countingDevice } = require('./sources');
const { waitFor } = require('./wait-for');

/** A camera of numbered frames. `play` lets some pass, each once the one before has been taken. */
async function steppedCamera(options) {
  const device = new VirtualCamera({ clock: 'manual', ...countingDevice(), ...options });
  const camera = await openCamera({ device });
  async function play(count) {
    for (let left = count; left > 0; left--) {
      await waitFor('the stream', () => device.streaming, { interval: 1 });
      const before = camera.stats.delivered;
      await device.step();
      await waitFor('the frame to be taken', () => camera.stats.delivered > before, {
        interval: 1,
      });
    }
  }
  return { device, camera, play, close: () => camera.close() };
}

module.exports = { steppedCamera };
