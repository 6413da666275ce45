// What every camera does with its frames, whether it is virtual or real.
const { setTimeout: delay } = require('node:timers/promises');
const { isDeepStrictEqual } = require('node:util');
const { Frame } = require('videobuf');
const { failureOf, increases, microseconds, sum, take } = require('../support/cameras');
const { waitFor } = require('../support/wait-for');

module.exports = function framesContract(model) {
  const { open, format, width, height, size, white, planar, pause, brightness } = model;
  const planarSize = width * height * planar.bytesPerPixel;

  test('gives owned frames that outlive the loop, each in an ArrayBuffer of its own size', async () => {
    const camera = await open();
    const before = microseconds();
    const frames = await take(camera.frames(), 8);
    await camera.close();
    for (const frame of frames) {
      expect(frame).toBeInstanceOf(Frame);
      expect(frame).toMatchObject({
        fourcc: format,
        width,
        height,
        borrowed: false,
        damaged: false,
        keyframe: true,
        field: 'none',
        driverClock: 'monotonic',
      });
      expect([frame.data.length, frame.data.buffer.byteLength, frame.planes[0].stride]).toEqual([
        size,
        size,
        size / height,
      ]);
      expect(Math.abs(frame.data[0] - white)).toBeLessThanOrEqual(1);
    }
    expect(
      increases([before, ...frames.map((frame) => frame.timestamp), microseconds() + 1e6]),
    ).toBe(true);
    const moved = structuredClone(frames[0].data.buffer, { transfer: [frames[0].data.buffer] });
    expect([moved.byteLength, frames[0].data.length]).toEqual([size, 0]);
  });

  test('an owned frame keeps its picture when it is cloned, sent or compared', async () => {
    const frame = await (await open({ format: planar.format })).snapshot();
    const pixels = Buffer.from(frame.data);
    const other = frame.clone();
    expect(isDeepStrictEqual(frame, other)).toBe(true);
    other.data[0] ^= 1;
    expect(isDeepStrictEqual(frame, other)).toBe(false);
    const logged = JSON.parse(JSON.stringify(frame));
    const arrived = Frame.from(structuredClone(frame, { transfer: [frame.data.buffer] }));
    expect([arrived.data.equals(pixels), frame.data.length]).toEqual([true, 0]);
    expect([JSON.parse(JSON.stringify(arrived)), 'data' in logged]).toEqual([logged, false]);
    const lengthsOf = ({ planes }) => planes.map(({ data }) => data.length);
    expect([lengthsOf(arrived), sum(lengthsOf(arrived))]).toEqual([lengthsOf(other), planarSize]);
  });

  test('counts what a slow consumer loses', async () => {
    const camera = await open({ fps: 60 });
    const frames = [];
    for await (const frame of camera.frames()) {
      if (frames.push(frame) === 2) await delay(pause);
      if (frames.length === 10) break;
    }
    const lost = frames.at(-1).sequence - frames[0].sequence + 1 - frames.length;
    expect(lost).toBeGreaterThan(5);
    expect(sum(frames.map((frame) => frame.dropped))).toBe(lost);
    const span = frames.at(-1).timestamp - frames[0].timestamp;
    expect(camera.stats).toEqual({
      delivered: 10,
      dropped: lost,
      damaged: 0,
      fps: expect.closeTo(9e6 / span, 3),
    });
  });

  test.each([
    ['waits', () => delay(pause)],
    [
      'blocks the event loop',
      () => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, pause),
    ],
  ])(
    'with latest, a consumer that %s gets no frame from the start of its pause',
    async (_, wait) => {
      const camera = await open();
      const frames = camera.frames({ latest: true });
      await frames.next();
      await wait();
      const { value } = await frames.next();
      // It is none of the four that filled the buffers.
      expect(value.dropped).toBeGreaterThan(4);
    },
  );

  test('empties a borrowed frame when the loop goes on', async () => {
    const camera = await open({ format: planar.format });
    const frames = camera.frames({ zeroCopy: true });
    const { value: frame } = await frames.next();
    const views = [frame.data, frame.data.subarray(8), ...frame.planes.map((plane) => plane.data)];
    const copy = frame.clone();
    expect([frame.borrowed, copy.borrowed, copy.data.equals(frame.data)]).toEqual([
      true,
      false,
      true,
    ]);
    await frames.next();
    expect(views.map((view) => view.length)).toEqual([0, 0, ...copy.planes.map(() => 0)]);
    for (const use of [
      () => frame.data,
      () => frame.planes,
      () => frame.clone(),
      () => frame.retain(),
    ]) {
      expect(use).toThrow(expect.objectContaining({ code: 'ERR_FRAME_RELEASED' }));
    }
    await expect(frame.convert('rgb24')).rejects.toMatchObject({ code: 'ERR_FRAME_RELEASED' });
    expect(copy.data.length).toBe(planarSize);
  });

  test('lends each buffer again and again, and empties every loan', async () => {
    const camera = await open({ fps: 60 });
    const views = [];
    for await (const { data } of camera.frames({ zeroCopy: true, buffers: 2 })) {
      expect([
        data.length,
        Math.abs(data[0] - white) <= 1,
        sum(views.map((view) => view.length)),
      ]).toEqual([size, true, 0]);
      if (views.push(data) === 10) break;
    }
    expect(views.at(-1).length).toBe(0);
  });

  test('keeps a retained frame, past the end of the loop, until it is released', async () => {
    const camera = await open();
    let kept, view, bytes;
    for await (const frame of camera.frames({ zeroCopy: true })) {
      kept ??= frame.retain();
      view ??= kept.data;
      bytes ??= Buffer.from(view);
      if (camera.stats.delivered === 8) break;
    }
    await camera.configure({ format: 'rgb24', width: 2 * width });
    await take(camera.frames({ zeroCopy: true }), 5);
    expect(view.equals(bytes)).toBe(true);
    kept[Symbol.dispose]();
    kept.release();
    expect(view.length).toBe(0);
  });

  test('says so when every buffer is retained, and releases them at close', async () => {
    const camera = await open();
    const kept = [];
    const error = await failureOf(
      (async () => {
        for await (const frame of camera.frames({ zeroCopy: true, buffers: 3 }))
          kept.push(frame.retain().data);
      })(),
    );
    expect(error).toMatchObject({
      code: 'ERR_BUFFERS_RETAINED',
      message: expect.stringContaining('all 3 buffers'),
    });
    await camera.close();
    expect(kept.map((view) => view.length)).toEqual([0, 0, 0]);
  });

  test('converts and encodes a borrowed frame that is released meanwhile', async () => {
    const camera = await open();
    const { value: frame } = await camera.frames({ zeroCopy: true }).next();
    const converting = frame.convert('rgba');
    frame.release();
    const rgba = await converting;
    expect(rgba).toMatchObject({ fourcc: 'AB24', borrowed: false, timestamp: frame.timestamp });
    // The second bar is yellow.
    const pixel = [...rgba.data.subarray(60 * 4, 61 * 4)];
    pixel.forEach((level, channel) =>
      expect(Math.abs(level - [191, 191, 0, 255][channel])).toBeLessThanOrEqual(3),
    );
  });

  test('takes a snapshot of the present, from inside a loop that has fallen behind', async () => {
    const camera = await open();
    const frames = camera.frames({ zeroCopy: true });
    const { value: first } = await frames.next();
    await delay(300);
    const asked = microseconds();
    const snapshot = await camera.snapshot();
    expect([snapshot.borrowed, snapshot.timestamp > asked, first.data.length]).toEqual([
      false,
      true,
      size,
    ]);
    expect((await frames.next()).done).toBe(false);
  });

  test('lets warm-up frames pass before a snapshot', async () => {
    const camera = await open();
    expect((await camera.snapshot({ skip: 5 })).sequence).toBeGreaterThanOrEqual(5);
  });

  test('serves several consumers, of whom stalled ones hold up nobody', async () => {
    const camera = await open();
    const stalled = [camera.frames(), ...[1, 2, 3].map(() => camera.frames({ zeroCopy: true }))];
    const held = [];
    for (const frames of stalled) held.push((await frames.next()).value);
    expect((await take(camera.frames({ zeroCopy: true }), 15)).length).toBe(15);
    expect(held.map((frame) => frame.data.length)).toEqual([size, size, size, size]);
    expect((await stalled[0].next()).value.dropped).toBeGreaterThan(8);
  });

  test('goes on in the new mode when it is configured under a running loop', async () => {
    const camera = await open();
    const frames = [];
    for await (const frame of camera.frames({ zeroCopy: true })) {
      if (frames.length === 2) await camera.configure({ width: 2 * width, height: 2 * height });
      if (frames.push(frame.clone()) === 5) break;
    }
    expect(frames.map((frame) => frame.data.length / size)).toEqual([1, 1, 1, 4, 4]);
    expect(increases(frames.map((frame) => frame.timestamp))).toBe(true);
    expect(increases(frames.map((frame) => frame.sequence))).toBe(true);
  });

  test('answers calls of next() that overlap, in order', async () => {
    const frames = (await open()).frames();
    const results = await Promise.all([1, 2, 3, 4, 5, 6].map(() => frames.next()));
    expect(increases(results.map(({ value }) => value.sequence))).toBe(true);
  });

  test('sets a control, reports the change and shows it in the picture', async () => {
    const camera = await open();
    const events = camera.events({ types: ['control'] });
    const normal = await camera.snapshot();
    expect(await camera.controls.set({ brightness: brightness.tooMuch })).toEqual({
      brightness: brightness.max,
    });
    expect((await events.next()).value).toMatchObject({
      type: 'control',
      name: 'brightness',
      value: brightness.max,
      changes: ['value'],
    });
    const bright = await camera.snapshot();
    await camera.controls.set({ brightness: brightness.usual });
    expect(bright.data[0]).toBeGreaterThan(normal.data[0] + 30);
    await camera.close();
    await waitFor('the events to end', async () => (await events.next()).done);
  });
};
