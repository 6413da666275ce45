// The memory of a real device's queue: the three types, and adding, removing and sharing buffers.
const { closeSync, existsSync, openSync } = require('node:fs');
const { tmpdir } = require('node:os');
const { join } = require('node:path');
const { setFlagsFromString } = require('node:v8');
const { runInNewContext } = require('node:vm');
const { allocateUserMemory, DmaBuf } = require('videobuf');
const { BufferFlag: F, HeapMemory } = require('videobuf/vb2');
const { BufferSlots } = require('../../../dist/kernel/queue/buffer-slots');
const { firstBuffer, payloadOf, useDevices } = require('../../support/devices');
const { codeOf } = require('../../support/vb2');
const { referenceFrame, useVivid, v4l2ctl } = require('../../support/vivid');

setFlagsFromString('--expose-gc');
const collectGarbage = runInNewContext('gc');

const SMALL = { format: 'YUYV', width: 320, height: 180, fps: 60 };
const SIZE = 320 * 180 * 2;
const hasHeaps = existsSync('/dev/dma_heap/system');

const nodes = useVivid('cache_hints=1,0');
const { keep, open, openRaw } = useDevices();
let bars;

beforeAll(async () => {
  await v4l2ctl(nodes.capture, '--set-fmt-video=width=320,height=180,pixelformat=YUYV');
  bars = await referenceFrame(nodes.capture, join(tmpdir(), 'bars.yuyv'));
});

const holding = (memory) => ({ planes: [{ memory }] });
const showsBars = (bytes) => bars.equals(bytes.subarray(0, SIZE));

async function camera(count, options) {
  const opened = await open(nodes.capture, SMALL);
  await opened.queue.requestBuffers(count, options);
  return opened;
}

/** Two DMA buffers that belong to the other instance of vivid. */
async function foreignBuffers() {
  const { queue } = await open(nodes.multiCapture, { format: 'RGB24', width: 320, height: 180 });
  await queue.requestBuffers(2);
  return { queue, exported: [0, 1].map((index) => keep(queue.exportBuffer(index))) };
}

async function rawFlags(path, index) {
  return new BufferSlots(await openRaw(path), 1).query(index).flags;
}

test('MMAP gives the bytes that v4l2-ctl saves', async () => {
  const { queue } = await camera(2);
  expect(payloadOf(await firstBuffer(queue)).equals(bars)).toBe(true);
});

describe('USERPTR', () => {
  test('memory lasts while the queue has it, though closed and collected', async () => {
    const { queue } = await camera(2, { memory: 'userptr' });
    for (const index of [0, 1]) {
      const memory = allocateUserMemory(SIZE);
      queue.queueBuffer(index, holding(memory));
      memory.close();
    }
    await queue.streamOn();
    collectGarbage();
    for (let frame = 0; frame < 4; frame++) {
      const buffer = await queue.dequeueBuffer();
      expect(payloadOf(buffer).equals(bars)).toBe(true);
      buffer.planes[0].data.fill(0);
      queue.queueBuffer(buffer.index);
    }
    const { memory } = queue.getBuffer(0).planes[0];
    await queue.release();
    expect(memory.users).toBe(0);
  });

  test('frames reach new memory, where the kernel still had memory that was given up', async () => {
    const { queue } = await camera(2, { memory: 'userptr' });
    const first = allocateUserMemory(SIZE);
    // Memory that has been looked at leaves its address to a later one of its size. Taking the
    // addresses that earlier tests left makes that the very next.
    first.data.fill(0);
    for (let taken = 0; taken < 64; taken++) keep(allocateUserMemory(SIZE));
    queue.prepareBuffer(0, holding(first));
    first.close();
    await queue.streamOff();
    expect(() => queue.queueBuffer(0, holding(keep(allocateUserMemory(1))))).toThrow('needs');
    const second = keep(allocateUserMemory(SIZE));
    queue.queueBuffer(0, holding(second));
    await queue.streamOn();
    await queue.dequeueBuffer();
    expect([showsBars(second.data), first.users]).toEqual([true, 0]);
  });
});

test.each([
  ['userptr', 'allocateUserMemory()'],
  ['dmabuf', 'a DmaBuf'],
])('%s on a real device refuses heap memory', async (memory, remedy) => {
  const { queue } = await camera(2, { memory });
  expect(() => queue.queueBuffer(0, holding(new HeapMemory(SIZE)))).toThrow(remedy);
});

describe('DMABUF', () => {
  test("frames land in another device's buffers, also through a bare descriptor", async () => {
    const { queue: other, exported } = await foreignBuffers();
    const memories = [exported[0], keep(DmaBuf.import(exported[1].fd))];
    exported[1].close();
    const { queue } = await camera(2, { memory: 'dmabuf' });
    expect(
      payloadOf(await firstBuffer(queue, (index) => holding(memories[index]))).equals(bars),
    ).toBe(true);
    await queue.dequeueBuffer();
    expect(other.buffers.map(({ planes }) => showsBars(planes[0].data))).toEqual([true, true]);
  });

  test('an output takes one that is larger than a frame', async () => {
    const { exported } = await foreignBuffers();
    const { device, queue } = await open(nodes.output);
    const { bufferSizes } = await device.setFormat({ format: 'YUYV', width: 160, height: 90 });
    await queue.requestBuffers(2, { memory: 'dmabuf' });
    const sent = await firstBuffer(queue, (index) => holding(exported[index]));
    expect(sent.planes[0].bytesUsed).toBe(bufferSizes[0]);
    expect(sent.planes[0].length).toBeGreaterThan(bufferSizes[0]);
  });

  test.each([undefined, 'system', 'udmabuf'])(
    'from %s captures, or says what is missing',
    async (from) => {
      if (!hasHeaps) {
        await expect(DmaBuf.allocate(SIZE, { from })).rejects.toThrow(
          /^ENOENT.*needs a DMA heap or udmabuf/,
        );
        return;
      }
      const memory = keep(await DmaBuf.allocate(SIZE, { from }));
      const { queue } = await camera(2, { memory: 'dmabuf' });
      queue.queueBuffer(0, holding(memory));
      await queue.streamOn();
      await queue.dequeueBuffer();
      expect(showsBars(memory.data)).toBe(true);
    },
  );

  test('import refuses any other descriptor', () => {
    const fd = openSync(__filename);
    expect(() => DmaBuf.import(fd)).toThrow('not a DMA buffer');
    closeSync(fd);
    expect(() => DmaBuf.import(2 ** 30)).toThrow('EBADF');
  });
});

