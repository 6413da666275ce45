const { heapAllocator, Queue } = require('videobuf/vb2');

const SIZE = 16;

const DRIVER_OPS = `queueSetup bufferOutValidate bufferInit bufferPrepare bufferFinish bufferCleanup
  prepareStreaming startStreaming stopStreaming unprepareStreaming bufferQueue
  bufferRequestComplete`.split(/\s+/);
/** The operations that may give a promise. */
const SLOW = /^(queueSetup|allocate|\w+Streaming)$/;

const failure = (name) => Object.assign(new Error(`${name} failed`), { code: 'ETEST' });

/**
 * A queue whose driver and allocator write down their calls. With `slow`, those that may give a
 * promise do. `ops` and `allocator` replace what an operation does; the rest goes to the queue.
 */
function recordedQueue({ sizes = [SIZE], slow = false, ops, allocator, ...options } = {}) {
  const log = [];
  const held = [];
  const giveBack = (state) =>
    held.splice(0).forEach((buffer) => rig.queue.bufferDone(buffer, state));
  const countdowns = new Map();
  const rig = {
    /** The buffers that the driver has, oldest first. */
    held,
    /** Decides whether a call fails. */
    fails: (name) =>
      countdowns.has(name) && countdowns.set(name, countdowns.get(name) - 1).get(name) === 0,
    /** Makes the nth call of an operation from now fail. */
    failAt: (name, nth = 1) => countdowns.set(name, nth),
    /** The calls since this was last asked. */
    calls: () => log.splice(0),
    /** Finishes the driver's oldest buffer, with `text` as its payload. */
    finish({ text, state, flags = 0 } = {}) {
      const buffer = held.shift();
      const [plane] = buffer.planes;
      if (text !== undefined) plane.bytesUsed = plane.data.write(text);
      buffer.flags |= flags;
      rig.queue.bufferDone(buffer, state);
      return buffer;
    },
  };

  const recorded = (names, behaviour) =>
    Object.fromEntries(
      names.map((name) => {
        const run = (...args) => {
          if (name !== 'users' && name !== 'address') log.push(name);
          if (!rig.fails(name)) return behaviour[name]?.(...args);
          if (name === 'startStreaming') giveBack('queued');
          throw failure(name);
        };
        const later = (...args) => Promise.resolve().then(() => run(...args));
        return [name, slow && SLOW.test(name) ? later : run];
      }),
    );

  rig.queue = new Queue({
    type: 'video-capture',
    ioModes: ['mmap', 'userptr', 'dmabuf', 'read', 'write'],
    ops: recorded(DRIVER_OPS, {
      queueSetup: (request) => ({ sizes: request.sizes ?? sizes }),
      bufferQueue: (buffer) => held.push(buffer),
      stopStreaming: () => giveBack('error'),
      ...ops,
    }),
    allocator: recorded([...Object.keys(heapAllocator), 'finish', 'cookie'], {
      ...heapAllocator,
      ...allocator,
    }),
    ...options,
  });
  return rig;
}

/** A recorded queue that is streaming, with all of its buffers queued and its log empty. */
async function streamingQueue(count = 2, options = {}) {
  const rig = recordedQueue(options);
  await rig.queue.requestBuffers(count);
  for (const { index } of rig.queue.buffers) rig.queue.queueBuffer(index);
  await rig.queue.streamOn();
  rig.calls();
  return rig;
}

/** The `code` that a call throws or rejects with, or `'ok'`. */
async function codeOf(call) {
  try {
    await (typeof call === 'function' ? call() : call);
    return 'ok';
  } catch (error) {
    return error.code ?? error;
  }
}

const statesOf = (queue) => queue.buffers.map((buffer) => buffer.state);
const words = (text) => text.split(/\s+/).filter(Boolean);

module.exports = { codeOf, recordedQueue, SIZE, statesOf, streamingQueue, words };
