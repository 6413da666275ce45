// The order of a driver's and an allocator's operations, and what is undone when one fails.
const { heapAllocator, HeapMemory, BufferFlag, Queue } = require('videobuf/vb2');
const {
  codeOf,
  recordedQueue,
  SIZE,
  statesOf,
  streamingQueue,
  words,
} = require('../../support/vb2');

const given = (...memories) => ({ planes: memories.map((memory) => ({ memory })) });

describe.each([
  ['at once', false],
  ['later', true],
])('with operations that answer %s', (_, slow) => {
  test.each([
    ['video-capture', 'mmap', 'allocate bufferInit', '', 'free'],
    ['video-output', 'mmap', 'allocate bufferInit', 'bufferOutValidate', 'free'],
    ['video-capture', 'userptr', '', 'pinUser bufferInit', 'unpinUser'],
    [
      'video-output',
      'dmabuf',
      '',
      'bufferOutValidate attachDmaBuf mapDmaBuf bufferInit',
      'unmapDmaBuf detachDmaBuf',
    ],
  ])('%s with %s runs them in order', async (type, memory, making, taking, freeing) => {
    const { queue, calls, finish } = recordedQueue({ type, slow });
    await queue.requestBuffers(1, { memory });
    expect(calls()).toEqual(words(`queueSetup ${making}`));
    queue.queueBuffer(0, memory === 'mmap' ? undefined : given(new HeapMemory(SIZE)));
    expect(calls()).toEqual(words(`${taking} bufferPrepare prepare`));
    await queue.streamOn();
    expect(calls()).toEqual(words('prepareStreaming bufferQueue startStreaming'));
    finish();
    expect(calls()).toEqual(['finish']);
    queue.tryDequeueBuffer();
    expect(calls()).toEqual(['bufferFinish']);
    await queue.release();
    expect(calls()).toEqual(words(`stopStreaming unprepareStreaming bufferCleanup ${freeing}`));
  });

  test.each([
    ['queueSetup', 1, ''],
    ['allocate', 1, 'allocate'],
    ['allocate', 2, 'allocate allocate free'],
    ['bufferInit', 1, 'allocate allocate bufferInit free free'],
  ])('a failure of %s, call %d, leaves no buffer', async (name, nth, after) => {
    const { queue, calls, failAt } = recordedQueue({ slow, sizes: [SIZE, SIZE] });
    failAt(name, nth);
    await expect(queue.requestBuffers(2)).rejects.toThrow(`${name} failed`);
    expect(calls()).toEqual(words(`queueSetup ${after}`));
    expect([queue.busy, queue.buffers, queue.memory]).toEqual([false, [], undefined]);
    expect(await queue.requestBuffers(2)).toBe(2);
    await queue.release();
  });

  test.each([
    ['prepareStreaming', 1, '', ['queued', 'queued']],
    [
      'startStreaming',
      1,
      'bufferQueue bufferQueue startStreaming unprepareStreaming',
      ['queued', 'queued'],
    ],
  ])('a failure of %s leaves the buffers queued, in order', async (name, nth, after, states) => {
    const { queue, calls, failAt, held } = recordedQueue({ slow });
    await queue.requestBuffers(2);
    queue.queueBuffer(1);
    queue.queueBuffer(0);
    calls();
    failAt(name, nth);
    await expect(queue.streamOn()).rejects.toThrow(`${name} failed`);
    expect(calls()).toEqual(words(`prepareStreaming ${after}`));
    expect([queue.streaming, queue.started, statesOf(queue)]).toEqual([false, false, states]);
    await queue.streamOn();
    expect(held.map((buffer) => buffer.index)).toEqual([1, 0]);
    await queue.release();
  });

  test('the driver is asked again when fewer buffers could be made', async () => {
    const asked = [];
    let least = 0;
    const queueSetup = ({ count, confirming }) => {
      asked.push([count, confirming]);
      return { sizes: [SIZE], count: Math.max(count, least) };
    };
    const { queue, failAt } = recordedQueue({ slow, ops: { queueSetup } });
    failAt('allocate', 4);
    expect(await queue.requestBuffers(5)).toBe(3);
    expect(asked).toEqual([
      [5, false],
      [3, true],
    ]);

    least = 4;
    failAt('allocate', 4);
    await expect(queue.requestBuffers(5)).rejects.toThrow('allocate failed');
    expect(queue.buffers).toEqual([]);
    await queue.release();
  });

  test('a second queueSetup that fails frees the new buffers and keeps the old', async () => {
    const { queue, failAt } = recordedQueue({ slow });
    await queue.requestBuffers(2);
    failAt('bufferInit', 2);
    failAt('queueSetup', 2);
    await expect(queue.createBuffers(3)).rejects.toThrow('queueSetup failed');
    expect(queue.buffers).toHaveLength(2);
    await queue.release();
  });

  test.each(words('finish bufferFinish stopStreaming unprepareStreaming bufferCleanup free'))(
    'a failure of %s does not stop a release, which reports it',
    async (name) => {
      const { queue, failAt, calls } = await streamingQueue(2, { slow });
      failAt(name);
      await expect(queue.release()).rejects.toMatchObject({
        code: 'ERR_UNBALANCED_OPERATIONS',
        cause: { message: `${name} failed` },
      });
      expect(calls().filter((call) => call === 'free')).toHaveLength(2);
      expect([queue.streaming, queue.busy, queue.activeCount]).toEqual([false, false, 0]);
      await queue.release();
    },
  );
});

