// Streams from a scripted Raspberry Pi, with real DMABUFs.
const { readFileSync } = require('node:fs');
const { mapFrames, openCamera } = require('videobuf');
const {
  closeAfterEach,
  deviceResources,
  inChild,
  microseconds,
  scratchFolder,
  sum,
  take,
} = require('../support/cameras');
const { start } = require('../support/command');
const { helpersOf, useHelperScript, usePi } = require('../support/libcamera');
const { AUTOMATIC } = require('../support/pi');
const { postJson, servers } = require('../support/serving');
const { waitFor } = require('../support/wait-for');

const keep = closeAfterEach();
const play = usePi();
const setHelper = useHelperScript();
const startServer = servers();
const scratch = scratchFolder();
const timeout = Infinity;
const open = (options) =>
  keep(openCamera({ device: 'libcamera', width: 200, height: 120, fps: 10, ...options }));

async function firstWith(frames, test) {
  for (;;) {
    const { value } = await frames.next();
    if (test(value.metadata)) return value;
  }
}

test.each(['0.4', '0.8'])(
  'under %s a stream starts with its settings, and takes more as it runs',
  async (version) => {
    play({ version });
    const camera = await open();
    await camera.controls.set({ exposure_time: 4000, colour_gains: [1.25, 2] });
    const frames = camera.frames({ zeroCopy: true, timeout });
    const { value: first } = await frames.next();
    expect(first.metadata).toMatchObject({
      exposure_time: 4000,
      analogue_gain: AUTOMATIC.gain,
      frame_duration: 100_000,
      colour_gains: [1.25, 2],
      scaler_crop: { left: 864, top: 432, width: 2880, height: 1728 },
      focus_fom: 812,
      ...(version === '0.4' ? { ae_locked: true } : { ae_state: 2 }),
    });
    expect([first.dropped, camera.stats.damaged, first.strides]).toEqual([0, 0, [256, 128, 128]]);
    // It is limited range, where 126 is the middle.
    expect((await first.convert('rgb24')).data[0]).toBe(128);
    await camera.controls.set({ ae_enable: true, brightness: 0.5 });
    const changed = await firstWith(frames, (metadata) => metadata.brightness === 0.5);
    expect([changed.data[0], changed.metadata.exposure_time]).toEqual([176, AUTOMATIC.exposure]);
  },
);

test.each([4, 5])(
  "a Pi %i's frames have the sensor's times, and those that had no request are counted",
  async (board) => {
    play({ board });
    const camera = await open();
    const frames = camera.frames({ timeout });
    const { value: first } = await frames.next();
    await waitFor('ten more to be exposed', () => microseconds() > first.timestamp + 1e6);
    const rest = await take(frames, 8);
    const exposed = (rest.at(-1).timestamp - first.timestamp) / 100_000;
    expect([exposed > 8, sum(rest.map(({ dropped }) => dropped))]).toEqual([true, exposed - 8]);
  },
);

test("a still has the sensor's full size with the few buffers that fit, and the loop keeps its mode", async () => {
  const log = scratch('calls');
  play({ memory: 20e6, log });
  const camera = await open({ fps: 20 });
  const frames = camera.frames({ timeout });
  await frames.next();
  const still = await camera.snapshot({ mode: 'largest', timeout });
  expect([still.width, still.height, still.metadata.frame_duration]).toEqual([4608, 2592, 69_669]);
  expect(readFileSync(log, 'utf8')).toMatch(
    /4608 2592 0 2 10\nallocate\nconfigure YUV420 4608 2592 0 1 10\nallocate\nstart/,
  );
  const later = (await take(frames, 8)).at(-1);
  expect([later.width, later.metadata.frame_duration, camera.format.fps]).toEqual([
    200, 50_000, 20,
  ]);
});

test("a start that lacks the memory for libcamera's own buffers is tried again with fewer", async () => {
  play({ memory: 4 * 46_080, memoryAtStart: 2 * 46_080 });
  expect((await (await open()).snapshot({ timeout })).data).toHaveLength(46_080);
});

test('a snapshot after a pause waits for the exposure to settle', async () => {
  play({ version: '0.4' });
  const camera = await open({ fps: 30 });
  const first = await camera.snapshot({ timeout });
  await waitFor('a pause', () => microseconds() > first.timestamp + 4e6);
  // On a slow machine the wait may run out, but not before a frame has been passed over.
  expect((await camera.snapshot({ timeout })).driverSequence).toBeGreaterThan(0);
});

test('a loose cable is an error with what libcamera said, and with reconnect a restart', async () => {
  play({ silentAfter: 5 });
  const camera = await open();
  await expect(take(camera.frames({ timeout }), Infinity)).rejects.toThrow(
    'ENODEV: libcamera has given up the stream (Camera frontend has timed out!)',
  );
  // Each helper gives two frames.
  expect(await take(camera.frames({ reconnect: true, timeout }), 3)).toHaveLength(3);
});

test.each([
  [{ separatePlanes: true }, /EINVAL: .*choose a format with one plane/],
  [{ memory: 0 }, 'ENOMEM: libcamera could not allocate buffers'],
  [{ refuses: { call: 'start', errno: 22 } }, 'EINVAL: libcamera could not'],
  [{ crashAt: 'start' }, "ENODEV: libcamera's helper ended with SIGKILL"],
  [{ hangAt: 'allocate' }, 'ENODEV: libcamera has hung'],
])('%j fails the start, and leaves no buffer', async (options, message) => {
  play(options);
  const before = deviceResources();
  await expect((await open()).snapshot({ timeout })).rejects.toThrow(message);
  expect(deviceResources()).toEqual(before);
});

