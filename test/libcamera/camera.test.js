// The helper on a real libcamera and vimc, with `cam` as the witness.
const { spawn } = require('node:child_process');
const { once } = require('node:events');
const { readdirSync, readFileSync, statSync, writeFileSync } = require('node:fs');
const { listCameras, openCamera, openCodec, openOutput } = require('videobuf');
const { Queue } = require('videobuf/vb2');
const { listLibcameras } = require('../../dist/libcamera/discovery');
const {
  closeAfterEach,
  deviceResources,
  failureOf,
  inChild,
  increases,
  ROOT,
  run,
  scratchFolder,
  take,
} = require('../support/cameras');
const {
  helpersOf,
  RELEASE,
  setUpVimc,
  SMALL,
  statusOf,
  useVimc,
  VIMC,
} = require('../support/libcamera');
const { loadModule, unloadModule } = require('../support/modules');
const { v4l2ctl } = require('../support/vivid');
const { waitFor } = require('../support/wait-for');

const nodes = useVimc();
const keep = closeAfterEach();
const scratch = scratchFolder();
const timeout = Infinity;
const open = (options) => keep(openCamera({ ...SMALL, ...options }));
const CAM = ['--camera=1', '--stream=width=156,height=120,pixelformat=BGR888'];
const cam = async (...words) => (await run('cam', [...CAM, ...words], { env: process.env })).stdout;
const sensorHas = async (name) =>
  Number(/\d+$/m.exec(await v4l2ctl(nodes['Sensor B'], '-C', name))[0]);

afterEach(() => v4l2ctl(nodes['Sensor B'], '-c', 'brightness=128,contrast=128,saturation=128'));

test('it is the libcamera that the step is for', async () => {
  const { version } = await listLibcameras();
  expect(version).toMatch(
    { '0.0.3': /^v0\.0\.3/, 0.4: /^v0\.4\./, newest: /^v(0\.([7-9]|\d\d)|[1-9])/ }[RELEASE],
  );
});

test('it is listed, and taken only if V4L2 has no camera with the format', async () => {
  expect(await listCameras()).toMatchObject([
    { path: VIMC, name: 'Sensor B', driver: 'libcamera' },
  ]);
  const pathOf = async (options) => {
    const camera = await openCamera(options);
    return camera.close().then(() => camera.info.path);
  };
  expect(await pathOf()).toBe(VIMC);
  const [webcam] = await loadModule('v4l2loopback');
  const output = await openOutput({ device: webcam.path, format: 'YUYV', width: 64, height: 48 });
  try {
    await output.write(Buffer.alloc(64 * 48 * 2));
    expect((await listCameras()).map(({ path }) => path)).toEqual([webcam.path, VIMC]);
    expect([await pathOf(), await pathOf({ format: 'rgb24' })]).toEqual([webcam.path, VIMC]);
  } finally {
    await output.close();
    await unloadModule('v4l2loopback');
  }
});

test("its controls are those that cam lists, and each value gives cam's picture", async () => {
  const listed = Array.from(
    (await cam('--list-controls')).matchAll(/^Control: .*?(\w+): \[([-\d.]+)\.\.([-\d.]+)\]/gm),
    ([, label, min, max]) => ({ label, type: 'float', min: Number(min), max: Number(max) }),
  ).sort((a, b) => a.label.localeCompare(b.label));
  const script =
    'frames:\n  - 0:\n      Brightness: 0.25\n      Contrast: 0.6\n      Saturation: 1.3\n';
  writeFileSync(scratch('script.yaml'), script);
  await cam('--capture=3', `--script=${scratch('script.yaml')}`, `--file=${scratch('cam.bin')}`);
  const expected = readFileSync(scratch('cam.bin')).subarray(-156 * 120 * 3);
  const sensor = () => Promise.all(['brightness', 'contrast', 'saturation'].map(sensorHas));
  const afterCam = await sensor();

  const camera = await open();
  expect([listed.length, await camera.controls.list()]).toMatchObject([3, listed]);
  await camera.controls.set({ brightness: 0, contrast: 1, saturation: 1 });
  const frames = camera.frames({ timeout });
  expect((await frames.next()).value.data.equals(expected)).toBe(false);
  await camera.controls.set({ brightness: 0.25, contrast: 0.6, saturation: 1.3 });
  // The frames whose requests were queued already come first.
  expect((await take(frames, 16)).at(-1).data.equals(expected)).toBe(true);
  expect([await sensor(), afterCam]).toEqual([afterCam, [160, 77, 166]]);
  await camera.controls.reset();
  await camera.snapshot({ timeout });
  expect(await sensor()).toEqual([128, 128, 128]);
});

