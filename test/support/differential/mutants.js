// Queues that each break one rule.
const { V4l2Error } = require('videobuf');
const { BufferFlag: F, Queue, QueueFile, Request } = require('videobuf/vb2');

/** A subclass with one method replaced. The replacement gets the original, the object and the arguments. */
function breaking(Base, method, replacement) {
  const Broken = class extends Base {};
  Broken.prototype[method] = function (...args) {
    return replacement(Base.prototype[method].bind(this), this, ...args);
  };
  return { [Base.name]: Broken };
}

function forgiving(Base, method, code) {
  return breaking(Base, method, (original, _, ...args) => {
    try {
      return original(...args);
    } catch (error) {
      if (error.code !== code) throw error;
    }
  });
}

const withoutFlag = (flag) =>
  breaking(Queue, 'queryBuffer', (query, _, index) => {
    const info = query(index);
    return { ...info, flags: info.flags & ~flag };
  });

const mutants = {
  'allocates more than the minimum': { options: { minAllocation: 4 } },
  'has room for one buffer too many': { options: { maxBuffers: 33 } },
  'takes bytesUsed 0 for empty': { options: { allowZeroBytesUsed: true } },
  'does not flag mapped buffers': withoutFlag(F.MAPPED),
  'does not flag prepared buffers': withoutFlag(F.PREPARED),
  'drops cache hints': withoutFlag(F.NO_CACHE_CLEAN),
  'lets requests and direct queueing mix': forgiving(Queue, 'queueBuffer', 'EBUSY'),
  'queues after a fatal error': forgiving(Queue, 'queueBuffer', 'EIO'),
  'dequeues while not streaming': forgiving(Queue, 'tryDequeueBuffer', 'EINVAL'),
  'queues an empty request': forgiving(Request, 'queue', 'ENOENT'),
  'reuses a request that is queued': forgiving(Request, 'reinit', 'EBUSY'),
  'replaces buffers while streaming': breaking(
    Queue,
    'requestBuffers',
    async (request, queue, ...args) => {
      await queue.streamOff();
      return request(...args);
    },
  ),
  'keeps its buffers at a streamOff before the start': breaking(
    Queue,
    'streamOff',
    async (stop, queue) => {
      if (queue.streaming) await stop();
    },
  ),
  'keeps a fatal error past streamOff': breaking(Queue, 'streamOff', async (stop, queue) => {
    const { error } = queue;
    await stop();
    if (error) queue.fail(error);
  }),
  'refuses a second streamOn': breaking(Queue, 'streamOn', async (start, queue) => {
    if (queue.streaming) throw new V4l2Error('EBUSY', 'already streaming');
    await start();
  }),
  'reports no poll error before the first buffer': breaking(Queue, 'poll', (poll, queue) =>
    queue.streaming && !queue.error && poll() === 'error' ? 'waiting' : poll(),
  ),
  "hides a buffer's failure": breaking(Queue, 'bufferDone', (done, _, buffer, state) =>
    done(buffer, state === 'error' ? 'done' : state),
  ),
  'has no owner': {
    QueueFile: class extends QueueFile {
      get busy() {
        return false;
      }
    },
  },
};

module.exports = { mutants };
