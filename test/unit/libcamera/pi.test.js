// A scripted Raspberry Pi, in all that needs no buffers. test/libcamera/pi.test.js streams from it.
const { listCameras, openCamera } = require('videobuf');
const { closeAfterEach, failureOf, take } = require('../../support/cameras');
const { start } = require('../../support/command');
const { helpersOf, useHelperScript, usePi } = require('../../support/libcamera');
const { PI, WEBCAM } = require('../../support/pi');
const { waitFor } = require('../../support/wait-for');

const keep = closeAfterEach();
const play = usePi();
const setHelper = useHelperScript();
const PATH = `libcamera:${PI.id}`;
const open = (options) => keep(openCamera({ device: 'libcamera', ...options }));
const videobuf = (...words) => start(words, { env: process.env }).ended;

describe('finding it', () => {
  test('it is listed, without the USB webcam that libcamera also has, and opens by its entry', async () => {
    const listed = (await listCameras()).filter(({ driver }) => driver === 'libcamera');
    expect(listed).toMatchObject([{ path: PATH, name: 'imx708', kind: 'camera' }]);
    expect((await open({ device: listed[0] })).info).toEqual(listed[0]);
    expect((await open()).info.path).toBe(PATH);
  });

  test.each([
    [[], 'libcamera', /ENOENT: libcamera finds no camera; check the cable.*libcamera-ipa/],
    [[WEBCAM], 'libcamera', /ENOENT: libcamera has only USB webcams/],
    [[PI], 'libcamera:imx219', `ENOENT: libcamera has no such camera, only '${PATH}'`],
  ])('with %j, %s is refused, and no helper is left', async (cameras, device, message) => {
    play({ cameras });
    await expect(open({ device })).rejects.toThrow(message);
    expect(helpersOf()).toEqual([]);
  });

  test('wait holds out until libcamera has it', async () => {
    play({ cameras: [] });
    const opening = open({ wait: true });
    await waitFor('a first look', () => helpersOf().length > 0, { interval: 1 });
    play();
    expect((await opening).info.path).toBe(PATH);
  });

  test('a camera that another process has is EBUSY', async () => {
    play({ refuses: { call: 'acquire', errno: 16 } });
    await expect(open()).rejects.toThrow(
      'EBUSY: another program has this camera through libcamera',
    );
  });
});

describe('modes', () => {
  test("each of the sensor's sizes has its own rates, and any size between can be had", async () => {
    const modes = await (await open()).modes();
    expect([...new Set(modes.map(({ fourcc }) => fourcc))]).toEqual([
      'YU12',
      'NV12',
      'YUYV',
      'RGB3',
      'XR24',
    ]);
    const upTo = (max) => ({ min: expect.closeTo(0.0089, 4), max: expect.closeTo(max, 2) });
    expect(modes.filter(({ fourcc }) => fourcc === 'YU12')).toMatchObject([
      { width: 1536, height: 864, fps: upTo(120.13) },
      { width: 2304, height: 1296, fps: upTo(56.03) },
      { width: 4608, height: 2592, fps: upTo(14.35) },
      { width: { max: 1536 }, height: { max: 864 }, fps: upTo(120.13) },
      { width: { max: 2304 }, height: { max: 1296 }, fps: upTo(56.03) },
      { width: { min: 64, max: 4608, step: 2 }, height: { max: 2592 }, fps: upTo(14.35) },
    ]);
  });

  test('a Pi 5 is not offered the formats that it lists and cannot make', async () => {
    play({ board: 5 });
    await expect(open({ format: 'grey' })).rejects.toThrow(
      'it offers YU12, NV12, YUYV, RGB3, XR24,',
    );
  });

  test("the strides and colours are libcamera's", async () => {
    const camera = await open({ width: 1000, height: 600 });
    expect(camera.format).toMatchObject({
      fourcc: 'YU12',
      fps: 30,
      planes: [{ stride: 1024 }, { stride: 512, offset: 614_400 }, { stride: 512 }],
      colorSpace: { primaries: 'bt709', transfer: 'bt709', matrix: 'bt709', fullRange: false },
    });
    expect(await camera.configure({ format: 'rgb24', stride: 4096 })).toMatchObject({
      planes: [{ stride: 4096 }],
      colorSpace: { matrix: 'rgb', fullRange: true },
    });
  });

  test("the rate is the nearest that the sensor's mode for the size has", async () => {
    const camera = await open({ format: 'auto', width: 1280, height: 720, fps: 100 });
    expect(camera.format).toMatchObject({ width: 1280, height: 720, fps: 100 });
    expect((await camera.configure({ width: 1920, height: 1080 })).fps).toBeCloseTo(56.03, 2);
    await expect(camera.configure({ fps: 60, exact: true })).rejects.toThrow('cannot do exactly');
    expect((await camera.configure({ fps: 29.97, exact: true })).fps).toBe(29.97);
  });

  test('the rate that was asked for comes back after a slower mode', async () => {
    const camera = await open({ fps: 25 });
    expect((await camera.configure({ width: 4608, height: 2592 })).fps).toBeCloseTo(14.35, 2);
    expect((await camera.configure({ width: 1920, height: 1080 })).fps).toBe(25);
  });
});

