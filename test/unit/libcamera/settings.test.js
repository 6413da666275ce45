// What a Raspberry Pi ends up with, for each way of setting its controls, before and after libcamera 0.5.
const fc = require('fast-check');
const { Controls } = require('../../../dist/device/controls');
const { readMetadata } = require('../../../dist/libcamera/control-types');
const { LibcameraControls } = require('../../../dist/libcamera/controls');
const { CameraSettings } = require('../../../dist/libcamera/settings');
const { AUTOMATIC, Pi } = require('../../support/pi');

/** A camera without a helper. `frame` sends one request, and gives its metadata. */
function rig(version, isReversed = false, hasStreamed = true) {
  const settings = Object.assign(new CameraSettings(), { frameDuration: 33_333 });
  const source = new LibcameraControls(settings, 'libcamera', () => undefined);
  const camera = { pi: new Pi(version), controls: new Controls(() => source) };
  const send = (words) => {
    camera.pi.apply(camera.pi.read(words), isReversed);
    return (settings.reported = readMetadata(camera.pi.metadata(0)));
  };
  camera.frame = () => send(settings.takeChanges());
  camera.start = (width = 1920, height = 1080) => {
    source.configure(camera.pi.configure('YUV420', width, height, 0).controls);
    return send(settings.takeAll());
  };
  camera.restartHelper = () => (
    (camera.pi = new Pi(version)),
    settings.focusAgain(),
    camera.start()
  );
  camera.start();
  if (!hasStreamed) settings.reported = {};
  return camera;
}

