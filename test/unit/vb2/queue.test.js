const { BufferFlag: F, HeapMemory, Request } = require('videobuf/vb2');
const { codeOf, recordedQueue, SIZE, statesOf, streamingQueue } = require('../../support/vb2');

const indicesOf = (queue) => queue.buffers.map((buffer) => buffer.index);

test('a buffer goes through every state, with the flags of each', async () => {
  const seen = [];
  const look = () => {
    const { state, flags } = queue.queryBuffer(0);
    seen.push([state, flags & ~F.TIMESTAMP_MONOTONIC]);
  };
  const { queue, finish } = recordedQueue({ requests: 'supported', ops: { bufferPrepare: look } });
  const request = new Request();
  await queue.requestBuffers(1);
  for (const step of [
    () => queue.queueBuffer(0, { request }),
    () => request.queue(),
    () => queue.streamOn(),
    () => finish(),
    () => queue.discardDone(),
    () => queue.tryDequeueBuffer(),
  ]) {
    await step();
    look();
  }
  expect(seen).toEqual([
    ['in-request', F.IN_REQUEST | F.REQUEST_FD],
    ['preparing', F.REQUEST_FD],
    ['queued', F.QUEUED | F.REQUEST_FD],
    ['active', F.QUEUED | F.REQUEST_FD],
    ['done', F.DONE | F.REQUEST_FD],
    ['error', F.DONE | F.ERROR | F.REQUEST_FD],
    ['dequeued', 0],
  ]);
  expect(queue.getBuffer(0).failed).toBe(true);
});

describe('allocation', () => {
  test.each([
    [{}, 1, 1],
    [{}, 100, 32],
    [{ maxBuffers: 64 }, 100, 64],
    [{ minAllocation: 4 }, 1, 4],
    [{ minQueuedBuffers: 2 }, 1, 3],
    [{ minQueuedBuffers: 2, minAllocation: 2 }, 1, 3],
    [{ minAllocation: 4 }, 0, 0],
  ])('with %j, asking for %d gives %d', async (options, asked, granted) => {
    expect(await recordedQueue(options).queue.requestBuffers(asked)).toBe(granted);
  });

  test('a driver cannot grant fewer than the minimum', async () => {
    const ops = { queueSetup: () => ({ sizes: [SIZE], count: 2 }) };
    const { queue } = recordedQueue({ minAllocation: 3, ops });
    expect(await codeOf(queue.requestBuffers(4))).toBe('ENOMEM');
    await queue.release();
  });

  test('createBuffers ignores the minimum, and takes larger sizes while streaming', async () => {
    const { queue } = recordedQueue({ minAllocation: 4 });
    expect(await queue.createBuffers(1)).toEqual({ index: 0, count: 1 });
    await queue.streamOn();
    expect(await queue.createBuffers(2, { sizes: [99] })).toEqual({ index: 1, count: 2 });
    expect(queue.getBuffer(2).planes[0].data).toHaveLength(99);
    expect(await codeOf(queue.createBuffers(1, { memory: 'userptr' }))).toBe('EINVAL');
    expect(await codeOf(queue.requestBuffers(0))).toBe('EBUSY');
  });

  test('createBuffers fills the first hole that fits, or else the largest', async () => {
    const { queue } = recordedQueue({ maxBuffers: 8 });
    await queue.requestBuffers(8);
    expect(await codeOf(queue.createBuffers(1))).toBe('ENOBUFS');
    await queue.removeBuffers(1);
    await queue.removeBuffers(3, 2);
    await queue.removeBuffers(6, 2);
    expect(indicesOf(queue)).toEqual([0, 2, 5]);
    expect(await queue.createBuffers(2)).toEqual({ index: 3, count: 2 });
    expect(await queue.createBuffers(3)).toEqual({ index: 6, count: 2 });
    expect(await queue.createBuffers(3)).toEqual({ index: 1, count: 1 });
  });

  test('removeBuffers removes all or none', async () => {
    const { queue } = recordedQueue();
    await queue.requestBuffers(3);
    queue.queueBuffer(1);
    expect(await codeOf(queue.removeBuffers(0, 2))).toBe('EBUSY');
    expect(await codeOf(queue.removeBuffers(2, 2))).toBe('EINVAL');
    expect(await codeOf(queue.removeBuffers(0, 4))).toBe('EINVAL');
    expect(indicesOf(queue)).toEqual([0, 1, 2]);
    expect(await codeOf(recordedQueue({ allowRemove: false }).queue.removeBuffers(0))).toBe(
      'ENOTTY',
    );
  });

  test('the type changes only while there are no buffers', async () => {
    const { queue } = recordedQueue({ type: 'vbi-capture' });
    queue.changeType('sliced-vbi-capture');
    await queue.requestBuffers(1);
    queue.changeType('sliced-vbi-capture');
    expect(await codeOf(() => queue.changeType('vbi-capture'))).toBe('EBUSY');
    expect(queue.type).toBe('sliced-vbi-capture');
  });
});

