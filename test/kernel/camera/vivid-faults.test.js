// vivid's injected faults, and what a camera leaves behind in its process.
const { spawn } = require('node:child_process');
const { once } = require('node:events');
const { readdirSync, readFileSync } = require('node:fs');
const { Worker } = require('node:worker_threads');
const { openCamera, V4l2Error } = require('videobuf');
const { findVivid, injectVividFault } = require('videobuf/testing');
const {
  closeAfterEach,
  deviceResources,
  failureOf,
  inChild,
  increases,
  microseconds,
  ROOT,
  sum,
  take,
} = require('../../support/cameras');
const { abandon, closeUnderZlib } = require('../../support/processes');
const { useVivid } = require('../../support/vivid');
const { waitFor } = require('../../support/wait-for');

const nodes = useVivid();
const keep = closeAfterEach();
const mode = { width: 320, height: 180, fps: 60, format: 'YUYV' };
const open = (options) => keep(openCamera({ device: nodes.capture, ...mode, ...options }));

describe('injected faults', () => {
  test.each([
    ['reqbufs', 'VIDIOC_REQBUFS'],
    ['qbuf', 'VIDIOC_QBUF'],
    ['streamon', 'VIDIOC_STREAMON'],
  ])('%s gives EINVAL, frees the device, and the camera works afterwards', async (fault, ioctl) => {
    const camera = await open();
    await injectVividFault(nodes.capture, fault);
    const error = await failureOf(camera.frames().next());
    expect(error).toBeInstanceOf(V4l2Error);
    expect(error).toMatchObject({
      code: 'EINVAL',
      errno: -22,
      syscall: 'ioctl',
      ioctl,
      path: nodes.capture,
    });
    expect(await take((await open()).frames(), 1)).toHaveLength(1);
    expect(await take(camera.frames(), 6)).toHaveLength(6);
  });

  test.each([
    ['qbuf', 'EINVAL'],
    ['fatal', 'EIO'],
  ])('%s in mid-stream gives %s, and the camera works afterwards', async (fault, code) => {
    const camera = await open();
    const frames = camera.frames({ zeroCopy: true });
    await frames.next();
    await injectVividFault(nodes.capture, fault);
    await expect(take(frames, Infinity)).rejects.toMatchObject({ code });
    expect(await take(camera.frames(), 6)).toHaveLength(6);
  });

  test('a flagged buffer is skipped and counted', async () => {
    const camera = await open();
    await injectVividFault(nodes.capture, 'buffer-error');
    const frames = await take(camera.frames(), 6);
    expect([camera.stats.damaged, frames.some((frame) => frame.damaged)]).toEqual([1, false]);
  });

  test('drops are counted across a wrap of the sequence, with timestamps on another clock', async () => {
    const camera = await open({ fps: 120 });
    const faults = ['drop', 'wrap-sequence', 'wrap-timestamp'];
    for (const fault of faults) await injectVividFault(nodes.capture, fault);
    const frames = [];
    const before = microseconds();
    for await (const frame of camera.frames()) {
      if (frames.push(frame) > 1 && frame.driverSequence < 1000 && frame.driverSequence > 20) break;
    }
    for (const fault of faults) await injectVividFault(nodes.capture, fault, 0);
    const [first] = frames;
    expect(first.driverSequence).toBeGreaterThan(0xffff0000);
    expect(Math.abs(first.driverTimestamp - first.timestamp)).toBeGreaterThan(1e9);
    // After a slow frame vivid wakes early, and may give the next one the same number.
    const steps = frames
      .slice(1)
      .map((frame, at) => (frame.driverSequence - frames[at].driverSequence) >>> 0);
    const lost = steps.map((step) => Math.max(0, step - 1));
    expect(sum(frames.map((frame) => frame.dropped))).toBe(sum(lost));
    // They are on our clock. Keeping the driver's spacing may put one up to 1.1 s ahead of it.
    const times = frames.map((frame) => frame.timestamp);
    expect(increases([before, ...times, microseconds() + 1.1e6])).toBe(true);
  });

  test('a second program gets EBUSY, which names the first', async () => {
    const camera = await open();
    const other = spawn('v4l2-ctl', ['-d', nodes.capture, '--stream-mmap']);
    await once(other.stderr, 'data');
    const message = expect.stringContaining(
      `another program is streaming from this device (pid ${other.pid}, v4l2-ctl)`,
    );
    await expect(camera.frames().next()).rejects.toMatchObject({ code: 'EBUSY', message });
    await expect(camera.configure({ width: 640 })).rejects.toMatchObject({
      code: 'EBUSY',
      ioctl: 'VIDIOC_S_FMT',
      message,
    });
    other.kill();
    await once(other, 'exit');
    expect(await take(camera.frames(), 1)).toHaveLength(1);
  });
});

