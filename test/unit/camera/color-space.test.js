// The `colorSpace` option, which corrects what a camera states.
const { openCamera } = require('videobuf');
const { VirtualCamera } = require('videobuf/testing');
const { closeAfterEach } = require('../../support/cameras');
const { toYuv, yuvJpeg } = require('../../support/jpeg');
const { colourError } = require('../../support/media');
const { waitFor } = require('../../support/wait-for');

const keep = closeAfterEach();
const SIZE = { width: 32, height: 16 };
const GREEN = [33, 192, 65];
const STATED = { primaries: 'bt709', transfer: 'iec61966-2-1', matrix: 'smpte170m' };
const modes = ['YUYV', 'MJPG', 'RGB3'].map((format) => ({ format, ...SIZE }));
const open = (options) => keep(openCamera({ device: new VirtualCamera({ modes }), ...options }));

test.each([
  ['yuyv', { matrix: 'bt709', fullRange: true }],
  ['mjpeg', { matrix: 'bt709', fullRange: false }],
])('%s is converted as %j says', async (format, colorSpace) => {
  const [y, u, v] = toYuv(GREEN, colorSpace);
  const data =
    format === 'yuyv'
      ? Buffer.alloc(32 * 16 * 2, Buffer.of(y, u, y, v))
      : yuvJpeg(32, 16, () => [y, u, v]);
  const device = new VirtualCamera({ format, ...SIZE, source: [data] });
  const camera = await open({ device, colorSpace });
  const frame = await camera.snapshot();
  expect(camera.format.colorSpace).toEqual({ ...STATED, ...colorSpace });
  expect(frame.colorSpace).toEqual(camera.format.colorSpace);
  const rgb = await frame.convert('rgb24');
  expect(colourError([[...rgb.data.subarray(0, 3)]], [GREEN])).toBeLessThanOrEqual(2);
});

test("it is laid over each format's own colour space, and RGB stays RGB", async () => {
  const camera = await open({
    colorSpace: { matrix: 'bt709', primaries: null, fullRange: undefined },
  });
  const seen = [];
  for (const format of ['mjpeg', 'rgb24', 'yuyv']) {
    const { colorSpace } = await camera.configure({ format });
    expect((await camera.snapshot()).colorSpace).toEqual(colorSpace);
    seen.push([colorSpace.primaries, colorSpace.matrix, colorSpace.fullRange]);
  }
  expect(seen).toEqual([
    [null, 'bt709', true],
    [null, 'rgb', true],
    [null, 'bt709', false],
  ]);
});

test('it outlasts a reconnection', async () => {
  const device = new VirtualCamera({ modes });
  const camera = await open({ device, colorSpace: { fullRange: true } });
  const frames = camera.frames({ reconnect: true });
  await frames.next();
  device.unplug();
  await waitFor('the loss', () => camera.away);
  device.plug();
  await waitFor('its return', () => !camera.away);
  const { value } = await frames.next();
  expect([value.colorSpace.fullRange, camera.format.colorSpace.fullRange]).toEqual([true, true]);
});

test("another camera's format corrects nothing, however it is passed", async () => {
  const { format } = await open({ colorSpace: { matrix: 'bt709', fullRange: true } });
  const { fourcc, width, height, colorSpace } = format;
  const saved = JSON.parse(JSON.stringify(format));
  for (const options of [format, saved, { fourcc, width, height, colorSpace }])
    expect((await open(options)).format.colorSpace).toEqual({ ...STATED, fullRange: false });
});

test('a partial one beside a mode or a format is a correction', async () => {
  const other = await open();
  for (const mode of [other.format, (await other.modes())[0]]) {
    const { format } = await open({ ...mode, colorSpace: { fullRange: true } });
    expect(format.colorSpace).toEqual({ ...STATED, fullRange: true });
  }
});

test.each([
  ['bt709', "colorSpace must be an object; received 'bt709'"],
  [{ range: 'full' }, "unknown option 'colorSpace.range'"],
  [{ fullRange: 1 }, 'colorSpace.fullRange must be true or false'],
  [{ matrix: 'bt601' }, "colorSpace.matrix must be one of 'rgb', 'smpte170m'"],
  [{ matrix: 'rgb' }, 'colorSpace.matrix must be a YUV matrix for YUYV'],
])('%j is refused', async (colorSpace, message) => {
  await expect(open({ colorSpace })).rejects.toThrow(message);
});