test('frames are lent from its DMABUFs, have its metadata, and leave nothing behind', async () => {
  const before = deviceResources();
  const camera = await open();
  const frames = camera.frames({ zeroCopy: true, timeout });
  const { value: frame } = await frames.next();
  expect([frame.borrowed, frame.data[0], frame.strides]).toEqual([true, 191, [468]]);
  expect(frame.metadata).toEqual({ sensor_timestamp: expect.any(Number) });
  expect(Math.floor(frame.metadata.sensor_timestamp / 1000)).toBe(frame.driverTimestamp);
  expect(readFileSync('/proc/self/maps', 'utf8')).toContain('dmabuf');
  await expect(camera.frames({ memory: 'userptr' }).next()).rejects.toThrow(
    /EINVAL.*leave out 'memory'/,
  );
  await camera.close();
  expect([deviceResources(), helpersOf()]).toEqual([before, []]);
});

test('a V4L2 encoder reads the very DMABUFs of the camera', async () => {
  const { path } = (await loadModule('vicodec')).find(({ name }) => name.includes('encoder'));
  const camera = await open({ width: 672, height: 384 });
  const codec = await openCodec({
    device: path,
    input: { format: 'RGB3' },
    output: { format: 'FWHT' },
    memory: 'dmabuf',
  });
  const inodeOf = (path) => statSync(path).ino;
  const queued = jest.spyOn(Queue.prototype, 'queueBuffer');
  try {
    const packets = codec.process(camera.frames({ zeroCopy: true, timeout }), { timeout });
    for (let count = 0; count < 6; count++)
      expect((await packets.next()).value.fourcc).toBe('FWHT');
    const folder = `/proc/${helpersOf()[0]}/fd`;
    const libcameras = readdirSync(folder).map((fd) => inodeOf(`${folder}/${fd}`));
    const given = queued.mock.calls
      .filter((_, call) => queued.mock.contexts[call].isOutput)
      .map(([, { planes }]) => inodeOf(`/proc/self/fd/${planes[0].memory.fd}`));
    expect(given.length).toBeGreaterThanOrEqual(6);
    expect(libcameras).toEqual(expect.arrayContaining(given));
  } finally {
    queued.mockRestore();
    await codec.close();
    await unloadModule('vicodec');
  }
});

test('a snapshot in another mode comes between the frames of a loop, with the sensor at its own size', async () => {
  const { LD_PRELOAD } = process.env;
  delete process.env.LD_PRELOAD;
  const camera = await open().finally(() => (process.env.LD_PRELOAD = LD_PRELOAD));
  const frames = camera.frames({ timeout });
  await frames.next();
  const still = await camera.snapshot({ mode: { width: 960, height: 540 }, timeout });
  expect([still.data.length, still.data[0], (await frames.next()).value.width]).toEqual([
    960 * 540 * 3,
    191,
    156,
  ]);
});

test('a camera that was removed while idle is unplugged, and is found again with reconnect', async () => {
  const camera = await open();
  await camera.snapshot({ timeout });
  for (const action of ['unbind', 'bind'])
    writeFileSync(`/sys/bus/platform/drivers/vimc/${action}`, 'vimc.0');
  await expect(camera.snapshot({ timeout })).rejects.toThrow(
    /ENODEV: libcamera has lost the camera/,
  );
  await setUpVimc(nodes);
  expect((await take(camera.frames({ reconnect: true, timeout }), 1))[0].width).toBe(156);
});

describe('another process', () => {
  test('that streams makes it EBUSY, and is named', async () => {
    const rival = spawn('cam', [...CAM, '--capture'], {
      env: process.env,
      stdio: ['ignore', 'pipe', 'ignore'],
    });
    const ended = once(rival, 'exit');
    try {
      let said = '';
      rival.stdout.on('data', (text) => (said += text));
      await waitFor('cam to stream', () => said.includes('seq:'));
      for (const device of ['libcamera', VIMC, undefined])
        await expect(open({ device })).rejects.toThrow(
          `EBUSY: another program has this camera through libcamera (pid ${rival.pid}, cam)`,
        );
    } finally {
      rival.kill('SIGKILL');
      await ended;
    }
    expect((await (await open()).snapshot({ timeout })).width).toBe(156);
  });

  test('is refused a camera that is open here, and told of this program and not of its helper', async () => {
    await open();
    const wrapper = ['env', `VIDEOBUF_LIBCAMERA_HELPER=${process.env.VIDEOBUF_LIBCAMERA_HELPER}`];
    const message = await inChild(
      ({ openCamera }) => openCamera().catch((error) => error.message),
      null,
      { wrapper },
    );
    expect(message).toContain(
      `EBUSY: another program has this camera through libcamera (pid ${process.pid}, `,
    );
  });
});