describe('the process', () => {
  test('is not kept alive by a camera that nobody waits on', async () => {
    expect(await inChild(abandon, nodes.capture)).toEqual([320, 320]);
  });

  test('survives a close while zlib reads a view', async () => {
    expect(await inChild(closeUnderZlib, nodes.capture, { flags: ['--expose-gc'] })).toEqual([
      0, 0, 0,
    ]);
  });

  test('has no descriptor or mapping left after 200 rounds', async () => {
    const counts = () => [
      readdirSync('/proc/self/fd').length,
      readFileSync('/proc/self/maps', 'utf8').split('\n').length,
    ];
    const cameras = [];
    let before;
    for (let round = 0; round < 200; round++) {
      // They stay reachable, so the garbage collector has no part in this.
      const camera = await openCamera({ device: nodes.capture, ...(round === 0 && mode) });
      const { value: frame } = await camera
        .frames({ zeroCopy: true, buffers: 2, memory: round % 4 ? 'mmap' : 'userptr' })
        .next();
      cameras.push([camera, frame.retain().data]);
      if (round === 1) expect(deviceResources().length).toBeGreaterThan(2);
      await camera.close();
      if (round === 4) before = counts();
    }
    expect(deviceResources()).toEqual([]);
    expect(counts()[0]).toBe(before[0]);
    // V8's heap comes and goes in mappings too, but a leak would be two for each round.
    expect(counts()[1] - before[1]).toBeLessThan(100);
  });

  test('gets its camera back from a worker that is terminated in mid-stream', async () => {
    const script = `const { parentPort, workerData: device } = require('node:worker_threads');
      require(${JSON.stringify(ROOT)}).openCamera({ device }).then(async (camera) => {
        for await (const frame of camera.frames({ zeroCopy: true })) parentPort.postMessage(frame.data.length);
      });`;
    await (await open()).close();
    const worker = new Worker(script, { eval: true, workerData: nodes.capture });
    expect(await once(worker, 'message')).toEqual([320 * 180 * 2]);
    await worker.terminate();
    expect(deviceResources()).toEqual([]);
    expect(await take((await open()).frames(), 1)).toHaveLength(1);
  });
});

test('disconnect gives ENODEV to loops, events and later calls', async () => {
  const camera = await open();
  const events = camera.events();
  const frames = camera.frames({ zeroCopy: true });
  await frames.next();
  await injectVividFault(nodes.capture, 'disconnect');
  await expect(take(frames, Infinity)).rejects.toMatchObject({
    code: 'ENODEV',
    message: expect.stringContaining('unplugged'),
  });
  await expect(take(events, Infinity)).rejects.toMatchObject({ code: 'ENODEV' });
  await expect(camera.controls.get('brightness')).rejects.toMatchObject({ code: 'ENODEV' });
  await expect(camera.snapshot()).rejects.toMatchObject({ code: 'ENODEV' });
  // vivid comes back only once nobody has it open.
  expect(
    await waitFor('vivid to return', () =>
      findVivid('capture', { multiplanar: false }).catch(() => false),
    ),
  ).toBe(nodes.capture);
});
