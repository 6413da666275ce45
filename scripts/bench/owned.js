// Times an owned 1080p frame on the host, garbage collection included, beside a plain copy.
const { randomFillSync } = require('node:crypto');
const { setImmediate } = require('node:timers/promises');
const { allocateUserMemory, openCamera } = require('../../dist');
const { VirtualPort } = require('../../dist/virtual/virtual-port');

const SIZE = 1920 * 1080 * 2;
const BUFFERS = 4;
const ROUNDS = 9;
const FRAMES = 300;

/** The mean of one round, since collections are rare and large. @param {() => Promise<unknown>} step */
async function meanTime(step) {
  const start = performance.now();
  for (let frame = 0; frame < FRAMES; frame++) await step();
  return (performance.now() - start) / FRAMES;
}

/** @returns {Promise<import('./table').Row[]>} */
async function measure() {
  // The host has no camera, so a virtual one gets the addon's memory and is copied as a real one is.
  VirtualPort.prototype.allocate = async (/** @type {string} */ _, /** @type {number} */ size) =>
    allocateUserMemory(size);
  const filled = new Set();
  const camera = await openCamera({
    device: {
      modes: [{ format: 'YUYV', width: 1920, height: 1080 }],
      bufferQueue(buffer, stream) {
        if (!filled.has(buffer)) randomFillSync(buffer.planes[0].data);
        filled.add(buffer);
        stream.done(buffer);
      },
    },
  });
  const frames = camera.frames({ buffers: BUFFERS, memory: 'userptr' });
  const sources = Array.from({ length: BUFFERS }, () => randomFillSync(Buffer.alloc(SIZE)));
  const target = Buffer.alloc(SIZE);
  let turn = 0;
  const [ours, theirs] = [/** @type {number[]} */ ([]), /** @type {number[]} */ ([])];
  for (let round = 0; round < ROUNDS; round++) {
    // Each frame has a turn of the event loop to itself, as it would from a camera.
    ours.push(await meanTime(() => setImmediate().then(() => frames.next())));
    theirs.push(
      await meanTime(() => setImmediate().then(() => sources[turn++ % BUFFERS].copy(target))),
    );
  }
  await camera.close();
  const median = (/** @type {number[]} */ times) => times.sort((a, b) => a - b)[ROUNDS >> 1];
  return [
    {
      measure: 'An owned 1080p frame',
      ours: median(ours),
      beside: 'memcpy',
      theirs: median(theirs),
      unit: 'ms',
    },
  ];
}

module.exports = { measure };