describe('a driver that needs two buffers to start', () => {
  async function waiting(options) {
    const counts = [];
    const ops = { startStreaming: (_, count) => void counts.push(count) };
    const rig = recordedQueue({ minQueuedBuffers: 2, ops, ...options });
    await rig.queue.requestBuffers(3);
    rig.queue.queueBuffer(0);
    await rig.queue.streamOn();
    return { ...rig, counts };
  }

  test('is started by the second', async () => {
    const { queue, counts } = await waiting();
    expect([queue.streaming, queue.started, queue.activeCount]).toEqual([true, false, 0]);
    queue.queueBuffer(1);
    queue.queueBuffer(2);
    expect([queue.started, counts, queue.activeCount]).toEqual([true, [2], 3]);
    await queue.release();
  });

  test('is not stopped if it never started', async () => {
    const { queue, calls } = await waiting();
    calls();
    await queue.streamOff();
    expect(calls()).toEqual(['unprepareStreaming', 'finish', 'bufferFinish']);
  });

  test('refuses the second if the start fails at once', async () => {
    const { queue, failAt } = await waiting();
    failAt('startStreaming');
    expect(() => queue.queueBuffer(1)).toThrow('startStreaming failed');
    expect(statesOf(queue)).toEqual(['queued', 'dequeued', 'dequeued']);
    queue.queueBuffer(1);
    expect(queue.activeCount).toBe(2);
    await queue.release();
  });

  test('fails the queue if the start fails later', async () => {
    const { queue, failAt } = await waiting({ slow: true });
    failAt('startStreaming');
    queue.queueBuffer(1);
    await expect(queue.dequeueBuffer()).rejects.toThrow('startStreaming failed');
    await queue.release();
  });

  test('cannot stream with one buffer', async () => {
    const { queue } = recordedQueue({ minQueuedBuffers: 2 });
    await queue.createBuffers(1);
    expect(await codeOf(queue.streamOn())).toBe('EINVAL');
  });
});

describe('streaming', () => {
  test('buffers come back in the order that they were finished', async () => {
    const { queue, held } = await streamingQueue(3);
    for (const index of [2, 0]) queue.bufferDone(held[index]);
    const taken = [0, 1, 2].map(() => queue.tryDequeueBuffer()?.index);
    expect(taken).toEqual([2, 0, undefined]);
    expect(await codeOf(() => queue.bufferDone(held[0]))).toBe('EINVAL');
  });

  test('discardDone fails only the buffers that are done', async () => {
    const { queue, finish } = await streamingQueue();
    finish();
    queue.discardDone();
    finish();
    expect([queue.tryDequeueBuffer().failed, queue.tryDequeueBuffer().failed]).toEqual([
      true,
      false,
    ]);
  });

  test('a stop can wait for all buffers', async () => {
    let stopping;
    const entered = new Promise((resolve) => (stopping = resolve));
    const stopStreaming = (queue) => (stopping(), queue.waitForAllBuffers());
    const { queue, finish, calls } = await streamingQueue(2, { ops: { stopStreaming } });
    const stopped = queue.streamOff();
    await entered;
    finish();
    expect(await codeOf(() => queue.queueBuffer(0))).toBe('EBUSY');
    await new Promise(setImmediate);
    expect(calls()).not.toContain('unprepareStreaming');
    finish();
    await stopped;
    expect(await codeOf(queue.waitForAllBuffers())).toBe('EINVAL');
    await queue.release();
  });

  test('a fatal error wakes the waiter and lasts until streamOff', async () => {
    const { queue, finish } = await streamingQueue();
    const waiting = codeOf(queue.dequeueBuffer());
    queue.fail();
    finish();
    expect(await waiting).toBe('EIO');
    expect(await codeOf(() => queue.queueBuffer(0))).toBe('EIO');
    expect(queue.poll()).toBe('error');
    await queue.streamOff();
    expect(queue.error).toBeUndefined();
    expect(await codeOf(() => queue.queueBuffer(0))).toBe('ok');
  });

  test('after the last buffer comes EPIPE, until the driver clears it', async () => {
    const { queue, finish } = await streamingQueue();
    finish({ flags: F.LAST });
    finish();
    expect(queue.drained).toBe(false);
    queue.tryDequeueBuffer();
    expect([queue.drained, queue.poll()]).toEqual([true, 'ready']);
    expect(await codeOf(queue.dequeueBuffer())).toBe('EPIPE');
    queue.clearLastBuffer();
    expect(queue.tryDequeueBuffer().index).toBe(1);
  });

  test('LAST ends no output queue', async () => {
    const { queue, finish } = await streamingQueue(2, { type: 'video-output' });
    finish({ flags: F.LAST });
    queue.tryDequeueBuffer();
    expect(queue.drained).toBe(false);
  });

  test('an end during a slow start reaches the listener once the start is over', async () => {
    async function startStreaming(queue) {
      queue.end();
      for (let turn = 0; turn < 2; turn++) await new Promise(setImmediate);
    }
    const { queue } = recordedQueue({ ops: { startStreaming } });
    await queue.requestBuffers(1);
    queue.queueBuffer(0);
    const told = new Promise((resolve) => queue.onReady(() => queue.streaming && resolve()));
    await queue.streamOn();
    await told;
    expect(await codeOf(() => queue.tryDequeueBuffer())).toBe('EPIPE');
  });

  test('the listener never runs inside a driver operation', async () => {
    let inside = false;
    function bufferQueue(buffer, queue) {
      inside = true;
      queue.bufferDone(buffer);
      inside = false;
    }
    const { queue } = await streamingQueue(1, { ops: { bufferQueue } });
    queue.tryDequeueBuffer();
    const told = new Promise((resolve) => queue.onReady(() => resolve(inside)));
    queue.queueBuffer(0);
    expect(await told).toBe(false);
  });

  test.each([
    ['video-capture', 'error'],
    ['video-output', 'waiting'],
  ])('%s polls as %s before its first buffer', async (type, starved) => {
    const { queue, finish } = recordedQueue({ type });
    const seen = [];
    for (const step of [
      () => queue.requestBuffers(1),
      () => queue.streamOn(),
      () => queue.queueBuffer(0),
      () => finish(),
      () => queue.tryDequeueBuffer(),
      () => queue.streamOff(),
    ]) {
      await step();
      seen.push(queue.poll());
    }
    expect(seen).toEqual(['error', starved, 'waiting', 'ready', 'waiting', 'error']);
  });

  test('one call waits at a time, until an abort or a stop', async () => {
    const { queue } = await streamingQueue();
    const controller = new AbortController();
    const first = codeOf(queue.dequeueBuffer({ signal: controller.signal }));
    expect(await codeOf(queue.dequeueBuffer())).toBe('EBUSY');
    controller.abort();
    expect(await first).toBe('ABORT_ERR');
    const second = codeOf(queue.dequeueBuffer());
    await queue.streamOff();
    expect(await second).toBe('EINVAL');
  });

  test('an aborted call takes no buffer', async () => {
    const { queue, finish } = await streamingQueue();
    finish();
    expect(await codeOf(queue.dequeueBuffer({ signal: AbortSignal.abort() }))).toBe('ABORT_ERR');
    expect(statesOf(queue)[0]).toBe('done');
  });
});