test('buffers added while streaming, of a larger size, are filled too', async () => {
  const { queue } = await camera(2);
  await firstBuffer(queue);
  expect(await queue.createBuffers(1, { sizes: [2 * SIZE] })).toEqual({ index: 2, count: 1 });
  expect(await codeOf(queue.createBuffers(1, { sizes: [SIZE - 1] }))).toBe('EINVAL');
  queue.queueBuffer(2);
  await queue.dequeueBuffer();
  const added = await queue.dequeueBuffer();
  expect([added.index, added.planes[0].length, payloadOf(added).equals(bars)]).toEqual([
    2,
    2 * SIZE,
    true,
  ]);
});

test('removed buffers leave a hole that is filled again, where the kernel can remove', async () => {
  const { queue } = await camera(4);
  if (!queue.capabilities.removeBuffers) {
    await expect(queue.removeBuffers(1)).rejects.toThrow(/^ENOTTY.*Linux 6\.10/);
    return;
  }
  queue.queueBuffer(3);
  await queue.streamOn();
  await queue.removeBuffers(1, 2);
  expect(queue.buffers.map(({ index }) => index)).toEqual([0, 3]);
  expect(await codeOf(rawFlags(nodes.capture, 1))).toBe('EINVAL');
  expect(await queue.createBuffers(3)).toEqual({ index: 4, count: 3 });
  expect(await queue.createBuffers(2)).toEqual({ index: 1, count: 2 });
  queue.queueBuffer(2);
  await queue.dequeueBuffer();
  expect(payloadOf(await queue.dequeueBuffer()).equals(bars)).toBe(true);
});

test('a queue takes as many buffers as the kernel does, which may be more than 32', async () => {
  const raw = await openRaw(nodes.capture);
  const { count } = await raw.ioctl('VIDIOC_REQBUFS', { type: 1, memory: 1, count: 40 });
  await raw.close();
  const { queue } = await camera(40);
  expect(queue.buffers).toHaveLength(count);
  expect(count).toBe(queue.capabilities.removeBuffers ? 40 : 32);
  queue.queueBuffer(count - 1);
  await queue.streamOn();
  expect(payloadOf(await queue.dequeueBuffer()).equals(bars)).toBe(true);
});

test.each(['capture', 'multiCapture', 'output'])(
  "the capabilities of %s are the kernel's",
  async (node) => {
    const type = { capture: 1, output: 2, multiCapture: 9 }[node];
    const raw = await openRaw(nodes[node]);
    const { capabilities: bits } = await raw.ioctl('VIDIOC_REQBUFS', { type, memory: 1 });
    const names = [
      'mmap',
      'userptr',
      'dmabuf',
      'requests',
      'orphanedBuffers',
      'holdCapture',
      'cacheHints',
    ];
    const { queue } = await open(nodes[node]);
    expect(queue.capabilities).toMatchObject({
      ...Object.fromEntries(names.map((name, bit) => [name, (bits & (1 << bit)) !== 0])),
      removeBuffers: (bits & 0x100) !== 0,
      cacheHints: node !== 'multiCapture',
    });
  },
);

test("a buffer has the kernel's flags when prepared with cache hints, and afterwards", async () => {
  const hints = F.NO_CACHE_CLEAN | F.NO_CACHE_INVALIDATE;
  const { queue } = await camera(2, { nonCoherent: true });
  // The library's own mapping counts for the kernel, and not here.
  const agreed = async () => {
    const { flags } = queue.queryBuffer(0);
    expect(flags | F.MAPPED).toBe(await rawFlags(nodes.capture, 0));
    return flags & ~F.TIMESTAMP_MONOTONIC;
  };
  queue.prepareBuffer(0, { flags: hints });
  expect(await agreed()).toBe(hints | F.PREPARED);
  queue.queueBuffer(0);
  await queue.streamOn();
  expect(payloadOf(await queue.dequeueBuffer()).equals(bars)).toBe(true);
  expect(await agreed()).toBe(hints);
  // The kernel refuses to mix coherent buffers with these.
  expect([queue.nonCoherent, await queue.createBuffers(1)]).toEqual([true, { index: 2, count: 1 }]);
});

test('a queue without cache hints grants coherent memory', async () => {
  const { queue } = await open(nodes.multiCapture);
  await queue.requestBuffers(2, { nonCoherent: true });
  expect(queue.nonCoherent).toBe(false);
});

test('mapped and exported buffers keep their picture once the device is closed', async () => {
  const { device, queue } = await camera(2);
  const { index } = await firstBuffer(queue);
  const orphans = [keep(queue.mapBuffer(index)), keep(queue.exportBuffer(index))];
  const [view] = orphans.map(({ data }) => data);
  await device.close();
  await camera(2);
  expect([view, ...orphans.map(({ data }) => data)].map(showsBars)).toEqual([true, true, true]);
});