describe('a helper that fails in a stream', () => {
  const CASES = [
    ['SIGSEGV', "ENODEV: libcamera's helper ended with SIGSEGV"],
    ['SIGSTOP', 'ENODEV: libcamera has hung'],
  ];

  test.each(CASES)(
    'by %s is an error, and a retained frame keeps its picture',
    async (signal, message) => {
      const camera = await open();
      const frames = camera.frames({ zeroCopy: true, timeout });
      const kept = (await frames.next()).value.retain();
      const bytes = Buffer.from(kept.data);
      process.kill(helpersOf()[0], signal);
      await expect(take(frames, Infinity)).rejects.toThrow(message);
      expect([kept.data.equals(bytes), helpersOf()]).toEqual([true, []]);
    },
  );

  test.each(CASES)(
    'by %s is replaced with reconnect, in the same mode and with its settings',
    async (signal) => {
      const camera = await open({ width: 240, height: 180 });
      await camera.controls.set({ brightness: 0.25 });
      const frames = camera.frames({ reconnect: true, timeout });
      const seen = [(await frames.next()).value];
      const [first] = helpersOf();
      await v4l2ctl(nodes['Sensor B'], '-c', 'brightness=128');
      process.kill(first, signal);
      while (helpersOf().includes(first) || helpersOf().length === 0)
        seen.push((await frames.next()).value);
      seen.push(...(await take(frames, 8)));
      expect(increases(seen.map(({ sequence }) => sequence))).toBe(true);
      expect([
        seen.at(-1).width,
        await sensorHas('brightness'),
        await camera.controls.get('brightness'),
      ]).toEqual([240, 160, 0.25]);
    },
  );

  test('close() does not wait for ever for one that has hung', async () => {
    const camera = await open();
    const ending = failureOf(
      take(camera.frames({ timeout }), Infinity).then(() => Promise.reject(new Error('ended'))),
    );
    await waitFor('a frame', () => camera.stats.delivered > 0);
    process.kill(helpersOf()[0], 'SIGSTOP');
    await camera.close();
    expect([(await ending).message, helpersOf()]).toEqual(['ended', []]);
  });
});

describe('the helper does not outlive', () => {
  const STREAM = `require(${JSON.stringify(ROOT)}).openCamera(${JSON.stringify(SMALL)})
    .then((camera) => camera.frames({ timeout: Infinity }).next())`;

  test.each([
    ['a program that just ends', '', false],
    [
      'one that is killed, even if the helper has been stopped',
      'setInterval(() => {}, 1000)',
      true,
    ],
  ])('%s', async (_, rest, isKilled) => {
    const code = `${STREAM}.then(() => { console.log(); process.stdin.resume(); ${rest} })`;
    const child = spawn(process.execPath, ['-e', code], {
      env: process.env,
      stdio: ['pipe', 'pipe', 'inherit'],
    });
    const ended = once(child, 'exit');
    await Promise.race([once(child.stdout, 'data'), ended]);
    const [helper] = helpersOf(child.pid);
    expect(statusOf(helper)).toBeDefined();
    if (isKilled) {
      process.kill(helper, 'SIGSTOP');
      await waitFor('it to stop', () => statusOf(helper).state === 'T');
      child.kill('SIGKILL');
    } else {
      child.stdin.end();
    }
    expect(await ended).toEqual(isKilled ? [null, 'SIGKILL'] : [0, null]);
    await waitFor('the helper to end', () => !statusOf(helper));
  });

  test('a worker that is ended', async () => {
    const { Worker } = require('node:worker_threads');
    const code = `${STREAM}.then(() => { require('node:worker_threads').parentPort.postMessage(0); setInterval(() => {}, 1000) })`;
    const worker = new Worker(code, { eval: true, env: { ...process.env } });
    await once(worker, 'message');
    expect(helpersOf()).toHaveLength(1);
    await worker.terminate();
    await waitFor('the helper to end', () => helpersOf().length === 0);
  });
});