describe('an output buffer', () => {
  async function queued(input, options, memory) {
    const { queue } = recordedQueue({ type: 'video-output-mplane', ...options });
    await queue.requestBuffers(1, { memory });
    queue.queueBuffer(0, input);
    return queue.getBuffer(0);
  }

  test.each([
    [{}, {}, SIZE],
    [{ bytesUsed: 5, dataOffset: 4 }, {}, 5],
    [{ bytesUsed: 0 }, {}, SIZE],
    [{ bytesUsed: 0 }, { allowZeroBytesUsed: true }, 0],
  ])('with %j and %j holds %d bytes', async (plane, options, bytesUsed) => {
    expect((await queued({ planes: [plane] }, options)).planes[0].bytesUsed).toBe(bytesUsed);
  });

  test('holds one frame by default, however large its memory', async () => {
    const buffer = await queued({ planes: [{ memory: new HeapMemory(4096) }] }, {}, 'dmabuf');
    expect(buffer.planes[0]).toMatchObject({ bytesUsed: SIZE, length: 4096 });
  });

  test.each([
    [{ planes: [{ bytesUsed: SIZE + 1 }] }, {}],
    [{ planes: [{ bytesUsed: 4, dataOffset: 4 }] }, {}],
    [{ planes: [{ dataOffset: 4 }] }, { type: 'video-output' }],
    [{ planes: [{}] }, { sizes: [SIZE, SIZE] }],
    [{ planes: [{ memory: new HeapMemory(SIZE) }] }, {}],
    [{ field: 'alternate' }, {}],
  ])('is refused with %j and %j', async (input, options) => {
    expect(await codeOf(queued(input, options))).toBe('EINVAL');
  });

  test.each([
    [{}, 0, F.KEYFRAME],
    [{ allowHoldCapture: true }, 0, F.KEYFRAME | F.M2M_HOLD_CAPTURE_BUF],
    [{ timestamps: 'copy' }, 77, F.KEYFRAME | F.TSTAMP_SRC_SOE],
  ])('with %j keeps timestamp %d and flags %d', async (options, timestamp, flags) => {
    const offered = F.KEYFRAME | F.TSTAMP_SRC_SOE | F.M2M_HOLD_CAPTURE_BUF | F.DONE;
    expect(await queued({ timestamp: 77, flags: offered }, options)).toMatchObject({
      timestamp,
      flags,
    });
  });

  test('passes its time to a capture buffer, which is found by it until a stop', async () => {
    const input = {
      timestamp: 77,
      flags: F.KEYFRAME | F.TSTAMP_SRC_SOE,
      field: 'top',
      timecode: { frames: 3 },
    };
    const source = await queued(input, { timestamps: 'copy' });
    const { queue, held } = await streamingQueue(2, { timestamps: 'copy' });
    expect(queue.findBuffer(0)).toBeUndefined();
    held[1].copyMetadata(source);
    expect(queue.findBuffer(77)).toMatchObject({ index: 1, ...input });
    await queue.streamOff();
    expect(queue.findBuffer(77)).toBeUndefined();
  });
});
