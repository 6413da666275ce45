// Ownership, read and write emulation, and the pump.
const { BufferFlag, pump, QueueFile } = require('videobuf/vb2');
const { codeOf, recordedQueue, SIZE } = require('../../support/vb2');
const { waitFor } = require('../../support/wait-for');

/** A capture driver that fills each buffer at once with the next of `frames`, and then ends. */
function source(frames, options) {
  const rest = [...frames];
  function bufferQueue(buffer) {
    rig.held.push(buffer);
    const frame = rest.shift();
    if (frame === undefined) return;
    rig.finish({
      flags: rest.length === 0 ? BufferFlag.LAST : 0,
      ...(frame.state ? frame : { text: frame }),
    });
  }
  const rig = recordedQueue({ ops: { bufferQueue }, ...options });
  return rig;
}

/** An output driver that takes each buffer at once. */
function sink(options) {
  const sent = [];
  function bufferQueue(buffer, queue) {
    const [{ data, bytesUsed }] = buffer.planes;
    sent.push({
      text: data.toString('latin1', 0, bytesUsed),
      flags: buffer.flags,
      timestamp: buffer.timestamp,
    });
    queue.bufferDone(buffer);
  }
  const rig = recordedQueue({ type: 'video-output', ops: { bufferQueue }, ...options });
  return { ...rig, sent, texts: () => sent.map(({ text }) => text) };
}

async function reads(file, sizes, options) {
  const texts = [];
  for (const size of sizes) {
    const target = Buffer.alloc(size);
    texts.push(target.toString('latin1', 0, await file.read(target, options)));
  }
  return texts;
}

describe('the owner', () => {
  function twoFiles() {
    const rig = recordedQueue();
    return { ...rig, owner: new QueueFile(rig.queue), other: new QueueFile(rig.queue) };
  }

  test.each([
    ['requestBuffers', 0],
    ['createBuffers', 1],
    ['removeBuffers', 0],
    ['exportBuffer', 0],
    ['prepareBuffer', 0],
    ['queueBuffer', 0],
    ['tryDequeueBuffer', undefined],
    ['dequeueBuffer', undefined],
    ['streamOn', undefined],
    ['streamOff', undefined],
    ['read', Buffer.alloc(1)],
  ])('alone may call %s', async (method, argument) => {
    const { owner, other } = twoFiles();
    await owner.requestBuffers(1);
    await expect(async () => other[method](argument)).rejects.toThrow('EBUSY: another file owns');
    await other.close();
    expect(await codeOf(() => other[method](argument))).toBe('EBADF');
    expect(owner.queue.buffers).toHaveLength(1);
  });

  test.each([
    ['freeing the buffers', (owner) => owner.requestBuffers(0)],
    ['closing', (owner) => owner.close()],
  ])('gives the queue up by %s', async (_, giveUp) => {
    const { owner, other } = twoFiles();
    await owner.createBuffers(1);
    expect(await other.createBuffers(0)).toEqual({ index: 1, count: 0 });
    await giveUp(owner);
    expect(await other.requestBuffers(2)).toBe(2);
  });

  test('is not changed by an allocation that fails', async () => {
    const { owner, other, failAt } = twoFiles();
    failAt('queueSetup');
    await codeOf(other.requestBuffers(1));
    await owner.requestBuffers(1);
    failAt('queueSetup');
    await codeOf(owner.requestBuffers(1));
    expect([owner.queue.buffers, other.busy]).toEqual([[], true]);
  });

  test('stays while one of its allocations is under way', async () => {
    const { owner, other } = twoFiles();
    const [first, second] = [owner.requestBuffers(0), owner.requestBuffers(8)];
    await first;
    expect(other.busy).toBe(true);
    await Promise.all([second, owner.close()]);
    expect([other.busy, other.queue.busy]).toEqual([false, false]);
  });
});

