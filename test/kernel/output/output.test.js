// Output devices: vivid, whose output can be looped back to its input, and v4l2loopback.
const { openCamera, openDevice, openOutput } = require('videobuf');
const { addon } = require('../../../dist/native/addon');
const { loopbackContract } = require('../../contract/loopback');
const { closeAfterEach, deviceResources } = require('../../support/cameras');
const { numbered } = require('../../support/loopback');
const { useVivid, v4l2ctl } = require('../../support/vivid');

const keep = closeAfterEach();
afterEach(() => jest.restoreAllMocks());

describe('vivid', () => {
  const nodes = useVivid();
  const SIZE = { format: 'YUYV', width: 640, height: 480 };

  /** Leads the second instance's HDMI output to its own HDMI input, and opens that as a camera. */
  async function openLoopedBack(format) {
    const [input, output] = [
      await keep(openDevice(nodes.multiCapture)),
      await keep(openDevice(nodes.multiOutput)),
    ];
    await input.inputs.select(3);
    await v4l2ctl(nodes.multiOutput, '--set-output=1', '--set-dv-bt-timings=index=0');
    const route = (await input.controls.list()).find(({ name }) =>
      /^loop_video$|^hdmi.*connected_to$/.test(name),
    );
    await input.controls.set({
      [route.name]: route.menu?.findLast(({ label }) => /001/.test(label)).value ?? true,
    });
    await input.inputs.setTimings((await input.inputs.timings())[0]);
    await output.close();
    return keep(openCamera({ device: nodes.multiCapture, ...SIZE, format }));
  }

  /** Writes until the camera on the other end has a frame that passes the test, and gives that. */
  async function writeUntilSeen(write, camera, test) {
    for await (const frame of camera.frames({ latest: true })) {
      if (await test(frame)) return frame;
      await write();
      if (camera.stats.delivered > 60) throw new Error('what was written never came back');
    }
  }

  test.each([
    ['mmap', 'YUYV', undefined],
    ['userptr', 'YUYV', 1408],
    ['mmap', 'NM12', 704],
  ])('%s sends %s with a stride of %s unchanged', async (memory, format, stride) => {
    const camera = await openLoopedBack(format);
    const output = await keep(
      openOutput({ device: nodes.multiOutput, ...SIZE, format, stride, memory }),
    );
    const picture = numbered(9, 640 * 480 * (format === 'YUYV' ? 2 : 1.5));
    const seen = await writeUntilSeen(
      () => output.write(picture),
      camera,
      (frame) => frame.data.equals(picture),
    );
    expect([seen.fourcc, output.format.planes[0].stride]).toEqual([format, stride ?? 1280]);
  });

  test('a captured buffer reaches the output as a DMABUF, with no copy', async () => {
    const far = await openLoopedBack('YUYV');
    await v4l2ctl(nodes.capture, '-i', '3', '--set-dv-bt-timings=index=0', '-c', 'test_pattern=3');
    const source = await keep(openCamera({ device: nodes.capture, ...SIZE }));
    const reference = (await source.snapshot()).data;
    const output = await keep(openOutput({ device: nodes.multiOutput, ...SIZE, memory: 'dmabuf' }));
    const frames = source.frames({ zeroCopy: true, buffers: 6 });
    const touches = ['copyIn', 'mapDmaBuf', 'allocate'].map((name) => jest.spyOn(addon(), name));
    const write = async () => {
      const { value: frame } = await frames.next();
      // Its bytes are never looked at, let alone copied.
      Object.defineProperties(frame, { data: { value: undefined }, planes: { value: undefined } });
      await output.write(frame);
    };
    await writeUntilSeen(write, far, (frame) => frame.data.equals(reference));
    expect(touches.map((spy) => spy.mock.calls.length)).toEqual([0, 0, 0]);
    expect(deviceResources().some((line) => line.includes('dmabuf'))).toBe(true);
    await Promise.all([source.close(), output.close()]);
    expect(deviceResources().filter((line) => line.includes('dmabuf'))).toEqual([]);
  });

  test('a device that takes frames slowly holds the writer back', async () => {
    const output = await keep(openOutput({ device: nodes.output, buffers: 3 }));
    const picture = Buffer.alloc(output.format.bufferSizes[0]);
    const { bufferIoctl } = addon();
    let inKernel = 0;
    const levels = [];
    jest.spyOn(addon(), 'bufferIoctl').mockImplementation((descriptor, operation, ...rest) => {
      const errno = bufferIoctl(descriptor, operation, ...rest);
      if (errno === 0 && operation >= 2) levels.push((inKernel += operation === 2 ? 1 : -1));
      return errno;
    });
    for (let count = 0; count < 8; count++) await output.write(picture);
    await output.close();
    // vivid shows its last buffer until another comes.
    expect([Math.max(...levels), levels.at(-1) <= 1]).toEqual([3, true]);
  });
});

describe('v4l2loopback', () => loopbackContract(1));
