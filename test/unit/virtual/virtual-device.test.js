// Devices that users write, as cameras and as outputs.
const { Readable, Writable } = require('node:stream');
const { pipeline } = require('node:stream/promises');
const { setImmediate } = require('node:timers/promises');
const { openCamera, openOutput } = require('videobuf');
const { ControlEvents } = require('../../../dist/port/control-events');
const { VirtualPort } = require('../../../dist/virtual/virtual-port');
const { closeAfterEach, microseconds, take } = require('../../support/cameras');
const { waitFor } = require('../../support/wait-for');

const keep = closeAfterEach();
const modes = [{ format: 'grey', width: 4, height: 2 }];
const flat = (level, length = 8) => Buffer.alloc(length, level);

describe('as a camera', () => {
  /** It fills each buffer the moment it gets it. */
  function eager(overrides) {
    let level = 0;
    const bufferQueue = (buffer, stream) => {
      buffer.planes[0].data.fill(level++);
      stream.done(buffer);
    };
    return { modes, bufferQueue, ...overrides };
  }

  test.each(['mmap', 'userptr', 'dmabuf'])(
    'one operation is enough, with %s, and no frame is lost',
    async (memory) => {
      const camera = await keep(openCamera({ device: eager() }));
      const frames = await take(camera.frames({ memory }), 50);
      expect(frames.map(({ data, sequence }) => [data[7], sequence])).toEqual(
        frames.map((_, index) => [index, index]),
      );
    },
  );

  test('a start that fails gives its error, and is followed by a stop', async () => {
    const calls = [];
    const startStreaming = async () => {
      if (calls.push('start') === 1) throw new Error('no power');
    };
    const camera = await keep(
      openCamera({
        device: eager({ startStreaming, stopStreaming: () => void calls.push('stop') }),
      }),
    );
    await expect(camera.snapshot()).rejects.toThrow('no power');
    await camera.snapshot();
    expect(calls).toEqual(['start', 'stop', 'start', 'stop']);
  });

  test('one that fails every buffer at once does not starve the event loop', async () => {
    const camera = await keep(
      openCamera({
        device: {
          modes,
          bufferQueue: (buffer, stream) => stream.done(buffer, { damaged: true, bytesUsed: 0 }),
        },
      }),
    );
    let ticks = 0;
    const ticking = setInterval(() => ticks++, 1);
    await expect(camera.snapshot({ timeout: 100 })).rejects.toThrow('all were damaged');
    clearInterval(ticking);
    // After the first few, each of the four buffers waits for a timer.
    expect(camera.stats.damaged).toBeLessThanOrEqual(4 * (ticks + 4));
  });

  test('a mode that is refused leaves the stride as it was', async () => {
    const camera = await keep(openCamera({ device: 'virtual', stride: 1408 }));
    await expect(camera.configure({ width: 1234, exact: true })).rejects.toThrow('exactly');
    const { data, planes } = await camera.snapshot();
    expect([planes[0].stride, data.length]).toEqual([1408, 1408 * 480]);
  });

  test('latest delivers with one buffer and timestamps that are always late', async () => {
    const bufferQueue = (buffer, stream) =>
      stream.done(buffer, { timestamp: microseconds() - 200_000 });
    const camera = await keep(openCamera({ device: { modes, bufferQueue } }));
    expect(await take(camera.frames({ latest: true, buffers: 1 }), 3)).toHaveLength(3);
  });

  test('frames that came while the event loop was blocked are no time-out', async () => {
    const camera = await keep(openCamera({ device: 'virtual' }));
    await camera.frames().next();
    const snapshot = camera.snapshot({ skip: 8, timeout: 500 });
    await setImmediate();
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 600);
    expect((await snapshot).width).toBe(640);
  });

  test('without a signal it looks again by itself', async () => {
    const camera = await keep(openCamera({ device: eager() }));
    jest.spyOn(VirtualPort.prototype, 'followSignal').mockResolvedValueOnce(false);
    expect((await camera.frames({ reconnect: true }).next()).done).toBe(false);
  });

  test('a failure that comes with a change of source restarts the stream', async () => {
    let listener, running;
    jest.spyOn(ControlEvents.prototype, 'subscribe').mockImplementationOnce(async (_, given) => {
      listener = given;
      return async () => {};
    });
    const camera = await keep(
      openCamera({ device: eager({ startStreaming: (stream) => void (running = stream) }) }),
    );
    const frames = camera.frames();
    await frames.next();
    running.fail(new Error('the receiver gave up'));
    listener.event({ type: 'source-change' });
    expect(await take(frames, 10)).toHaveLength(10);
  });

  test('pipeTo waits for a slow sink when the stream ends, and not for a stalled one after close', async () => {
    const ending = { modes, bufferQueue() {}, startStreaming: (stream) => stream.end() };
    let finish;
    const slow = new Writable({ final: (done) => void (finish = done) });
    const piped = jest.fn();
    const piping = (await keep(openCamera({ device: ending }))).pipeTo(slow).then(piped);
    await waitFor('the slow sink to be ended', () => finish);

    // By the time that this one is given up, the slow sink has taken longer.
    const camera = await keep(openCamera({ device: eager() }));
    const stalled = new Writable({ write: () => void camera.close() });
    await camera.pipeTo(stalled, { count: 1 });
    expect(piped).not.toHaveBeenCalled();
    finish();
    await piping;
    expect([stalled.writableFinished, slow.writableFinished]).toEqual([false, true]);
  });

  test('consumers that want different memory are told so', async () => {
    const camera = await keep(openCamera({ device: 'virtual' }));
    await camera.frames({ memory: 'userptr' }).next();
    await expect(camera.frames({ memory: 'mmap' }).next()).rejects.toThrow(
      "streaming with memory 'userptr'",
    );
  });
});

