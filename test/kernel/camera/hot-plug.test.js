// Webcams that come and go, and two at once.
const { fork, spawn } = require('node:child_process');
const { once } = require('node:events');
const { chmodSync, closeSync, openSync, readdirSync } = require('node:fs');
const { setTimeout: delay } = require('node:timers/promises');
const { createHook } = require('node:async_hooks');
const { openCamera, openDevice, watchDevices } = require('videobuf');
const { KernelEvents } = require('../../../dist/kernel/node/events');
const { addon } = require('../../../dist/native/addon');
const { closeAfterEach, deviceResources, increases, ROOT, take } = require('../../support/cameras');
const { waitFor } = require('../../support/wait-for');
const { startWebcam } = require('../../support/webcams');

const YUYV = { format: 'YUYV', width: 160, height: 120, fps: 5 };
/** They are slow, and one kernel is enough to show that many wear nothing out. */
const REPLUGS = process.env.VIDEOBUF_LAB === 'newest' ? 3 : 20;
let webcam;
let twin;

// Neither has a serial number, so only their ports tell them apart.
beforeAll(async () => ([webcam, twin] = [await startWebcam(), await startWebcam()]));
afterEach(() => Promise.all([webcam, twin].flatMap((each) => [each.unplug(), each.script({})])));
afterAll(() => Promise.all([webcam.stop(), twin.stop()]));
const keep = closeAfterEach();

test('unplugging gives ENODEV, and frees the node at once', async () => {
  const camera = await keep(openCamera({ device: (await webcam.plug()).video, ...YUYV }));
  const frames = camera.frames({ zeroCopy: true });
  await frames.next();
  const ending = expect(take(frames, Infinity)).rejects.toMatchObject({ code: 'ENODEV' });
  await webcam.unplug();
  await ending;
  expect(deviceResources()).toEqual([]);
});

test.each(['frames', 'events'])(
  'a program that waits for %s closes its node only once the kernel has removed the device',
  async (awaited) => {
    const { video, media } = await webcam.plug();
    const program = `const { existsSync } = require('node:fs');
      const native = require(${JSON.stringify(ROOT)} + '/dist/native/addon').addon();
      const { close } = native;
      require(${JSON.stringify(ROOT)}).openCamera({ device: '${video}' }).then(async (camera) => {
        await camera.configure(${JSON.stringify(YUYV)});
        const items = camera.${awaited}();
        await camera.controls.set({ brightness: 1 });
        await items.next();
        native.close = (file) => (console.log('media node:', existsSync('${media}')), close(file));
        console.log('ready');
        try {
          for await (const item of items);
        } catch {
          await camera.close();
        }
      });`;
    // With a real-time priority it gets ahead of the kernel's own thread whenever it can.
    const child = spawn('chrt', ['--fifo', '50', process.execPath, '-e', program]);
    let said = '';
    child.stdout.on('data', (text) => (said += text));
    const closed = once(child, 'close');
    await waitFor('the program', () => said !== '' || child.exitCode !== null);
    await webcam.unplug();
    await closed;
    // Events may have a duplicate of the descriptor.
    expect(said).toMatch(/^ready\n(media node: false\n){1,2}$/);
  },
);

test(`one reconnect loop outlasts ${REPLUGS} replugs, with its mode and controls`, async () => {
  const camera = await keep(openCamera({ device: (await webcam.plug()).video, ...YUYV }));
  const settings = { brightness: 9, exposure_time_absolute: 333 };
  await camera.controls.set({ ...settings, auto_exposure: 'Manual Mode' });
  const timestamps = [];
  const loop = (async () => {
    for await (const frame of camera.frames({
      reconnect: true,
      zeroCopy: true,
      timeout: Infinity,
    })) {
      expect(frame.data.length).toBe(160 * 120 * 2);
      timestamps.push(frame.timestamp);
    }
  })();
  const moreFrames = () => {
    const { length } = timestamps;
    return Promise.race([loop, waitFor('frames', () => timestamps.length > length + 1)]);
  };
  await moreFrames();
  // This opens the media node, which must be let go with the device that it was of.
  await camera.device.mediaGraph();
  const descriptors = readdirSync('/proc/self/fd').length;
  const resources = deviceResources().length;
  for (let round = 0; round < REPLUGS; round++) {
    const before = camera.info.path;
    // While anyone has the old node open, the kernel cannot use its number again.
    const blocker = openSync(before, 'r');
    await webcam.unplug();
    const { video } = await webcam.plug({ port: round % 3 });
    closeSync(blocker);
    await waitFor('the new node', () => camera.info.path === video);
    await moreFrames();
    await camera.device.mediaGraph();
    expect(video).not.toBe(before);
    expect(await webcam.state()).toMatchObject({
      mode: { width: 160, height: 120, fps: 5 },
      controls: settings,
    });
  }
  expect(deviceResources().length).toBe(resources);
  // libuv keeps its one inotify descriptor.
  expect(readdirSync('/proc/self/fd').length).toBeLessThanOrEqual(descriptors + 1);
  await camera.close();
  await loop;
  expect(increases(timestamps)).toBe(true);
});

