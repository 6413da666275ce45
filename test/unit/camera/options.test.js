const { openCamera, openCodec, openDevice, openOutput, watchDevices } = require('videobuf');
const { checkDevicePath } = require('../../../dist/device/device-path');
const { checkFormat, codeToFourcc, fourccToCode } = require('../../../dist/format/fourcc');
const { toInterval } = require('../../../dist/kernel/node/formats');
const { closeAfterEach } = require('../../support/cameras');

const keep = closeAfterEach();

test.each([
  [{ widht: 640 }, TypeError, "unknown option 'widht' (did you mean 'width'?)"],
  [{ width: '640' }, TypeError, "width must be an integer from 1 to 65535; received '640'"],
  [{ height: 0 }, RangeError, 'height must be an integer from 1 to 65535; received 0'],
  [{ fps: NaN }, RangeError, 'fps must be a rate'],
  [{ format: 'mjpegg' }, RangeError, "(did you mean 'mjpeg'?); received 'mjpegg'"],
  [{ format: [] }, RangeError, 'format must be an array of 1 to 64'],
  [{ exact: 1 }, TypeError, 'exact must be true or false'],
  [{ device: -1 }, RangeError, 'device must be an integer'],
  [{ device: null }, TypeError, "device must be a path, a number, 'virtual' or a virtual device"],
  [{ device: '/dev/video\0' }, TypeError, 'no NUL'],
  [{ device: {} }, TypeError, 'device.bufferQueue must be a function'],
  [
    { device: { bufferQueue() {}, modes: [{ format: 'YUYV' }] } },
    TypeError,
    'device.modes[0].width',
  ],
])('openCamera(%j) names what is wrong', async (options, Class, message) => {
  const opening = openCamera({ device: 'virtual', ...options });
  await expect(opening).rejects.toBeInstanceOf(Class);
  await expect(opening).rejects.toThrow(message);
});

test('the other entry points check their arguments too', async () => {
  const camera = await keep(openCamera({ device: 'virtual' }));
  expect(() => camera.frames({ zerocopy: true })).toThrow("did you mean 'zeroCopy'?");
  expect(() => camera.frames({ memory: 'shared' })).toThrow(
    "one of 'mmap', 'userptr', 'dmabuf', 'read'",
  );
  expect(() => camera.frames({ timeout: 0 })).toThrow('timeout must be');
  expect(() => camera.frames({ signal: {} })).toThrow('an AbortSignal');
  expect(() => camera.stream({ zeroCopy: true })).toThrow("unknown option 'zeroCopy'");
  expect(() => camera.events({ types: ['frame'] })).toThrow('types[0] must be one of');
  expect(() => watchDevices(5)).toThrow('options must be an object');
  await expect(camera.pipeTo('file.yuv')).rejects.toThrow('writable must be a Writable');
  await expect(camera.snapshot({ skip: -1 })).rejects.toThrow('skip must be');
  await expect(camera.controls.set('brightness')).rejects.toThrow('values must be an object');
  await expect(openCamera('/dev/video0')).rejects.toThrow('options must be an object');
  await expect(openDevice()).rejects.toThrow('path must be a path');
  await expect(openOutput({ memory: 'read' })).rejects.toThrow('memory must be one of');
  await expect(openCodec({ input: { format: 'NV12' } })).rejects.toThrow(
    'output must be an object',
  );
});

test.each([
  ['YUYV', 'YUYV', 'yuy2', 'YUYV422', ' yuyv '],
  ['MJPG', 'mjpg', 'MJPEG'],
  ['YU12', 'I420', 'yuv420p'],
  ['RGB3', 'RGB24'],
  ['Y16 ', 'Y16', 'y16', 'Y16 '],
  ['pRAA', 'pRAA'],
])('%s is known by its usual names', (fourcc, ...names) => {
  expect(names.map((name) => checkFormat(name, 'format'))).toEqual(names.map(() => fourcc));
});

test("fourccs have the kernel's numbers, the big-endian bit included", () => {
  expect([fourccToCode('YUYV'), fourccToCode('Y16 -BE')]).toEqual([0x56595559, 0xa0363159]);
  expect([codeToFourcc(0x56595559), codeToFourcc(0xa0363159)]).toEqual(['YUYV', 'Y16 -BE']);
});

test('devices are taken as they are typed', () => {
  const paths = [2, '2', 'video2', '/dev/video2'].map((device) =>
    checkDevicePath(device, 'device'),
  );
  expect(paths).toEqual(Array(4).fill('/dev/video2'));
});

test.each([
  [30, 1, 30],
  [29.97, 1001, 30000],
  [24000 / 1001, 1001, 24000],
  [7.5, 10000, 75000],
])('%d fps is an interval of %d/%d', (fps, numerator, denominator) => {
  expect(toInterval(fps)).toEqual({ numerator, denominator });
});
