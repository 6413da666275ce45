// A granted format, or a listed mode, passed back as options.
const { openCamera, openOutput } = require('videobuf');
const { closeAfterEach } = require('../../support/cameras');

const keep = closeAfterEach();
const device = {
  modes: [
    { format: 'YUYV', width: 64, height: 48, fps: [15, 30] },
    { format: 'Y16 ', width: 32, height: 24, fps: [5, 60, 10] },
    { format: 'GREY', width: { min: 16, max: 4096 }, height: { min: 16, max: 4096 }, fps: [25] },
  ],
  bufferQueue() {},
};
const open = (options) => keep(openCamera({ device, ...options }));
const modeOf = ({ fourcc, width, height, fps }) => [fourcc, width, height, fps];

test('each listed mode is set at its highest rate, and a range keeps the present size', async () => {
  const camera = await open();
  const granted = [];
  for (const mode of await camera.modes()) granted.push(modeOf(await camera.configure(mode)));
  expect(granted).toEqual([
    ['YUYV', 64, 48, 30],
    ['Y16 ', 32, 24, 60],
    ['GREY', 32, 24, 25],
  ]);
});

test('an earlier format is restored', async () => {
  const camera = await open({ fps: 15 });
  const before = camera.format;
  await camera.configure({ format: 'grey', width: 100, height: 100 });
  expect(modeOf(await camera.configure(before))).toEqual(['YUYV', 64, 48, 15]);
});

test('the present format keeps its stride, and another size does not', async () => {
  const camera = await open({ format: 'grey', width: 32, height: 32, stride: 48 });
  expect((await camera.configure(camera.format)).planes[0].stride).toBe(48);
  expect((await camera.configure({ ...camera.format, width: 64 })).planes[0].stride).toBe(64);
});

test('options beside a mode overrule it', async () => {
  const camera = await open();
  const [first, second] = await camera.modes();
  expect(modeOf(await camera.configure({ ...second, fps: 10 }))).toEqual(['Y16 ', 32, 24, 10]);
  expect(modeOf(await camera.configure({ ...first, format: 'grey' }))).toEqual([
    'GREY',
    64,
    48,
    25,
  ]);
});

test("a camera opens in a listed mode, and an output in a camera's format and colours", async () => {
  const [, mode] = await (await open()).modes();
  expect(modeOf((await open({ ...mode, exact: true })).format)).toEqual(['Y16 ', 32, 24, 60]);
  const { format } = await open({ device: { ...device, colorSpace: { matrix: 'bt709' } } });
  const output = await keep(openOutput({ device: 'virtual', ...format }));
  expect(modeOf(output.format)).toEqual(['YUYV', 64, 48, 15]);
  expect(output.format.colorSpace.matrix).toBe('bt709');
});

test.each([
  [{ fourcc: 'YUYV', widht: 64 }, "unknown option 'widht' (did you mean 'width'?)"],
  [{ fourcc: 'YUYV', width: { min: 1, mx: 2 } }, "unknown option 'width.mx'"],
  [{ fourcc: 'YUYV', fps: ['30'] }, 'fps[0] must be a rate'],
  [{ fourcc: 'mjpegg' }, 'fourcc must be a format name'],
  [{ planes: [] }, "unknown option 'planes'"],
  [{ fps: [30] }, 'fps must be a rate'],
])('configure(%j) is refused', async (options, message) => {
  await expect((await open()).configure(options)).rejects.toThrow(message);
});