describe('read', () => {
  test('gives a frame in parts, never two at once, and then the end', async () => {
    const file = new QueueFile(source(['abcde', 'fg']).queue);
    expect(await reads(file, [2, 0, 2, 9, 9, 9])).toEqual(['ab', '', 'cd', 'e', 'fg', '']);
    await file.close();
  });

  test('with `whole` goes on across frames', async () => {
    const file = new QueueFile(source(['abc', 'de', 'fgh']).queue);
    expect(await reads(file, [6, 6, 6], { whole: true })).toEqual(['abcdef', 'gh', '']);
  });

  test('with `whole` reports the bytes that came before a failure', async () => {
    const { queue, held, finish } = recordedQueue();
    const file = new QueueFile(queue);
    const reading = reads(file, [9], { whole: true });
    await waitFor('the start', () => queue.streaming);
    finish({ text: 'abc' });
    await waitFor('the buffer to come back', () => held.length === 1);
    queue.fail();
    expect(await reading).toEqual(['abc']);
    expect(await codeOf(reads(file, [9]))).toBe('EIO');
  });

  test('with readOnce ends after each frame, and starts afresh', async () => {
    const { queue, calls } = source(['abc', 'def', 'ghi'], { readOnce: true });
    const file = new QueueFile(queue);
    expect(await reads(file, [2, 9, 9])).toEqual(['ab', 'c', '']);
    expect([queue.busy, queue.usesFileIo]).toEqual([false, false]);
    expect(await reads(file, [9])).toEqual(['def']);
    expect(calls().filter((call) => call === 'startStreaming')).toHaveLength(2);
  });

  test('skips the header of a plane', async () => {
    const ops = {
      bufferQueue(buffer, queue) {
        Object.assign(buffer.planes[0], {
          bytesUsed: buffer.planes[0].data.write('--ab'),
          dataOffset: 2,
        });
        queue.bufferDone(buffer);
      },
    };
    expect(await reads(new QueueFile(recordedQueue({ ops }).queue), [9])).toEqual(['ab']);
  });

  test('need not wait, and polls as ready while part of a frame is left', async () => {
    const { queue, finish } = recordedQueue();
    const file = new QueueFile(queue);
    expect(await codeOf(reads(file, [1], { nonBlocking: true }))).toBe('EAGAIN');
    expect(file.poll()).toBe('waiting');
    finish({ text: 'ab' });
    await reads(file, [1]);
    expect(file.poll()).toBe('ready');
  });

  test('and streaming exclude each other', async () => {
    const file = new QueueFile(source(['a', 'b']).queue);
    await file.requestBuffers(1);
    expect(await codeOf(reads(file, [1]))).toBe('EBUSY');
    await file.requestBuffers(0);
    await reads(file, [1]);
    expect(await codeOf(file.streamOff())).toBe('EBUSY');
    expect(await codeOf(() => file.queue.mapBuffer(0))).toBe('EBUSY');
  });

  test.each([
    ['is not offered', { ioModes: ['mmap'] }, 'EINVAL'],
    ['is asked of an output', { type: 'video-output' }, 'EINVAL'],
    ['meets two planes', { sizes: [SIZE, SIZE] }, 'EBUSY'],
    [
      'cannot start',
      { ops: { prepareStreaming: () => Promise.reject({ code: 'ENOSPC' }) } },
      'ENOSPC',
    ],
  ])('that %s leaves the queue free', async (_, options, code) => {
    const { queue } = recordedQueue(options);
    expect(await codeOf(reads(new QueueFile(queue), [1]))).toBe(code);
    expect([queue.busy, queue.usesFileIo, new QueueFile(queue).busy]).toEqual([
      false,
      false,
      false,
    ]);
  });

  test.each([
    ['starting', () => Promise.resolve()],
    ['waiting', (queue) => waitFor('the start', () => queue.streaming)],
  ])('is ended by a close while %s', async (_, moment) => {
    const { queue } = recordedQueue({ slow: true });
    const file = new QueueFile(queue);
    const reading = codeOf(reads(file, [1]));
    await moment(queue);
    await file.close();
    expect([await reading, queue.busy, queue.usesFileIo]).toEqual(['EBADF', false, false]);
  });

  test('works on a queue that offers nothing else, and can be aborted', async () => {
    const file = new QueueFile(recordedQueue({ ioModes: ['read'] }).queue);
    const signal = AbortSignal.timeout(1);
    expect(await codeOf(reads(file, [1], { signal }))).toBe('ABORT_ERR');
    await file.close();
  });
});