describe('controls', () => {
  test.each(['0.4', '0.8'])(
    'under %s they have the same names, types and labels',
    async (version) => {
      play({ version });
      const controls = await (await open()).controls.list();
      const named = Object.fromEntries(controls.map((control) => [control.name, control]));
      const labels = (name) => named[name].menu.map(({ label }) => label);
      expect(named).toMatchObject({
        ae_enable: { type: 'boolean', value: true },
        awb_enable: { type: 'boolean', default: true, value: true },
        brightness: { label: 'Brightness', type: 'float', min: -1, max: 1, step: 0, value: 0 },
        colour_gains: { type: 'float', dimensions: [2], value: undefined },
        frame_duration_limits: { type: 'integer64', min: 17_849n, dimensions: [2] },
        scaler_crop: { type: 'rectangle', bounds: { left: 0, top: 0, width: 4608, height: 2592 } },
        af_windows: { type: 'rectangle', flags: expect.arrayContaining(['dynamic-array']) },
        af_trigger: { flags: ['write-only', 'execute-on-write'] },
      });
      expect(['ae_metering_mode', 'ae_flicker_mode', 'exposure_time_mode'].map(labels)).toEqual([
        ['Centre Weighted', 'Spot', 'Matrix', 'Custom'],
        ['Off', 'Manual'],
        ['Auto', 'Manual'],
      ]);
    },
  );

  const area = { left: 8, top: 16, width: 1280, height: 720 };

  test('each type is set, read, saved as JSON and restored', async () => {
    const { controls } = await open();
    const values = {
      brightness: 0.1,
      ae_metering_mode: 'spot',
      colour_gains: [1.1, 2],
      scaler_crop: area,
      af_windows: [area, area],
    };
    const granted = { ...values, ae_metering_mode: 1, colour_gains: Float64Array.of(1.1, 2) };
    expect(await controls.set(values)).toEqual(granted);
    const saved = JSON.parse(JSON.stringify(await controls.save()));
    expect(saved).toMatchObject({
      awb_enable: false,
      colour_gains: [1.1, 2],
      scaler_crop: [8, 16, 1280, 720],
    });
    expect([await controls.reset(), await controls.get('brightness')]).toEqual([[], 0]);
    expect(await controls.restore(saved)).toEqual([]);
    for (const [name, value] of Object.entries(granted))
      expect(await controls.get(name)).toEqual(value);
  });

  test.each([
    [{ brightness: NaN }, 'brightness must be a finite number'],
    [{ contrast: 1e39 }, 'contrast must be a finite number'],
    [{ exposure_time: 1.5 }, 'exposure_time must be an integer'],
    [{ colour_gains: 1 }, 'an array of 2 elements'],
    [{ colour_gains: [1, 2, 3] }, 'an array of 2 elements'],
    [{ scaler_crop: { width: 0, height: 9 } }, 'scaler_crop.width'],
    [{ scaler_crop: [area, area] }, 'scaler_crop must be { left, top, width, height }'],
    [{ af_windows: [] }, 'an array of 1 to 64 of'],
    [{ af_mode: 'never' }, "one of 0 ('Manual'), 1 ('Auto'), 2 ('Continuous')"],
    [{ exposure_tme: 1 }, "did you mean 'exposure_time'"],
  ])('%j is refused, with all else of its call', async (values, message) => {
    const { controls } = await open();
    await expect(controls.set({ exposure_value: 1, ...values })).rejects.toThrow(message);
    expect(await controls.get('exposure_value')).toBe(0);
  });

  test('a crop that was saved at its default follows the shape of a later mode', async () => {
    const camera = await open();
    const saved = await camera.controls.save();
    await camera.configure({ width: 640, height: 480 });
    await camera.controls.set({ scaler_crop: area });
    expect([saved.scaler_crop, await camera.controls.restore(saved)]).toEqual(['default', []]);
    expect(await camera.controls.get('scaler_crop')).toMatchObject({ width: 2304, height: 1728 });
  });

  test('events tell of the mode that a value has turned off', async () => {
    const camera = await open();
    const events = camera.events();
    await camera.controls.set({ exposure_time: 500 });
    expect(await take(events, 2)).toMatchObject([
      { name: 'exposure_time', value: 500, flags: [], changes: ['value', 'flags'] },
      { name: 'exposure_time_mode', value: 1, changes: ['value'] },
    ]);
  });
});