test.each([
  ['mmap', 'bufferOutValidate', 1, ''],
  ['mmap', 'bufferPrepare', 1, ''],
  ['mmap', 'prepare', 1, 'bufferFinish'],
  ['mmap', 'prepare', 2, 'finish bufferFinish'],
  ['mmap', 'bufferQueue', 1, 'finish finish bufferFinish'],
  ['userptr', 'pinUser', 2, 'unpinUser'],
  ['userptr', 'bufferInit', 1, 'unpinUser unpinUser'],
  ['userptr', 'bufferPrepare', 1, 'bufferCleanup unpinUser unpinUser'],
  ['dmabuf', 'attachDmaBuf', 2, 'unmapDmaBuf detachDmaBuf'],
  ['dmabuf', 'mapDmaBuf', 1, 'detachDmaBuf'],
  ['dmabuf', 'mapDmaBuf', 2, 'detachDmaBuf unmapDmaBuf detachDmaBuf'],
])('queueing %s undoes all before a failure of %s, call %d', async (memory, name, nth, undone) => {
  const { queue, calls, failAt } = recordedQueue({
    type: 'video-output-mplane',
    sizes: [SIZE, SIZE],
  });
  await queue.requestBuffers(1, { memory });
  await queue.streamOn();
  const memories = memory === 'mmap' ? [] : [new HeapMemory(SIZE), new HeapMemory(SIZE)];
  const input = memory === 'mmap' ? undefined : given(...memories);
  failAt(name, nth);
  expect(() => queue.queueBuffer(0, input)).toThrow(`${name} failed`);
  const log = calls();
  expect(log.slice(log.lastIndexOf(name) + 1)).toEqual(words(undone));
  expect(statesOf(queue)).toEqual(['dequeued']);
  for (const { users } of memories) expect(users).toBe(1);
  queue.queueBuffer(0, input);
  expect(statesOf(queue)).toEqual(['active']);
  await queue.release();
});

test('a buffer that the driver refuses at the start goes back to the user', async () => {
  const { queue, failAt } = recordedQueue();
  await queue.requestBuffers(3);
  for (const index of [0, 1, 2]) queue.queueBuffer(index);
  failAt('bufferQueue', 2);
  await expect(queue.streamOn()).rejects.toThrow('bufferQueue failed');
  expect(statesOf(queue)).toEqual(['queued', 'dequeued', 'queued']);
  await queue.release();
});

test('a driver that keeps buffers at a stop loses them, and the release says so', async () => {
  const { queue } = await streamingQueue(2, { ops: { stopStreaming() {} } });
  await queue.streamOff();
  expect(statesOf(queue)).toEqual(['dequeued', 'dequeued']);
  await expect(queue.release()).rejects.toThrow(/2 of bufferQueue.*kept buffers/);
});

test('a prepared buffer is not prepared again, and is finished even if never queued', async () => {
  const { queue, calls } = recordedQueue();
  await queue.requestBuffers(2);
  queue.prepareBuffer(0);
  queue.prepareBuffer(1);
  expect(await codeOf(() => queue.prepareBuffer(0))).toBe('EINVAL');
  calls();
  queue.queueBuffer(0);
  expect(calls()).toEqual([]);
  await queue.removeBuffers(1);
  expect(calls()).toEqual(words('finish bufferFinish bufferCleanup free'));
  await queue.release();
});

