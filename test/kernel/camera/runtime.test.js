// What depends on the JavaScript runtime, beyond the contract. Each supported one runs this.
const { promisify } = require('node:util');
const { markAsUntransferable } = require('node:worker_threads');
const { deflateRaw } = require('node:zlib');
const { Frame, openCamera, openOutput } = require('videobuf');
const { injectVividFault } = require('videobuf/testing');
const { closeAfterEach, increases, microseconds, run, take } = require('../../support/cameras');
const { BYTES, SMALL, useLoopback } = require('../../support/loopback');
const { useVivid } = require('../../support/vivid');

const nodes = useVivid();
const keep = closeAfterEach();
const mode = { format: 'YUYV', width: 320, height: 180 };
const SIZE = 320 * 180 * 2;
const open = () => keep(openCamera({ device: nodes.capture, ...mode, fps: 60 }));
const { bun, deno } = process.versions;

async function live(name, env) {
  const script = [require.resolve('../../support/lives'), name, nodes.capture, nodes.multiCapture];
  const options = { timeout: 580_000, env: { ...process.env, ...env } };
  const ending = await run(process.execPath, script, options).catch((error) => error);
  const { code = 0, signal = null, stdout, stderr } = ending;
  return { code, signal, stderr, seen: stdout && JSON.parse(stdout) };
}

describe('a process that is streaming', () => {
  const sizes = Object.fromEntries(
    ['terminated', 'exits', 'throws', 'runs out of work'].map((name) => [name, [SIZE, SIZE]]),
  );
  const ways = [['as it is', {}, bun || deno ? 1 : 0]];
  // Bun and Deno end a worker without finalising what it held.
  if (bun || deno) ways.push(['with a thread for each device', { AS_USB: '1' }, 1]);
  // Node uses the waiting thread only on request, and one of its releases is enough for that.
  else if (process.versions.node.startsWith('26.'))
    ways.push(['on the waiting thread', { VIDEOBUF_POLLER: 'thread' }, 1]);

  test.each(ways)(
    'gets its camera back however a worker ends, and exits in mid-stream, %s',
    async (_, env, waitingThreads) => {
      expect(await live('workers', env)).toEqual({
        // Deno prints a worker's error even if it has a listener.
        code: 7,
        signal: null,
        stderr: deno ? expect.stringContaining('thrown in a worker') : '',
        seen: { sizes, waitingThreads },
      });
    },
  );

  test('ends by itself once nobody waits', async () => {
    expect(await live('abandons')).toEqual({ code: 0, signal: null, stderr: '', seen: SIZE });
  });

  test('ends with the error that nobody caught', async () => {
    const stderr = expect.stringContaining('thrown in the loop');
    expect(await live('throws')).toEqual({ code: 1, signal: null, stderr, seen: SIZE });
  });
});

describe('borrowed views', () => {
  /** Does this to each of many frames. Gives their lengths just after, and once all are released. */
  async function lengthsAfter(act) {
    const [views, during] = [[], []];
    for await (const { data } of (await open()).frames({ zeroCopy: true, buffers: 2 })) {
      // The first bar is 75% white.
      expect([data.length, Math.abs(data[0] - 180) <= 1]).toEqual([SIZE, true]);
      act(data.buffer);
      during.push(data.length);
      if (views.push(data) === 40) break;
    }
    return [during, views.map(({ length }) => length)].map((lengths) => [...new Set(lengths)]);
  }

  test('stay with their frame, but on Deno, and the stream goes on either way', async () => {
    const lengths = await lengthsAfter((buffer) => {
      try {
        structuredClone(buffer, { transfer: [buffer] });
      } catch (error) {
        expect(error.name).toBe('DataCloneError');
      }
    });
    expect(lengths).toEqual([[deno ? 0 : SIZE], [0]]);
  });

  test('that the user has locked against being emptied end no process', async () => {
    const [during] = await lengthsAfter(markAsUntransferable);
    expect(during).toEqual([SIZE]);
  });
});