describe('the command line', () => {
  test('controls shows and takes every type, and says that they are not kept', async () => {
    const words = [
      'contrast=1.25',
      'colour_gains=1.5,.75',
      'scaler_crop=(0,0)/640x480',
      'af_windows=(1,2)/3x4,(5,6)/7x8',
    ];
    const { stdout, stderr } = await videobuf('controls', PATH, ...words);
    expect(
      stdout
        .split('\n')
        .slice(1, -1)
        .map((line) => line.split(/ {2,}/)),
    ).toEqual([
      ['contrast', '1.25', '1', '0..32'],
      ['colour_gains', '1.5,0.75', '-', 'array 2 of 0..32'],
      ['scaler_crop', '(0,0)/640x480', '-', '(left,top)/WIDTHxHEIGHT within (0,0)/4608x2592'],
      ['af_windows', '(1,2)/3x4,(5,6)/7x8', '-', 'array 64 of (left,top)/WIDTHxHEIGHT'],
    ]);
    expect(stderr).toContain("'--control'");
    expect(await videobuf('controls', 'libcamera', 'contrast=1,5')).toMatchObject({ status: 2 });
  });

  test('list and info show it, and its JSON makes a profile', async () => {
    expect((await videobuf('list')).stdout).toContain(`${PATH}  imx708`);
    expect((await videobuf('info', 'libcamera')).stdout).toContain(
      '4608x2592 at 0.009..14.354 fps',
    );
    const profile = require('videobuf/testing').parseProfile(
      (await videobuf('info', 'libcamera', '--json')).stdout,
    );
    expect(profile).toMatchObject({ name: 'imx708', format: { fourcc: 'YU12', width: 1920 } });
  });
});

describe('a helper that fails', () => {
  test.each([
    [{ crashAt: 'configure' }, "ENODEV: libcamera's helper ended with SIGKILL"],
    [{ garbleAt: 'open' }, "ENODEV: libcamera's helper sent a message that makes no sense"],
  ])('%j is an error', async (options, message) => {
    play(options);
    await expect(open()).rejects.toThrow(message);
    expect(helpersOf()).toEqual([]);
  });

  test('its last words are in the error, as plain text', async () => {
    setHelper(
      String.raw`printf '[0:00:01.5] [7] \033[1;31mFATAL\033[0m IPARPI ipa.cpp:12 No tuning\a file\n' >&2; kill -ABRT $$`,
    );
    await expect(open()).rejects.toThrow('ended with SIGABRT (No tuning  file)');
  });

  test('one that hangs while it opens is ended by the signal', async () => {
    play({ hangAt: 'list' });
    const controller = new AbortController();
    const opening = failureOf(open({ signal: controller.signal }));
    await waitFor('the helper', () => helpersOf().length > 0);
    controller.abort();
    expect([(await opening).name, helpersOf()]).toEqual(['AbortError', []]);
  });

  test('one that is killed while idle fails the calls and the events, and closes', async () => {
    const camera = await open();
    const ending = failureOf(camera.events().next());
    await camera.controls.list();
    process.kill(helpersOf()[0], 'SIGKILL');
    expect((await ending).code).toBe('ENODEV');
    for (const call of [
      camera.controls.list(),
      camera.configure({ fps: 5 }),
      camera.snapshot(),
    ].map(failureOf))
      expect((await call).code).toBe('ENODEV');
  });

  test('one whose library is gone says to build it again, and hides no other camera', async () => {
    setHelper(
      'echo "helper: error while loading shared libraries: libcamera.so.0.4" >&2; exit 127',
    );
    const advice =
      /libcamera has changed.*libcamera\.so\.0\.4\); run: npx videobuf setup libcamera/;
    await expect(open()).rejects.toMatchObject({
      code: 'ERR_LIBCAMERA_UNAVAILABLE',
      message: expect.stringMatching(advice),
    });
    expect(await videobuf('list')).toMatchObject({
      status: 0,
      stderr: expect.stringMatching(advice),
    });
  });
});