describe.each(['0.4', '0.8'])('libcamera %s', (version) => {
  const after = async (...steps) => {
    const camera = rig(version);
    for (const values of steps) await camera.controls.set(values).then(camera.frame);
    return camera;
  };
  const automatic = { exposure: undefined, gain: undefined };

  test.each([
    [[{ exposure_time: 5000 }], { exposure: 5000, gain: undefined }],
    [[{ analogue_gain: 2.5 }], { exposure: undefined, gain: 2.5 }],
    [[{ ae_enable: false }], { exposure: AUTOMATIC.exposure, gain: AUTOMATIC.gain }],
    [[{ ae_enable: false, exposure_time: 100 }], { exposure: 100, gain: AUTOMATIC.gain }],
    [[{ exposure_time: 100, ae_enable: true }], { exposure: 100, gain: undefined }],
    [[{ exposure_time_mode: 'manual' }], { exposure: AUTOMATIC.exposure, gain: undefined }],
    [[{ exposure_time: 100, exposure_time_mode: 'auto' }], automatic],
    [[{ exposure_time: 100, analogue_gain: 2 }, { ae_enable: true }], automatic],
    [[{ exposure_time: 100 }, { exposure_time: 0 }], automatic],
    [
      [{ exposure_time: 100, analogue_gain: 2 }, { analogue_gain_mode: 'auto' }],
      { exposure: 100, gain: undefined },
    ],
    [[{ colour_gains: [1.5, 2.25] }], { gains: [1.5, 2.25] }],
    [[{ awb_enable: false }], { gains: AUTOMATIC.gains }],
    [[{ colour_gains: [1.5, 2] }, { colour_gains: [0, 0] }], { gains: undefined }],
    [[{ colour_gains: [1.5, 2] }, { colour_temperature: 3000 }], { temperature: 3000 }],
    [
      [{ colour_temperature: 3000 }, { awb_enable: true }],
      { gains: undefined, temperature: undefined },
    ],
  ])('%j fixes %j, also for a new helper', async (steps, fixed) => {
    const camera = await after(...steps);
    expect(camera.pi.fixed).toMatchObject(fixed);
    camera.restartHelper();
    expect(camera.pi.fixed).toMatchObject(fixed);
  });

  test('a control under an automatic mode is inactive, reads what the frames say, and is not saved', async () => {
    const { controls } = await after();
    const find = async () => (await controls.list()).find(({ name }) => name === 'exposure_time');
    expect(await find()).toMatchObject({
      value: AUTOMATIC.exposure,
      flags: ['inactive', 'volatile'],
    });
    expect(Object.keys(await controls.save()).join()).not.toMatch(
      /exposure_time,|colour|period|trigger/,
    );
    await controls.set({ exposure_time: 700 });
    expect(await find()).toMatchObject({ value: 700, flags: [] });
  });

  test('a lens position ends autofocus, and a trigger is sent once to each helper', async () => {
    const camera = await after({ af_mode: 'continuous' }, { lens_position: 0 });
    expect([camera.pi.afMode, camera.pi.lens]).toEqual([0, 0]);
    await camera.controls.set({ af_trigger: 'start', af_mode: 'auto' });
    for (const step of [camera.frame, camera.frame, camera.start]) step();
    expect(camera.pi.scans).toBe(1);
    camera.restartHelper();
    expect(camera.pi.lens).toBe(AUTOMATIC.lens);
  });

  test("a crop stays through a change of mode, within that mode's bounds, and the default follows the picture", async () => {
    const camera = await after();
    const saved = await camera.controls.save();
    await camera.controls.set({ scaler_crop: { left: 100, top: 100, width: 1600, height: 900 } });
    expect(camera.start(1280, 720).scaler_crop).toEqual({
      left: 768,
      top: 432,
      width: 1600,
      height: 900,
    });
    expect(camera.start().scaler_crop).toEqual({ left: 100, top: 100, width: 1600, height: 900 });
    await camera.controls.restore(saved);
    expect(camera.start(2000, 2000).scaler_crop).toEqual({
      left: 1008,
      top: 0,
      width: 2592,
      height: 2592,
    });
  });

  test('frame_duration_limits overrides the rate until it is zero again', async () => {
    const camera = await after({
      frame_duration_limits: [33_333, 500_000],
      exposure_time: 400_000,
    });
    expect(camera.start()).toMatchObject({ frame_duration: 400_000, exposure_time: 400_000 });
    await camera.controls.set({ frame_duration_limits: [0, 0] });
    expect(camera.frame()).toMatchObject({ frame_duration: 33_333, exposure_time: 33_333 });
  });

  test.each([false, true])(
    'a long exposure with a manual gain is not cut to the frame before it (reversed: %s)',
    async (isReversed) => {
      const camera = rig(version, isReversed);
      await camera.controls.set({ exposure_time: 400_000, analogue_gain: 2 }).then(camera.frame);
      await camera.controls.set({ ae_enable: false }).then(camera.frame);
      await camera.controls.set({ frame_duration_limits: [33_333, 500_000] });
      expect(camera.frame().exposure_time).toBe(400_000);
    },
  );

  test('automatic exposure that is turned off before any frame leaves a usual exposure', async () => {
    const camera = rig(version, false, false);
    await camera.controls.set({ exposure_time_mode: 'manual' });
    expect(camera.start().exposure_time).toBe(20_000);
  });

  test('restoring and resetting leave the noise reduction on, as it is from the start', async () => {
    const { controls, frame, pi } = await after();
    await controls.restore(await controls.save()).then(frame);
    const restored = pi.denoises;
    await controls.set({ noise_reduction_mode: 'off' }).then(frame);
    const turnedOff = pi.denoises;
    await controls.reset().then(frame);
    expect([restored, turnedOff, pi.denoises]).toEqual([true, false, true]);
  });

  test("a webcam's saved controls are named as not restored, and change nothing", async () => {
    const { controls } = await after();
    const before = await controls.save();
    const left = await controls.restore({ brightness: 128, contrast: 64, auto_exposure: 3 });
    expect([left.sort(), await controls.save()]).toEqual([
      ['auto_exposure', 'brightness', 'contrast'],
      before,
    ]);
  });

  const change = fc.record(
    {
      ae_enable: fc.boolean(),
      exposure_time_mode: fc.constantFrom(0, 1),
      analogue_gain_mode: fc.constantFrom(0, 1),
      exposure_time: fc.constantFrom(0, 100, 9000),
      analogue_gain: fc.constantFrom(0, 2, 8),
      awb_enable: fc.boolean(),
      colour_gains: fc.constantFrom([0, 0], [1, 2], [3, 1]),
      colour_temperature: fc.constantFrom(2800, 6500),
      af_mode: fc.constantFrom(0, 2),
      lens_position: fc.constantFrom(0, 7.5),
      brightness: fc.constantFrom(-0.5, 0.25),
    },
    { requiredKeys: [] },
  );
  const sparse = fc
    .tuple(change, fc.nat(10), fc.nat(3))
    .map(([values, start, length]) =>
      Object.fromEntries(Object.entries(values).slice(start % 5, (start % 5) + length + 1)),
    );
  const steps = fc.array(
    fc.tuple(fc.oneof(sparse, change), fc.constantFrom('frame', 'start', 'restartHelper', '')),
  );
  const stateOf = ({ pi }) => {
    const { exposure, gain, gains } = pi.fixed;
    const lens = pi.afMode === 0 ? pi.lens : undefined;
    return { exposure, gain, gains, lens, brightness: pi.brightness };
  };

  test('after any changes the camera has what the controls read, and save, restore and reset are exact', async () => {
    const play = async (camera, list) => {
      for (const [values, next] of list)
        await camera.controls.set(values).then(() => camera[next]?.());
      camera.frame();
    };
    const property = fc.asyncProperty(
      steps,
      steps,
      fc.boolean(),
      async (first, second, isReversed) => {
        const camera = rig(version, isReversed);
        const fresh = stateOf(camera);
        await play(camera, first);
        const [saved, state] = [
          JSON.parse(JSON.stringify(await camera.controls.save())),
          stateOf(camera),
        ];
        const fromTemperature = saved.colour_temperature && [saved.colour_temperature / 2000, 1];
        expect(state).toEqual({
          exposure: saved.exposure_time,
          gain: saved.analogue_gain,
          gains: saved.colour_gains ?? fromTemperature,
          lens: saved.lens_position,
          brightness: saved.brightness,
        });
        // They also carry over to the other version.
        for (const other of [camera, rig(version === '0.4' ? '0.8' : '0.4', isReversed)]) {
          await play(other, second);
          expect(await other.controls.restore(saved)).toEqual([]);
          other.frame();
          expect(stateOf(other)).toEqual(state);
        }
        await camera.controls.reset();
        camera.frame();
        expect(stateOf(camera)).toEqual(fresh);
      },
    );
    await fc.assert(property, { seed: 1, numRuns: 150 });
  });
});
