const { constants } = require('node:os');
const { HeapMemory, pump, Queue, QueueFile, Request } = require('videobuf/vb2');
const { recordedQueue } = require('../../support/vb2');

const ops = { queueSetup() {}, bufferQueue() {} };
const make = (options) => () => new Queue({ type: 'video-capture', ops, ...options });
const withRequests = { requests: 'supported', ops: { ...ops, bufferRequestComplete() {} } };

test.each([
  ['type', () => new Queue()],
  ['type', make({ type: 'audio' })],
  ['ops', make({ ops: undefined })],
  ['ops.bufferQueue', make({ ops: { queueSetup() {} } })],
  ['ops.bufferRequestComplete', make({ requests: 'supported' })],
  ['ops.bufferOutValidate', make({ ...withRequests, type: 'video-output' })],
  ['minQueuedBuffers', make({ ...withRequests, minQueuedBuffers: 1 })],
  ['maxBuffers', make({ minAllocation: 4, maxBuffers: 3 })],
  ['ioModes[0]', make({ ioModes: ['overlay'] })],
  ['count', (queue) => queue.requestBuffers(-1)],
  ['memory', (queue) => queue.requestBuffers(1, { memory: 'read' })],
  ['sizes[0]', (queue) => queue.createBuffers(1, { sizes: [0] })],
  ['index', (queue) => queue.removeBuffers('0')],
  ['index', (queue) => queue.queueBuffer('0')],
  ['index', (queue) => queue.queryBuffer(0.5)],
  ['plane', (queue) => queue.mapBuffer(0, -1)],
  ['planes[0].memory', (queue) => queue.queueBuffer(0, { planes: [{ memory: Buffer.alloc(1) }] })],
  ['timecode.hours', (queue) => queue.queueBuffer(0, { timecode: { hours: 256 } })],
  ['request', (queue) => queue.queueBuffer(0, { request: 3 })],
  ['signal', (queue) => queue.dequeueBuffer({ signal: {} })],
  ['listener', (queue) => queue.onReady('ready')],
  ['buffer', (queue) => queue.bufferDone(0)],
  ['state', (queue) => queue.bufferDone(queue.getBuffer(0), 'dequeued')],
  ['type', (queue) => queue.changeType('video-output')],
  ['queue', () => new QueueFile({})],
  ['target', (queue) => new QueueFile(queue).read('text')],
  ['queue', () => pump({}, () => {})],
  ['callback', (queue) => pump(queue)],
  ['ops', () => new Request(null)],
  ['length', () => new HeapMemory(0)],
  ["queueSetup's sizes", () => recordedQueue({ sizes: [] }).queue.requestBuffers(1)],
])('a wrong %s is named (%#)', async (name, call) => {
  const { queue } = recordedQueue();
  await queue.requestBuffers(1);
  await expect(async () => call(queue)).rejects.toMatchObject({
    name: expect.stringMatching(/^(Type|Range)Error$/),
    message: expect.stringContaining(`${name} must be`),
  });
});

test("a refusal has the queue's name and Linux's number", async () => {
  const { queue } = recordedQueue({ name: 'test', ioModes: ['mmap'] });
  await expect(queue.requestBuffers(1, { memory: 'userptr' })).rejects.toMatchObject({
    errno: -constants.errno.EINVAL,
    path: 'test',
  });
  await queue.requestBuffers(1);
  await expect(async () => queue.queueBuffer(0, { request: new Request() })).rejects.toMatchObject({
    code: 'EBADR',
    errno: -53,
  });
});
