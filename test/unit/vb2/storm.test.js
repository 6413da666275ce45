// Calls made without waiting for each other, on a driver whose operations fail at random.
const fc = require('fast-check');
const { HeapMemory, Request } = require('videobuf/vb2');
const { codeOf, recordedQueue, SIZE, words } = require('../../support/vb2');

const FALLIBLE =
  words(`queueSetup allocate bufferInit bufferOutValidate bufferPrepare prepare pinUser
  attachDmaBuf mapDmaBuf prepareStreaming startStreaming bufferQueue`);
const PAIRS = Object.entries({
  allocate: 'free',
  pinUser: 'unpinUser',
  attachDmaBuf: 'detachDmaBuf',
  mapDmaBuf: 'unmapDmaBuf',
  prepare: 'finish',
  bufferInit: 'bufferCleanup',
  bufferPrepare: 'bufferFinish',
  prepareStreaming: 'unprepareStreaming',
  startStreaming: 'stopStreaming',
});
const EXPECTED = words('ok ETEST EINVAL EBUSY EIO EBADR ENOENT ENOMEM ENOBUFS');

function input({ queue, pool, request, viaRequests }, n) {
  const planes = [0, 1].map((plane) => ({ memory: pool[(n + plane) % pool.length] }));
  return {
    planes: queue.memory === 'mmap' ? undefined : planes,
    request: viaRequests ? request : undefined,
  };
}

const calls = {
  request: ({ queue, memory }, n) => queue.requestBuffers(n, { memory }),
  create: ({ queue, memory }, n) => queue.createBuffers(n, { memory }),
  remove: ({ queue }, n) => queue.removeBuffers(n),
  prepare: (rig, n) => rig.queue.prepareBuffer(n, { ...input(rig, n), request: undefined }),
  queue: (rig, n) => rig.queue.queueBuffer(n, input(rig, n)),
  dequeue: ({ queue }) => queue.dequeueBuffer(),
  on: ({ queue }) => queue.streamOn(),
  off: ({ queue }) => queue.streamOff(),
  release: ({ queue }) => queue.release(),
  fail: ({ queue }) => queue.fail(),
  finish: ({ held, finish }, n) => held.length > 0 && finish({ state: n ? 'done' : 'error' }),
  submit: ({ request }) => request.queue(),
  reinit: ({ request }) => request.reinit(),
  completed: ({ request }) => request.completed(),
};

const step = fc.record({
  name: fc.constantFrom(
    ...Object.keys(calls),
    ...words('queue queue queue queue on finish submit'),
  ),
  n: fc.nat(3),
  // Microtasks until the next call, so that it lands in the middle of this one.
  pause: fc.nat(30),
});

const storm = fc.record({
  type: fc.constantFrom('video-capture-mplane', 'video-output-mplane'),
  memory: fc.constantFrom('mmap', 'userptr', 'dmabuf'),
  mode: fc.constantFrom({ requests: 'supported' }, {}, { minQueuedBuffers: 2 }),
  slow: fc.boolean(),
  failures: fc.uniqueArray(fc.nat(80), { maxLength: 10 }),
  steps: fc.array(step, { maxLength: 50, size: 'max' }),
});

test('every call settles, and every operation that succeeded is undone', async () => {
  const succeeded = new Set();
  const failedEver = new Set();
  const property = fc.asyncProperty(
    storm,
    async ({ type, memory, mode, slow, failures, steps }) => {
      const rig = recordedQueue({ type, slow, sizes: [SIZE, SIZE], maxBuffers: 6, ...mode });
      const pool = [0, 1, 2].map(() => new HeapMemory(SIZE));
      Object.assign(rig, { memory, pool, request: new Request(), viaRequests: 'requests' in mode });
      await rig.queue.requestBuffers(4, { memory });
      const failed = [];
      let count = 0;
      rig.fails = (name) => {
        if (!FALLIBLE.includes(name) || !failures.includes(count++)) return false;
        // A refusal during the start takes back the buffers that the driver was given before it.
        if (name === 'bufferQueue' && !rig.queue.started) rig.held.length = 0;
        failedEver.add(name);
        return failed.push(name);
      };

      const outcomes = [];
      for (const { name, n, pause } of steps) {
        outcomes.push(codeOf(() => calls[name](rig, n)).then((code) => [name, code]));
        for (let turn = 0; turn < pause; turn++) await undefined;
      }
      await rig.queue.release();
      for (const [name, code] of await Promise.all(outcomes)) {
        expect(EXPECTED).toContain(code);
        if (code === 'ok') succeeded.add(name);
      }

      const log = rig.calls();
      const times = (list, name) => list.filter((call) => call === name).length;
      const open = PAIRS.filter(
        ([first, second]) => times(log, first) - times(failed, first) !== times(log, second),
      );
      expect([open, rig.held, rig.queue.activeCount]).toEqual([[], [], 0]);
      expect(pool.map(({ users }) => users)).toEqual([1, 1, 1]);
    },
  );
  await fc.assert(property, { seed: 1, numRuns: 1000 });
  expect(succeeded).toEqual(new Set(Object.keys(calls)));
  expect(failedEver).toEqual(new Set(FALLIBLE));
});