test('while a camera is away nothing runs, its twin is left alone, and abort ends the wait', async () => {
  const camera = await keep(
    openCamera({ device: (await webcam.plug({ port: 0 })).video, ...YUYV }),
  );
  await twin.plug({ port: 1 });
  const controller = new AbortController();
  const frames = camera.frames({ reconnect: true, signal: controller.signal });
  await frames.next();
  const ending = expect(take(frames, Infinity)).rejects.toMatchObject({ name: 'AbortError' });
  await webcam.unplug();
  await waitFor('the camera to notice', () =>
    camera.modes().then(
      () => false,
      ({ code }) => code === 'ENODEV',
    ),
  );
  // Polling, or spinning, would make timers or requests. Jest sets timers of its own. The search takes a moment to settle first.
  const isOurs = (type) =>
    type === 'Timeout' ? new Error().stack.includes(`${ROOT}/dist/`) : type !== 'PROMISE';
  let started;
  for (let spell = 0; spell < 60 && started?.length !== 0; spell++) {
    started = [];
    const second = delay(1000);
    const hook = createHook({
      init: (_, type) => isOurs(type) && started.push(type),
    }).enable();
    await second;
    hook.disable();
  }
  expect([started, deviceResources()]).toEqual([[], []]);
  expect((await twin.state()).streaming).toBe(false);
  controller.abort();
  await ending;
});

test('timers fire and a second camera delivers during a format probe of 3 seconds', async () => {
  const slow = await keep(openCamera({ device: (await webcam.plug()).video }));
  const other = await keep(openCamera({ device: (await twin.plug()).video, ...YUYV }));
  const frames = other.frames({ latest: true });
  await frames.next();
  // A probe that blocked would let no frame through however often it is tried. A busy machine may.
  let width = 640;
  await waitFor('three frames within one probe', async () => {
    const { slowProbes } = await webcam.state();
    await webcam.script({ probeDelay: 3000 });
    width = width === 640 ? 320 : 640;
    let configured = false;
    const configuring = slow
      .configure({ format: 'MJPG', width, height: width * 0.75 })
      .then(() => (configured = true));
    await waitFor('the probe to begin', async () => (await webcam.state()).slowProbes > slowProbes);
    await webcam.script({});
    for (let turn = 0; turn < 3; turn++) await delay(1).then(() => frames.next());
    const inTime = !configured;
    await configuring;
    return inTime;
  });
  expect(slow.format.width).toBe(width);
});

test('watchDevices reports arrivals and removals, and ends on abort', async () => {
  const controller = new AbortController();
  const changes = watchDevices({ signal: controller.signal });
  const next = async () => {
    const { type, device } = (await changes.next()).value;
    return [type, device.kind, device.path];
  };
  const { video, metadata } = await webcam.plug();
  expect([await next(), await next()].sort()).toEqual([
    ['add', 'camera', video],
    ['add', 'metadata', metadata],
  ]);
  await webcam.unplug();
  expect([await next(), await next()].sort()).toEqual([
    ['remove', 'camera', video],
    ['remove', 'metadata', metadata],
  ]);
  const pending = changes.next();
  controller.abort();
  await expect(pending).rejects.toMatchObject({ name: 'AbortError' });
});

describe('in the middle of setting up', () => {
  afterEach(() => jest.restoreAllMocks());

  /** The next call of a method first waits for `meanwhile`. */
  function interpose(owner, name, meanwhile) {
    const method = owner[name];
    jest.spyOn(owner, name).mockImplementationOnce(async function (...given) {
      await meanwhile();
      return method.apply(this, given);
    });
  }

  test('watchDevices reports the removal of a node that it had not opened yet', async () => {
    const { video, metadata } = await webcam.plug();
    interpose(addon(), 'open', () => webcam.unplug());
    const changes = await take(watchDevices(), 2);
    expect(changes.map(({ type, device }) => `${type} ${device.path}`).sort()).toEqual(
      [`remove ${video}`, `remove ${metadata}`].sort(),
    );
  });

  test('events() fails with an unplug', async () => {
    const camera = await keep(openCamera({ device: (await webcam.plug()).video, ...YUYV }));
    const frames = camera.frames();
    await frames.next();
    interpose(KernelEvents.prototype, 'subscribe', () =>
      Promise.allSettled([take(frames, Infinity), webcam.unplug()]),
    );
    await expect(camera.events().next()).rejects.toMatchObject({ code: 'ENODEV' });
  });

  test('events() ends with a close', async () => {
    const device = await keep(openDevice((await webcam.plug()).video));
    interpose(addon(), 'ioctls', () => {
      void device.close();
      return delay(0);
    });
    expect((await device.events({ types: ['end-of-stream'] }).next()).done).toBe(true);
  });
});

test('watchDevices reports a node only once its permissions have come', async () => {
  const watcher = `const { listDevices, openCamera, watchDevices } = require(${JSON.stringify(ROOT)});
    listDevices().then(() => openCamera({ device: '/dev/null' })).catch(async () => {
      process.setuid(65534);
      const changes = watchDevices();
      process.on('message', async () => process.send((await listDevices()).filter(({ error }) => error).map(({ path }) => path)));
      process.send('watching');
      const { value } = await changes.next();
      process.send({ ...value, opened: (await openCamera({ device: value.device })).info.path });
    });`;
  const child = fork('', { execArgv: ['-e', watcher] });
  const exited = once(child, 'exit');
  try {
    await once(child, 'message');
    const { video } = await webcam.plug();
    child.send('list');
    expect((await once(child, 'message'))[0]).toContain(video);
    chmodSync(video, 0o666);
    expect((await once(child, 'message'))[0]).toMatchObject({
      type: 'add',
      device: { kind: 'camera' },
      opened: video,
    });
  } finally {
    // A last close that meets the unplugging can crash the kernel.
    child.kill();
    await exited;
  }
});
