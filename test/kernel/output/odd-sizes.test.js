// Sizes at which v4l2loopback's layout is not the usual one.
const { openCamera, openDevice, openOutput } = require('videobuf');
const { closeAfterEach, failureOf, scratchFolder, take } = require('../../support/cameras');
const { loopbackVersion, useLoopback } = require('../../support/loopback');
const { randomBytes } = require('../../support/random');
const { referenceFrame } = require('../../support/vivid');

const keep = closeAfterEach();
const scratch = scratchFolder();
const node = useLoopback();
let device;
beforeEach(() => void (device = node.path));

async function expectWhole(format, width, height, bytesPerPixel) {
  const output = await keep(openOutput({ device, format, width, height, exact: true }));
  const colour = 2 * Math.ceil(width / 2) * Math.ceil(height / 2);
  const size = bytesPerPixel === 1.5 ? width * height + colour : width * height * bytesPerPixel;
  const picture = randomBytes(size, width);
  await output.write(picture);
  await output.write(picture);
  const camera = await openCamera({ device });
  const [frame] = await take(camera.frames(), 1).finally(() => camera.close());
  const theirs = await referenceFrame(device, scratch('frame'));
  expect([frame.data.equals(picture), theirs.subarray(0, picture.length).equals(picture)]).toEqual([
    true,
    true,
  ]);
}

const SUBSAMPLED = [
  ['i420', 853, 480, 1.5],
  ['i420', 854, 481, 1.5],
  ['nv12', 853, 481, 1.5],
];
// From 0.13 the kernel works the sizes out, and rounds these up.
const roomForColour = loopbackVersion() !== '0.12';

test.each([
  ...(roomForColour ? SUBSAMPLED : []),
  ['rgb24', 853, 481, 3],
  ['grey', 853, 481, 1],
  ['yuyv', 854, 481, 2],
])('%s at %ix%i goes through whole', expectWhole);

test.each([['yuyv', 853, 480, 2], ['uyvy', 49, 32, 2], ...(roomForColour ? [] : SUBSAMPLED)])(
  '%s at %ix%i is refused with a size that works',
  async (format, width, height, bytesPerPixel) => {
    const { code, message } = await failureOf(openOutput({ device, format, width, height }));
    expect(code).toBe('EINVAL');
    const [, across, down] = /an even size works, such as (\d+)x(\d+)/.exec(message).map(Number);
    await expectWhole(format, across, down, bytesPerPixel);
  },
);

test("another program's odd size is refused by a reader too, and not sheared", async () => {
  const producer = await keep(openDevice(device));
  await producer.setFormat({ format: 'yuyv', width: 853, height: 480 }, 'video-output');
  const queue = await producer.queue('video-output');
  await queue.requestBuffers(2);
  await queue.streamOn();
  const camera = await keep(openCamera({ device }));
  await expect(camera.frames().next()).rejects.toThrow('an even size works, such as 852x480');
});
