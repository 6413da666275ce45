// The `colorSpace` option on vivid, which is made to draw in one colour space and state another.
const { openCamera } = require('videobuf');
const { Handle } = require('../../../dist/kernel/file/handle');
const { closeAfterEach } = require('../../support/cameras');
const { BARS, colourError } = require('../../support/media');
const { useVivid, v4l2ctl } = require('../../support/vivid');

const nodes = useVivid();
const keep = closeAfterEach();
const TRUE_COLOURS = { matrix: 'bt709', fullRange: true };
const [HDMI, SELECTED_TIMINGS, VGA, P480_WIDE] = [3, 4, 0, 2];
const open = (options) => keep(openCamera({ device: nodes.capture, format: 'YUYV', ...options }));
const setControls = (controls) => v4l2ctl(nodes.capture, '-c', controls);

async function errorOf(frame) {
  const { data, width } = await frame.convert('rgb24');
  const row = data.subarray(3 * width * 90);
  return colourError(
    BARS.map((_, bar) => [...row.subarray((3 * (2 * bar + 1) * width) / 16).subarray(0, 3)]),
  );
}

beforeEach(async () => {
  await setControls('y_cbcr_encoding=2,quantization=1');
  const { batch } = Handle.prototype;
  jest.spyOn(Handle.prototype, 'batch').mockImplementation(async function (name, each) {
    const replies = await batch.call(this, name, each);
    if (name === 'VIDIOC_G_FMT') Object.assign(replies[0], { ycbcr_enc: 1, quantization: 2 });
    return replies;
  });
});
afterEach(() => jest.restoreAllMocks());

test('the bars are wrong without it, and right with it in every mode', async () => {
  const mode = { width: 320, height: 180, fps: 60 };
  const plain = await open(mode);
  expect(await errorOf(await plain.snapshot())).toBeGreaterThan(15);
  await plain.close();

  const camera = await open({ ...mode, colorSpace: TRUE_COLOURS });
  expect(await errorOf(await camera.snapshot())).toBeLessThanOrEqual(3);
  const format = await camera.configure({ format: 'NV12', width: 640, height: 360 });
  expect(format.colorSpace).toMatchObject(TRUE_COLOURS);
  expect(await errorOf(await camera.snapshot())).toBeLessThanOrEqual(3);
});

test('it outlasts a change of source', async () => {
  const setTimings = (timings) =>
    setControls(`dv_timings_signal_mode=${SELECTED_TIMINGS},dv_timings=${timings}`);
  await v4l2ctl(nodes.capture, '-i', String(HDMI));
  await setTimings(VGA);
  const camera = await open({ colorSpace: TRUE_COLOURS });
  const frames = camera.frames();
  const { value: first } = await frames.next();
  await setTimings(P480_WIDE);
  let frame = first;
  while (frame.width === first.width) frame = (await frames.next()).value;
  expect(frame.colorSpace).toMatchObject(TRUE_COLOURS);
  expect(camera.format).toMatchObject({ width: frame.width, colorSpace: TRUE_COLOURS });
  expect(await errorOf(frame)).toBeLessThanOrEqual(3);
});