describe('the allocator', () => {
  test.each([
    ['mmap', 'allocate free users map'],
    ['userptr', 'pinUser unpinUser'],
    ['dmabuf', 'attachDmaBuf detachDmaBuf mapDmaBuf unmapDmaBuf'],
    ['read', 'allocate free users address'],
    ['write', 'allocate free users address'],
  ])('needs for %s exactly: %s', (mode, needed) => {
    const make = (names) =>
      new Queue({
        type: 'video-capture',
        ioModes: [mode],
        ops: { queueSetup() {}, bufferQueue() {} },
        allocator: Object.fromEntries(names.map((name) => [name, heapAllocator[name]])),
      });
    make(words(needed));
    for (const name of words(needed)) {
      const others = words(needed).filter((other) => other !== name);
      expect(() => make(others)).toThrow(
        `allocator.${name} must be a function, for I/O mode '${mode}'`,
      );
    }
  });

  test.each(['mapBuffer', 'exportBuffer'])(
    'counts %s as a user, who outlives the buffer',
    async (share) => {
      const { queue } = recordedQueue();
      await queue.requestBuffers(1);
      const mapped = () => queue.queryBuffer(0).flags & BufferFlag.MAPPED;
      const { memory, data } = queue.getBuffer(0).planes[0];
      data.write('kept');
      queue[share](0).close();
      expect([memory.users, mapped()]).toEqual([1, 0]);
      const shared = queue[share](0);
      expect([memory.users, mapped()]).toEqual([2, BufferFlag.MAPPED]);
      await queue.requestBuffers(0);
      shared.write(1, Buffer.from('E'));
      expect(shared.peek(0, 4).toString()).toBe('kEpt');
      shared.close();
      shared.close();
      expect(memory.users).toBe(0);
      expect(await codeOf(() => shared.data)).toBe('ERR_MEMORY_FREED');
    },
  );

  test('keeps buffers that are in use where orphans are not allowed', async () => {
    const { queue } = recordedQueue({ allowOrphans: false });
    await queue.requestBuffers(1);
    const mapped = queue.mapBuffer(0);
    expect(queue.capabilities.orphanedBuffers).toBe(false);
    expect(await codeOf(queue.requestBuffers(0))).toBe('EBUSY');
    mapped.close();
    expect(await queue.requestBuffers(0)).toBe(0);
  });

  test.each(['userptr', 'dmabuf'])(
    'keeps %s memory until other memory is queued',
    async (memory) => {
      const { queue, calls } = recordedQueue();
      await queue.requestBuffers(1, { memory });
      const [first, second] = [new HeapMemory(SIZE), new HeapMemory(2 * SIZE)];
      queue.queueBuffer(0, given(first));
      first.close();
      await queue.streamOff();
      calls();
      queue.queueBuffer(0);
      expect(calls()).toEqual(['bufferPrepare', 'prepare']);
      await queue.streamOff();
      queue.queueBuffer(0, given(second));
      expect(first.users).toBe(0);
      expect(queue.getBuffer(0).planes[0]).toMatchObject({ length: 2 * SIZE, minLength: SIZE });
      await queue.streamOff();
      expect(() => queue.queueBuffer(0, given(first))).toThrow('has been freed');
      expect(() => queue.queueBuffer(0)).toThrow('is missing');
      expect(() => queue.queueBuffer(0, given(new HeapMemory(SIZE - 1)))).toThrow('needs 16 bytes');
      await queue.release();
      expect(second.users).toBe(1);
    },
  );

  test.each([
    [true, BufferFlag.NO_CACHE_CLEAN, ['finish']],
    [true, BufferFlag.NO_CACHE_INVALIDATE, ['prepare']],
    [false, BufferFlag.NO_CACHE_CLEAN | BufferFlag.NO_CACHE_INVALIDATE, ['prepare', 'finish']],
  ])('with cache hints allowed: %s, flags %d leave %j', async (allowCacheHints, flags, left) => {
    const { queue, calls } = recordedQueue({ allowCacheHints });
    await queue.requestBuffers(1, { nonCoherent: true });
    expect(queue.nonCoherent).toBe(allowCacheHints);
    queue.queueBuffer(0, { flags });
    await queue.release();
    expect(calls().filter((call) => call === 'prepare' || call === 'finish')).toEqual(left);
  });

  test('gives drivers its cookie', async () => {
    const { queue } = recordedQueue({ allocator: { cookie: (memory) => `at ${memory.length}` } });
    await queue.requestBuffers(1);
    expect(queue.getBuffer(0).planes[0].cookie).toBe('at 16');
  });

  test('must give a Memory', async () => {
    const { queue } = recordedQueue({ allocator: { allocate: (size) => Buffer.alloc(size) } });
    await expect(queue.requestBuffers(1)).rejects.toThrow("allocate's result must be a Memory");
    await queue.release();
  });

  test('empties a lent view of heap memory, and gives out reused memory as zeros', () => {
    const memory = new HeapMemory(SIZE);
    const view = memory.lend(0, 4).fill(7);
    memory.reclaim();
    expect([view.length, memory.data[3]]).toEqual([0, 7]);
    memory.close();
    expect(new HeapMemory(SIZE).data).toEqual(Buffer.alloc(SIZE));
  });
});