test('with reconnect, a hang that outlasts the timeout, and a helper that cannot run for a while, end no loop', async () => {
  play({ hangAt: 'start' });
  const camera = await open();
  const warned = jest.spyOn(process, 'emitWarning').mockImplementation(() => undefined);
  try {
    setHelper('exit 127');
    const next = camera.frames({ reconnect: true, timeout: 5000 }).next();
    await waitFor('two warnings', () => warned.mock.calls.length === 2);
    expect(warned.mock.calls.map(([text]) => text)).toEqual([
      expect.stringContaining('libcamera has hung'),
      expect.stringContaining('run: npx videobuf setup libcamera'),
    ]);
    // On a slow machine the new stream's start may take longer than the timeout.
    next.catch(() => undefined);
    const patient = camera.frames({ reconnect: true, timeout }).next();
    play();
    expect((await patient).value.width).toBe(200);
  } finally {
    warned.mockRestore();
  }
});

test('a lack of descriptors fails one start, and not the camera', async () => {
  const wrapper = ['env', `VIDEOBUF_LIBCAMERA_HELPER=${process.env.VIDEOBUF_LIBCAMERA_HELPER}`];
  const outcomes = await inChild(
    async ({ openCamera }) => {
      const { closeSync, openSync } = require('node:fs');
      const camera = await openCamera({ device: 'libcamera', width: 200, height: 120 });
      const snap = () =>
        camera.snapshot({ timeout: Infinity }).then(
          ({ width }) => width,
          ({ code }) => code,
        );
      const [first, taken] = [await snap(), []];
      try {
        for (;;) taken.push(openSync('/dev/null'));
      } catch {
        const second = await snap();
        for (const fd of taken) closeSync(fd);
        return [first, second, await snap()];
      }
    },
    null,
    { wrapper: [...wrapper, 'prlimit', '--nofile=128'] },
  );
  expect(outcomes).toEqual([200, 'EMFILE', 200]);
});

test('with a mask, a viewer can change neither the crop nor the size, and sees each mode once', async () => {
  const camera = await open({ fps: 2 });
  const mask = { mask: { left: 0, top: 0, width: 16, height: 16 } };
  const { ask, json } = await startServer({
    from: () => mapFrames(camera, (frame) => frame.draw([mask])),
    timeout: 300_000,
  });
  const post = async (path, body) => (await ask(path, postJson(body))).status;
  expect([
    await post('/controls', { scaler_crop: '(0,0)/640x480' }),
    await post('/mode', { width: 1920, height: 1080 }),
    await post('/controls', { contrast: 1.5 }),
    await post('/controls/reset', {}),
  ]).toEqual([409, 409, 200, 200]);
  const modes = (await json('/modes')).map((mode) => JSON.stringify(mode));
  expect([...new Set(modes)]).toEqual(modes);
});

test('a helper that crashes as it stops loses no frame', async () => {
  play({ crashAt: 'stop' });
  expect([(await (await open()).snapshot({ timeout })).width, helpersOf()]).toEqual([200, []]);
});

describe('check', () => {
  const { checkCamera } = require('../../dist/check/check-camera');
  const { tryReportedControls } = require('../../dist/check/reported-controls');
  const { signal } = new AbortController();

  test('takes the frames as witness of each control, names one that is ignored, and puts all back', async () => {
    play({ ignores: 'Contrast' });
    const camera = await open({ fps: 30 });
    const [before, found] = [await camera.controls.save(), []];
    const findAbout = (subject) => (level, code) => found.push(`${level} ${code}: ${subject}`);
    const outcome = await tryReportedControls({ camera, signal, timeout }, findAbout);
    expect(outcome).toEqual({
      tried: ['exposure_value', 'exposure_time', 'analogue_gain', 'brightness', 'contrast'],
      confirmed: 4,
    });
    expect([found, await camera.controls.save()]).toEqual([
      ['failure control-ignored: contrast'],
      before,
    ]);
  });

  test('names a loose cable', async () => {
    play({ silentAfter: 5 });
    const options = { duration: 600_000, timeout, signal, onStep() {}, onOutcome() {} };
    expect((await checkCamera(await open(), options)).findings).toMatchObject([
      {
        code: 'unplugged',
        message: expect.stringContaining('frontend has timed out'),
        remedy: expect.stringContaining('ribbon cable'),
      },
    ]);
  });

  test("tries the sensor's sizes, and its report has every control and makes a profile", async () => {
    const words = ['check', 'libcamera', '--json', '--duration', '1ms', '--timeout', '5m'];
    const { stdout } = await start(words, { env: process.env }).ended;
    const { system, modes, controls, memory, restarts } = JSON.parse(stdout);
    expect(
      modes
        .filter(({ fourcc, frames }) => fourcc === 'YU12' && frames > 0)
        .map(({ width }) => width),
    ).toEqual(expect.arrayContaining([1920, 4608, 1536]));
    expect([system.libcamera, memory.mmap, restarts.started]).toEqual(['v0.8.0', 'works', 5]);
    expect(controls.map(({ name }) => name)).toContain('scaler_crop');
    expect(require('videobuf/testing').parseProfile(stdout).name).toBe('imx708');
  });
});