test('borrowed frames stay current after one was released under the thread pool', async () => {
  const camera = await open();
  const jobs = [];
  let level;
  for await (const { data } of camera.frames({ zeroCopy: true, buffers: 2 })) {
    level = data[0];
    const { delivered } = camera.stats;
    if (delivered < 10) jobs.push(promisify(deflateRaw)(data));
    if (delivered === 10) await camera.controls.set({ brightness: 0 });
    if (delivered === 20) break;
  }
  await Promise.all([...jobs, camera.controls.set({ brightness: 128 })]);
  expect(level).toBeLessThan(100);
});

test("times are the driver's own, counted as process.hrtime counts", async () => {
  const camera = await open();
  const before = microseconds();
  const events = camera.events({ types: ['control'] });
  for (const brightness of [127, 128]) await camera.controls.set({ brightness });
  const { value: event } = await events.next();
  const frames = await take(camera.frames(), 4);
  const times = [before, event.timestamp, frames[3].timestamp, microseconds() + 1e6];
  expect(increases(times)).toBe(true);
  const leads = frames.map((frame) => frame.driverTimestamp - frame.timestamp);
  expect(leads).toEqual(Array(4).fill(bun || deno ? leads[0] : 0));
});

describe('through v4l2loopback', () => {
  const node = useLoopback('exclusive_caps=0');

  test('a frame comes back with the time at which it was written, or the one it was given', async () => {
    const output = await keep(openOutput({ device: node.path, ...SMALL }));
    const picture = Buffer.alloc(BYTES);
    await output.write(picture);
    const frames = (await keep(openCamera({ device: node.path }))).frames();
    await frames.next();
    const before = microseconds();
    await output.write(picture);
    const after = microseconds();
    const { value: unstamped } = await frames.next();
    await output.write(picture, { timestamp: Math.floor(after) });
    const { value: stamped } = await frames.next();
    expect(increases([before - 1, unstamped.timestamp, after])).toBe(true);
    expect(stamped.timestamp).toBe(Math.floor(after));
  });
});

test.each(['userptr', 'read'])("captures with memory '%s'", async (memory) => {
  const frames = await take((await open()).frames({ memory, buffers: 2 }), 5);
  expect(frames.map(({ data }) => [data.length, Math.abs(data[0] - 180) <= 1])).toEqual(
    Array(5).fill([SIZE, true]),
  );
  // read() tells no time.
  const signs = frames.map(({ driverTimestamp }) => Math.sign(driverTimestamp));
  expect(signs).toEqual(Array(5).fill(memory === 'read' ? 0 : 1));
});

test('a frame goes to JPEG and back, and becomes a tensor', async () => {
  const frame = await (await open()).snapshot();
  const data = await frame.encode('jpeg');
  const jpeg = Frame.from({ fourcc: 'MJPEG', width: 320, height: 180, data });
  const [rgb, tensor] = await Promise.all([jpeg.convert('rgb24'), jpeg.toTensor()]);
  // 75% of white.
  expect(rgb.data[0] / 255).toBeCloseTo(0.75, 1);
  expect(tensor.data[0]).toBeCloseTo(0.75, 1);
  const into = new Uint8Array(new SharedArrayBuffer(rgb.data.length));
  await jpeg.convert('rgb24', { into });
  expect(Buffer.from(into).equals(rgb.data)).toBe(true);
});

test('waits for an output to take more frames than it has buffers', async () => {
  const output = await keep(openOutput({ device: nodes.output, buffers: 2, format: 'YUYV' }));
  const picture = Buffer.alloc(output.format.bufferSizes[0]);
  const writes = await Promise.allSettled(Array.from({ length: 6 }, () => output.write(picture)));
  expect(writes.map(({ status }) => status)).toEqual(Array(6).fill('fulfilled'));
});

test('a loop that waits learns that its camera has gone', async () => {
  const frames = (await open()).frames({ zeroCopy: true });
  await frames.next();
  await injectVividFault(nodes.capture, 'disconnect');
  await expect(take(frames, Infinity)).rejects.toMatchObject({ code: 'ENODEV' });
});