describe('as an output', () => {
  /** It keeps its buffers until `consume` is called, unless it is `eager`. */
  async function sink({ eager = false, ...options } = {}) {
    const held = [];
    const shown = [];
    const consume = () => {
      const [buffer, stream] = held.shift();
      const [{ data, bytesUsed }] = buffer.planes;
      shown.push({ data: Buffer.from(data.subarray(0, bytesUsed)), timestamp: buffer.timestamp });
      stream.done(buffer);
    };
    const bufferQueue = (...given) => held.push(given) && eager && consume();
    const device = { modes: [...modes, { format: 'mjpeg', width: 4, height: 2 }], bufferQueue };
    return { output: await keep(openOutput({ device, ...options })), held, shown, consume };
  }
  const levels = (shown) => shown.map(({ data }) => data[0]);
  const isPending = async (promise) =>
    (await Promise.race([promise, setImmediate().then(() => setImmediate('pending'))])) ===
    'pending';

  test('holds the writer back while every buffer is taken, and drains on close', async () => {
    const { output, held, shown, consume } = await sink({ buffers: 2 });
    await output.write(flat(1));
    const bytes = flat(3);
    const writes = [output.write(flat(2)), output.write(bytes)];
    bytes.fill(99);
    const closing = output.close();
    expect([await isPending(writes[0]), held.length]).toEqual([true, 2]);
    while (await isPending(closing)) if (held.length > 0) consume();
    await Promise.all(writes);
    expect(levels(shown)).toEqual([1, 2, 3]);
    await expect(output.write(flat(4))).rejects.toMatchObject({ code: 'EBADF' });
  });

  test("'virtual' takes any picture of its size", async () => {
    const output = await keep(
      openOutput({ device: 'virtual', format: 'i420', width: 6, height: 4 }),
    );
    for (let level = 0; level < 6; level++) await output.write(flat(level, 36));
    await expect(output.write(flat(1, 35))).rejects.toThrow('36 bytes for YU12 6x4');
  });

  test('paces writes to its rate', async () => {
    const { output, shown } = await sink({ eager: true, fps: 50 });
    const start = microseconds();
    for (let level = 0; level < 6; level++) await output.write(flat(level));
    expect(shown.map(({ timestamp }, frame) => timestamp - start >= frame * 20_000)).toEqual(
      Array(6).fill(true),
    );
  });

  test('refuses a wrong frame and goes on', async () => {
    const { output, shown } = await sink({ eager: true });
    const frame = await (await keep(openCamera({ device: 'virtual' }))).snapshot();
    await expect(output.write(flat(1, 9))).rejects.toThrow(
      "frame must be 8 bytes for GREY 4x2; received '9 bytes'",
    );
    await expect(output.write(frame)).rejects.toThrow('frame.convert()');
    await expect(output.write(await frame.convert('grey'))).rejects.toThrow(
      "GREY 4x2; received 'GREY 640x480'",
    );
    await expect(output.write('text')).rejects.toThrow('a Frame, Buffer or Uint8Array');
    await output.write(flat(2), { timestamp: 77 });
    expect(shown).toEqual([{ data: flat(2), timestamp: 77 }]);
  });

  test('repacks rows to its stride, and states the exact size of a compressed frame', async () => {
    const padded = await sink({ eager: true, stride: 6 });
    await padded.output.write(Buffer.of(1, 2, 3, 4, 5, 6, 7, 8));
    expect([...padded.shown[0].data]).toEqual([1, 2, 3, 4, 0, 0, 5, 6, 7, 8, 0, 0]);
    const compressed = await sink({ eager: true, format: 'mjpeg' });
    await compressed.output.write(flat(1, 33));
    expect(compressed.shown[0].data.length).toBe(33);
  });

  test('its stream cuts bytes into frames, and minds a rest', async () => {
    const { output, shown } = await sink({ eager: true });
    const bytes = Buffer.concat([1, 2, 3].map((level) => flat(level)));
    await pipeline(
      Readable.from([bytes.subarray(0, 3), bytes.subarray(3, 20), bytes.subarray(20)]),
      output.stream(),
    );
    expect(shown.map(({ data }) => data)).toEqual([flat(1), flat(2), flat(3)]);
    await expect(pipeline(Readable.from([flat(4, 5)]), output.stream())).rejects.toThrow(
      'the last frame must be 8 bytes',
    );
  });

  test("takes a camera's stream, and its borrowed frames as they lie", async () => {
    const camera = await keep(openCamera({ device: 'virtual', width: 320, height: 180, fps: 60 }));
    const firstBytes = [];
    const bufferQueue = (buffer, stream) => {
      firstBytes.push(buffer.planes[0].data[0]);
      stream.done(buffer);
    };
    const output = await keep(
      openOutput({
        device: { modes: [{ format: 'YUYV', width: 320, height: 180 }], bufferQueue },
        memory: 'dmabuf',
      }),
    );
    await pipeline(camera.stream({ count: 2 }), output.stream());
    for await (const frame of camera.frames({ zeroCopy: true })) {
      await output.write(frame);
      if (firstBytes.length === 12) break;
    }
    expect(firstBytes).toEqual(Array(12).fill(180));
  });

  test('a failure with frames still in the device is reported by close', async () => {
    let running;
    const output = await openOutput({
      device: { modes, bufferQueue: (_, stream) => (running = stream) },
    });
    await output.write(flat(1));
    running.fail(new Error('the display is gone'));
    await expect(output.close()).rejects.toThrow('the display is gone');
  });

  test('a device that takes nothing gives a time-out, and is freed all the same', async () => {
    const stopStreaming = jest.fn();
    const output = await openOutput({
      device: { modes, bufferQueue() {}, stopStreaming },
      buffers: 1,
      timeout: 30,
    });
    const writes = Promise.allSettled([1, 2, 3].map((level) => output.write(flat(level))));

    await expect(output.write(flat(4))).rejects.toMatchObject({ code: 'ETIMEDOUT' });
    expect((await writes).map(({ reason }) => reason.code)).toEqual(Array(3).fill('ETIMEDOUT'));
    await expect(output.close()).rejects.toMatchObject({ code: 'ETIMEDOUT' });
    expect(stopStreaming).toHaveBeenCalledTimes(1);
  });
});
