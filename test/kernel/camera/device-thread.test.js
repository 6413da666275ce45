// The thread that a USB device gets. vivid stands in, since it has every kind of memory and fault.
require('../../support/as-usb');
const { openCamera, openDevice, openOutput } = require('videobuf');
const { injectVividFault } = require('videobuf/testing');
const cameraContract = require('../../contract');
const { closeAfterEach, deviceResources, take } = require('../../support/cameras');
const { threadsNamed } = require('../../support/threads');
const { useVivid } = require('../../support/vivid');

const nodes = useVivid();
const SIZE = 320 * 180 * 2;
const MODE = { format: 'YUYV', width: 320, height: 180 };

describe('the contract', () => cameraContract(() => nodes.capture));

describe('a device with a thread', () => {
  const keep = closeAfterEach();
  const open = (device = nodes.capture) => keep(openCamera({ device, ...MODE, fps: 60 }));
  // The first bar is 75% white.
  const isWhole = ({ data }) => data.length === SIZE && Math.abs(data[0] - 180) <= 1;

  test('has it from its first stream until it is closed', async () => {
    const camera = await open();
    const counts = [threadsNamed('videobuf-device')];
    while (counts.length < 3)
      counts.push(await camera.snapshot().then(() => threadsNamed('videobuf-device')));
    await camera.close();
    expect([counts, deviceResources()]).toEqual([[0, 1, 1], []]);
  });

  test.each([
    ['capture', 'userptr'],
    ['capture', 'read'],
    ['multiCapture', 'mmap'],
    ['multiCapture', 'userptr'],
  ])("captures from %s with memory '%s'", async (node, memory) => {
    const frames = await take((await open(nodes[node])).frames({ memory, buffers: 2 }), 5);
    expect(frames.map(isWhole)).toEqual(Array(5).fill(true));
  });

  test('exports a frame as a DMA buffer that outlives the stream', async () => {
    const device = await keep(openDevice(nodes.capture));
    await device.setFormat(MODE);
    const queue = await device.queue();
    await queue.requestBuffers(2);
    for (const { index } of queue.buffers) queue.queueBuffer(index);
    await queue.streamOn();
    const exported = await keep(queue.exportBuffer((await queue.dequeueBuffer()).index, 0));
    await device.close();
    expect(isWhole({ data: exported.data.subarray(0, SIZE) })).toBe(true);
  });

  test('waits for an output to take more frames than it has buffers', async () => {
    const output = await keep(openOutput({ device: nodes.output, buffers: 2, format: 'YUYV' }));
    const picture = Buffer.alloc(output.format.bufferSizes[0]);
    const writes = await Promise.allSettled(Array.from({ length: 6 }, () => output.write(picture)));
    expect(writes.map(({ status }) => status)).toEqual(Array(6).fill('fulfilled'));
  });

  test('fails to start if the driver refuses a buffer, and starts the next time', async () => {
    const camera = await open();
    await injectVividFault(nodes.capture, 'qbuf');
    await expect(camera.snapshot()).rejects.toMatchObject({ code: 'EINVAL', ioctl: 'VIDIOC_QBUF' });
    expect(isWhole(await camera.snapshot())).toBe(true);
  });

  test('names PREPARE_BUF when that is what the driver refused', async () => {
    const queue = await (await keep(openDevice(nodes.capture))).queue();
    await queue.requestBuffers(2);
    await injectVividFault(nodes.capture, 'qbuf');
    queue.prepareBuffer(0);
    await expect(queue.streamOn()).rejects.toMatchObject({ ioctl: 'VIDIOC_PREPARE_BUF' });
  });

  test.each([
    ['qbuf', { code: 'EINVAL', ioctl: 'VIDIOC_QBUF' }],
    ['fatal', { code: 'EIO' }],
    ['disconnect', { code: 'ENODEV' }],
  ])("ends a loop at the fault '%s'", async (fault, error) => {
    const frames = (await open()).frames();
    await frames.next();
    await injectVividFault(nodes.capture, fault);
    await expect(take(frames, Infinity)).rejects.toMatchObject(error);
  });
});
