// libcamera's virtual camera, which has what vimc lacks: planes, a rate, and arrays and menus.
const { writeFileSync } = require('node:fs');
const { openCamera } = require('videobuf');
const { closeAfterEach, run, take } = require('../support/cameras');
const { ensureModule } = require('../support/modules');

const keep = closeAfterEach();
const FOLDER = '/usr/share/libcamera/pipeline/virtual';
const CONFIGURATION = `"Bars":
  supported_formats:
  - { width: 320, height: 240, frame_rates: [5, 60] }
  - { width: 640, height: 360, frame_rates: [5, 60] }
  test_pattern: "bars"
  model: "A \\"quoted\\" model"
`;

beforeAll(async () => {
  await ensureModule('udmabuf').catch(() => undefined);
  await run('mount', ['-t', 'tmpfs', 'virtual', FOLDER]);
  writeFileSync(`${FOLDER}/virtual.yaml`, CONFIGURATION);
});
afterAll(() => run('umount', [FOLDER]));

test('its sizes, planes, rate and controls come through', async () => {
  const camera = await keep(
    openCamera({ device: 'libcamera:Bars', width: 320, height: 240, fps: 20 }),
  );
  expect(camera.info.name).toBe('A "quoted" model');
  const fps = { min: expect.closeTo(5, 1), max: expect.closeTo(60, 1) };
  expect((await camera.modes()).filter(({ fourcc }) => fourcc === 'NV12')).toMatchObject([
    { width: { min: 320, max: 640 }, height: { min: 240, max: 360 }, fps },
  ]);
  expect(await camera.controls.list()).toEqual(
    expect.arrayContaining([
      expect.objectContaining({
        name: 'frame_duration_limits',
        type: 'integer64',
        dimensions: [2],
      }),
      expect.objectContaining({ name: 'face_detect_mode', menu: [{ value: 0, label: 'Off' }] }),
    ]),
  );
  await camera.controls.set({ face_detect_mode: 'off', frame_duration_limits: [20_000, 40_000] });
  const [frame] = await take(camera.frames({ timeout: Infinity }), 2);
  expect([camera.format.fps, frame.planes.map(({ data }) => data.length)]).toEqual([
    20,
    [76_800, 38_400],
  ]);
  // The second of eight bars is yellow.
  const { data } = await frame.convert('rgb24');
  expect([...data.subarray(180, 183)].map((level) => level > 128)).toEqual([true, true, false]);
  expect((await camera.snapshot({ mode: 'largest', timeout: Infinity })).width).toBe(640);
});
