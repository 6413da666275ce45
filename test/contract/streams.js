// Cameras as Node streams, virtual and real alike.
const { spawn } = require('node:child_process');
const { getEventListeners, once } = require('node:events');
const { createWriteStream, readFileSync } = require('node:fs');
const { Readable, Writable } = require('node:stream');
const { pipeline } = require('node:stream/promises');
const { failureOf, scratchFolder, take } = require('../support/cameras');
const { waitFor } = require('../support/wait-for');

module.exports = function streamsContract({ open, width, height, size }) {
  const scratch = scratchFolder();

  test('stream() works with pipeline and Readable.toWeb', async () => {
    const camera = await open();
    await pipeline(camera.stream({ count: 3 }), createWriteStream(scratch('piped')));
    expect(readFileSync(scratch('piped')).length).toBe(3 * size);
    const chunks = await take(Readable.toWeb(camera.stream()), 2);
    expect(chunks.map((chunk) => chunk.length)).toEqual([size, size]);
    expect((await take(camera.stream({ objectMode: true }), 1))[0].width).toBe(width);
  });

  test('a stream that nobody reads counts drops and buffers one frame', async () => {
    const camera = await open({ fps: 60 });
    const stream = camera.stream();
    await once(stream, 'readable');
    await waitFor('drops', () => camera.stats.dropped > 10);
    expect(stream.readableLength).toBe(1);
    await camera.close();
    expect((await stream.toArray()).length).toBe(1);
  });

  test('pipeTo() lends to a file until each write has ended', async () => {
    const camera = await open();
    const file = createWriteStream(scratch('lent'));
    const write = jest.spyOn(file, 'write');
    await camera.pipeTo(file, { count: 4 });
    expect(write.mock.calls.map(([chunk]) => chunk.length)).toEqual([0, 0, 0, 0]);
    const saved = readFileSync(scratch('lent'));
    const firstRow = (await camera.snapshot()).data.subarray(0, 640);
    expect(
      [0, 1, 2, 3].map((frame) =>
        saved.subarray(frame * size, frame * size + 640).equals(firstRow),
      ),
    ).toEqual([true, true, true, true]);
    expect(saved.length).toBe(4 * size);
  });

  test('pipeTo() gives any other sink copies that it may keep', async () => {
    const camera = await open();
    const chunks = [];
    const sink = new Writable({ write: (chunk, _, done) => done(null, chunks.push(chunk)) });
    await camera.pipeTo(sink, { count: 3 });
    expect([sink.writableFinished, ...chunks.map((chunk) => chunk.length)]).toEqual([
      true,
      size,
      size,
      size,
    ]);
  });

  test('a stalled pipe costs drops, holds up nobody, and gets its last frame whole after close()', async () => {
    const camera = await open({ fps: 60, width: 2 * width, height: 2 * height, format: 'rgb24' });
    const stride = 2 * width * 3;
    const child = spawn('cat');
    const piping = camera.pipeTo(child.stdin);
    await waitFor('drops', () => camera.stats.dropped > 10);
    // Bun's pipes do not count what they are writing.
    if (!process.versions.bun) expect(child.stdin.writableLength).toBe(2 * height * stride);
    const [frame] = await take(camera.frames(), 5);
    await camera.close();
    const received = Buffer.concat(await child.stdout.toArray());
    await piping;
    expect(received.length % frame.data.length).toBe(0);
    // A row of the bars that lies beyond what the pipe had taken before the close.
    const row = (data) => data.subarray(data.length - 100 * stride, data.length - 99 * stride);
    expect(row(received).equals(row(frame.data))).toBe(true);
  });

  test.each([
    ['count', () => ({ count: 1 })],
    ['abort', (controller) => ({ written: () => controller.abort() })],
    ['abort during a write that stalls', (controller) => ({ stalled: () => controller.abort() })],
  ])('pipeTo() that ends by %s leaves no listener on its sink or signal', async (_, ending) => {
    const camera = await open({ fps: 60 });
    const controller = new AbortController();
    const { count, written, stalled } = ending(controller);
    let finishWrite;
    const write = (_chunk, _encoding, done) =>
      stalled ? stalled((finishWrite = done)) : (done(), written?.());
    const sink = new Writable({ write });
    const listeners = () => sink.eventNames().map((name) => [name, sink.listenerCount(name)]);
    const before = listeners();
    const { signal } = controller;
    await Promise.allSettled([camera.pipeTo(sink, { end: false, signal, count })]);
    expect([listeners(), getEventListeners(signal, 'abort')]).toEqual([before, []]);
    // A write that fails after we have left must not be an unhandled error.
    finishWrite?.(new Error('too late'));
    await new Promise((resolve) => sink.destroy().once('close', resolve));
    expect(listeners()).toEqual(before);
  });

  test('close() waits for pipeTo() to finish its sink', async () => {
    const camera = await open();
    const file = createWriteStream(scratch('closed'));
    const ended = jest.fn();
    const piping = camera.pipeTo(file).then(ended);
    await waitFor('frames', () => camera.stats.delivered > 2);
    await camera.close();
    expect(ended).toHaveBeenCalled();
    expect([file.writableFinished, readFileSync(scratch('closed')).length % size]).toEqual([
      true,
      0,
    ]);
    await piping;
  });

  test('close() also waits for the sink of a pipeTo() that was aborted', async () => {
    const camera = await open();
    const controller = new AbortController();
    const sink = new Writable({
      write: (_chunk, _encoding, done) => (controller.abort(), done()),
      final: (done) => setTimeout(done, 300),
    });
    const { name } = await failureOf(camera.pipeTo(sink, { signal: controller.signal }));
    await camera.close();
    expect([name, sink.writableFinished]).toEqual(['AbortError', true]);
  });

  test('pipeTo() rejects with the error of a sink that fails, or on abort, and lets go', async () => {
    const camera = await open();
    const failing = new Writable({ write: (_chunk, _, done) => done(new Error('disk full')) });
    await expect(camera.pipeTo(failing)).rejects.toThrow('disk full');
    const controller = new AbortController();
    const stalled = new Writable({ write: () => controller.abort() });
    expect((await failureOf(camera.pipeTo(stalled, { signal: controller.signal }))).name).toBe(
      'AbortError',
    );
    stalled.destroy();
    expect(await take((await open()).frames(), 1)).toHaveLength(1);
  });
};