describe('write', () => {
  test('sends a buffer once it is full', async () => {
    const { queue, texts } = sink({ sizes: [4] });
    const file = new QueueFile(queue);
    expect([await file.write(Buffer.from('abc')), texts()]).toEqual([3, []]);
    expect([await file.write(Buffer.from('def')), texts()]).toEqual([1, ['abcd']]);
    expect(await file.write(Buffer.from('efghijklm'), { whole: true })).toBe(9);
    await file.close();
    expect(texts()).toEqual(['abcd', 'efgh', 'ijkl']);
  });

  test('with writeImmediately sends each write, with the time where that is copied', async () => {
    const { queue, texts, sent } = sink({ writeImmediately: true, timestamps: 'copy' });
    const file = new QueueFile(queue);
    const before = Number(process.hrtime.bigint() / 1000n);
    for (const text of ['a', 'bc']) await file.write(Buffer.from(text));
    expect(texts()).toEqual(['a', 'bc']);
    expect(sent[0].timestamp).toBeGreaterThanOrEqual(before);
  });

  test('is ready until the driver has every buffer', async () => {
    const { queue, finish } = recordedQueue({ type: 'video-output', minAllocation: 2 });
    const file = new QueueFile(queue);
    const write = () => codeOf(file.write(Buffer.alloc(SIZE), { nonBlocking: true }));
    expect([await write(), file.poll()]).toEqual(['ok', 'ready']);
    expect([await write(), file.poll(), await write()]).toEqual(['ok', 'waiting', 'EAGAIN']);
    finish();
    expect(await write()).toBe('ok');
  });
});

describe('the pump', () => {
  const textOf = ({ planes: [plane] }) => plane.data.toString('latin1', 0, plane.bytesUsed);

  test('calls back for each good buffer, up to the last', async () => {
    const { queue } = source(['a', { text: 'bad', state: 'error' }, 'b', 'c']);
    const seen = [];
    await pump(queue, async (buffer) => void seen.push(textOf(buffer)), { buffers: 2 });
    expect([seen, queue.busy]).toEqual([['a', 'b', 'c'], false]);
  });

  test('sends what the callback filled in, until it gives false', async () => {
    const { queue, sent } = sink({ timestamps: 'copy' });
    const frames = ['a', 'bc', 'def'].map((text, timestamp) => ({
      text,
      timestamp,
      flags: BufferFlag.KEYFRAME,
    }));
    const rest = [...frames];
    function fill(buffer) {
      if (rest.length === 0) return false;
      const { text, ...metadata } = rest.shift();
      buffer.planes[0].bytesUsed = buffer.planes[0].data.write(text);
      return Object.assign(buffer, metadata);
    }
    await pump(queue, fill, { buffers: 2 });
    expect(sent).toEqual(frames);
  });

  test("passes on the callback's failure, even an EPIPE at the last buffer", async () => {
    const { queue } = source(['a']);
    expect(await codeOf(pump(queue, () => Promise.reject({ code: 'EPIPE' })))).toBe('EPIPE');
    expect(queue.busy).toBe(false);
  });

  test.each([
    ['ABORT_ERR', (_, controller) => controller.abort()],
    ['EIO', (queue) => queue.fail()],
  ])('ends with %s and releases the queue', async (code, end) => {
    const { queue } = recordedQueue();
    const controller = new AbortController();
    const pumping = codeOf(pump(queue, () => {}, { signal: controller.signal }));
    await waitFor('the start', () => queue.streaming);
    end(queue, controller);
    expect([await pumping, queue.busy]).toEqual([code, false]);
  });
});
