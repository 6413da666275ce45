// The same loop with each library. A reader loads its library only when it is called.
const { createRequire } = require('node:module');

/**
 * Called with the frame's first byte and, if `timed`, its time in microseconds. True ends the loop.
 * @typedef {(firstByte: number, timestamp: number) => boolean} Body
 * @typedef {(device: string, body: Body, timed?: boolean) => Promise<void>} Reader
 */

const peer = (/** @type {string} */ name) => createRequire(`${process.env.BENCH_PEERS}/`)(name);

/** @type {Record<string, Reader>} */
const readers = {
  async videobuf(device, body, timed) {
    const camera = await require('../../../dist').openCamera({ device });
    for await (const frame of camera.frames({ zeroCopy: true })) {
      if (body(frame.data[0], timed ? frame.driverTimestamp : 0)) break;
    }
    await camera.close();
  },

  async 'v4l2-camera-ts'(device, body, timed) {
    const camera = new (peer('v4l2-camera-ts').Camera)();
    camera.open(device);
    camera.start(4);
    for (let done = false; !done;) {
      const data = await camera.getNextFrame();
      // It has no public way to the timestamp. Reading this one is slow, so the clock is read first.
      const arrival = timed ? now() : 0;
      const time = timed ? camera._dqBufStruct.timestamp : undefined;
      done = body(data[0], time ? time.tv_sec * 1e6 + time.tv_usec + now() - arrival : 0);
    }
    camera.stop();
    camera.close();
  },

  // Its `data` is a copy, so the payload is left untouched, which is in its favour.
  async 'node-av'(device, body, timed) {
    const input = await peer('node-av/api').Demuxer.open(device, { format: 'v4l2', copyTs: true });
    for await (const packet of input.packets()) {
      const done = !packet || body(0, timed ? Number(packet.pts) : 0);
      packet?.free();
      if (done) break;
    }
    await input.close();
  },
};

/** Microseconds on the monotonic clock. In a counting guest, one is a thousand instructions. */
function now() {
  const [seconds, nanoseconds] = process.hrtime();
  return seconds * 1e6 + nanoseconds / 1e3;
}

/** Microseconds of this process's time on the CPU, in user space and in the kernel. */
function spent() {
  const { user, system } = process.cpuUsage();
  return user + system;
}

/** @param {number[]} values @param {number} fraction */
const quantile = (values, fraction) =>
  values.sort((a, b) => a - b)[Math.floor(values.length * fraction)];

module.exports = { now, quantile, readers, spent };
