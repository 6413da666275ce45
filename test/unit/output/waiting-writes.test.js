// What an output does with writes that wait, and with bytes that it cannot check.
const { finished } = require('node:stream/promises');
const { Frame, openOutput } = require('videobuf');
const { closeAfterEach } = require('../../support/cameras');

const keep = closeAfterEach();
afterEach(() => jest.restoreAllMocks());

async function openSink(options) {
  const levels = [];
  const device = {
    modes: [{ format: 'grey', width: 4, height: 2 }],
    bufferQueue(buffer, stream) {
      levels.push(buffer.planes[0].data[0]);
      stream.done(buffer);
    },
  };
  return { levels, output: await keep(openOutput({ device, ...options })) };
}

const flat = (level) =>
  Frame.from({ fourcc: 'grey', width: 4, height: 2, data: Buffer.alloc(8, level) });

describe.each([
  ['a frame in memory that is reused', (into, level) => flat(level).convert('grey', { into })],
  ['bytes that are reused', (into, level) => into.fill(level)],
])('%s', (_, make) => {
  test('reaches the device as it was when write() was called', async () => {
    const { output, levels } = await openSink({ fps: 30 });
    const [into, writes] = [Buffer.alloc(8), []];
    for (let level = 0; level < 5; level++) writes.push(output.write(await make(into, level)));
    await Promise.all(writes);
    expect(levels).toEqual([0, 1, 2, 3, 4]);
  });

  test('and the same through stream()', async () => {
    const { output, levels } = await openSink({ fps: 30 });
    const [into, stream] = [Buffer.alloc(8), output.stream()];
    for (let level = 0; level < 4; level++) stream.write(await make(into, level));
    stream.end(await make(into, 4));
    into.fill(9);
    await finished(stream);
    expect(levels).toEqual([0, 1, 2, 3, 4]);
  });
});

describe('close()', () => {
  const pictures = (...levels) => Buffer.concat(levels.map((level) => Buffer.alloc(8, level)));

  test.each([
    ['waiting chunks', (stream) => [0, 1, 2].forEach((level) => stream.write(flat(level)))],
    ['a chunk of several frames', (stream) => stream.end(pictures(0, 1, 2))],
    ['corked chunks', (stream) => (stream.cork(), stream.write(pictures(0, 1, 2)))],
  ])("lets the device have a stream's %s", async (_, fill) => {
    const { output, levels } = await openSink({ fps: 60 });
    const stream = output.stream();
    fill(stream);
    await output.close();
    expect(levels).toEqual([0, 1, 2]);
    await finished(stream.end());
  });

  test('refuses what a stream is given afterwards', async () => {
    const { output, levels } = await openSink({ fps: 60 });
    const stream = output.stream();
    stream.write(pictures(0, 1));
    const closing = output.close();
    await expect(finished(stream.end(flat(2)))).rejects.toMatchObject({ code: 'EBADF' });
    await closing;
    expect(levels).toEqual([0, 1]);
  });

  test('does not wait for the chunks of a stream that is destroyed', async () => {
    const { output, levels } = await openSink({ fps: 60 });
    const stream = output.stream();
    for (const level of [0, 1, 2]) stream.write(flat(level));
    const closing = output.close();
    stream.destroy();
    await closing;
    expect(levels).toEqual([0]);
  });
});

test('a loop of writes that never have to wait lets timers run', async () => {
  const { output, levels } = await openSink({ buffers: 32 });
  let seen;
  setTimeout(() => (seen = levels.length), 1);
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 5);
  for (let level = 0; level < 5; level++) await output.write(flat(level));
  expect(seen).toBe(1);
});

test.each([
  ['chunks for another size', { width: 8, height: 3 }, [Buffer.alloc(24), Buffer.alloc(24)], 1],
  ['a size with as many bytes', { width: 2, height: 4 }, [Buffer.alloc(8)], 1],
  ['whole frames of the granted size', { width: 8, height: 3 }, [Buffer.alloc(8), flat(1)], 0],
  ['chunks when the size was granted', { width: 4, height: 2 }, [Buffer.alloc(24)], 0],
])('%s: %j', async (_, size, chunks, warnings) => {
  const warn = jest.spyOn(process, 'emitWarning').mockImplementation(() => {});
  const stream = (await openSink(size)).output.stream();
  for (const chunk of chunks) stream.write(chunk);
  await finished(stream.end());
  const warning = [
    expect.stringContaining(`granted 4x2, not ${size.width}x${size.height}`),
    { code: 'VIDEOBUF_SIZE_NOT_GRANTED' },
  ];
  expect(warn.mock.calls).toEqual(Array(warnings).fill(warning));
});
