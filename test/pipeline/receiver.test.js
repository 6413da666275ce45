// Rates, and an HDMI bridge behind a pipeline: vimc has neither, so this is test/support/receiver.
const { openCamera, openDevice } = require('videobuf');
const { failureOf } = require('../support/cameras');
const { useDevices } = require('../support/devices');
const { ensureModule } = require('../support/modules');
const { mediaCtl, witness } = require('../support/vimc');
const { v4l2ctl } = require('../support/vivid');

const RECEIVER = 'receiver';
const patient = { timeout: Infinity };
const { keep } = useDevices();
let nodes;

beforeAll(async () => {
  const loaded = await ensureModule(RECEIVER);
  nodes = Object.fromEntries(loaded.map(({ name, path }) => [name, path]));
});

const open = async (pipeline, options) =>
  keep(await openCamera({ device: nodes.Capture, pipeline, ...options }));

test("a raw sensor's rate is set through its blanking", async () => {
  const camera = await open('Raw sensor', { width: 300, height: 200, fps: 25 });
  expect(camera.format).toMatchObject({ fourcc: 'RG10', width: 320, height: 240, fps: 25 });
  // 24 MHz over lines of 320 + 160 pixels makes 2,000 lines a frame.
  expect(await v4l2ctl(nodes['Raw sensor'], '-C', 'vertical_blanking')).toContain(': 1760');
  expect((await camera.snapshot(patient)).data).toHaveLength(320 * 240 * 2);
  expect((await camera.configure({ width: 640, height: 480 })).fps).toBe(25);
  // It needs 20 blank lines.
  const pad = keep(await openDevice(nodes['Raw sensor'])).pad(0);
  expect(await pad.setRate(1000)).toBe(24e6 / 800 / 500);
});

test('as on a Pi 5, embedded data gets its format, and a front end left linked is cut off', async () => {
  await mediaCtl(RECEIVER, '-l', '"CSI-2":2->"Front end":0[1],"Front end":1->"Statistics":0[1]');
  await mediaCtl(RECEIVER, '-V', '"CSI-2":1[fmt:Y8_1X8/8192x1]');
  expect((await (await open('Raw sensor')).snapshot(patient)).fourcc).toBe('RG10');
  const { pads, links } = await witness(RECEIVER);
  expect(pads['CSI-2:1']).toContain('/4096x1');
  expect(links.filter((link) => link.includes('Front end'))).toEqual([]);
});

test('a sensor that states its rates has them as its modes, and takes the multiplexer', async () => {
  await open('Raw sensor');
  const camera = await open('YUV sensor', { fps: 14 });
  expect(await camera.modes()).toEqual([
    { fourcc: 'UYVY', width: 640, height: 480, fps: [30, 15] },
    { fourcc: 'UYVY', width: 320, height: 240, fps: [30, 15] },
  ]);
  expect(camera.format).toMatchObject({ fourcc: 'UYVY', fps: 15 });
  expect((await camera.snapshot(patient)).fourcc).toBe('UYVY');
  const { pads, links } = await witness(RECEIVER);
  expect(pads['YUV sensor:0']).toContain('UYVY8_1X16/640x480@1/15');
  expect(links.filter((link) => link.includes('Multiplexer'))).toEqual([
    'YUV sensor > Multiplexer',
    'Multiplexer > Capture',
  ]);
});

test('an HDMI bridge asks for an EDID, and its signal is followed along the route', async () => {
  const bridge = nodes['HDMI bridge'];
  const camera = await open('HDMI bridge');
  expect(await failureOf(camera.snapshot(patient))).toMatchObject({
    code: 'ENOLINK',
    message: expect.stringContaining(
      `no EDID, which an HDMI source waits for; write one to ${bridge} `,
    ),
  });
  const frames = camera.frames({ reconnect: true, ...patient });
  const first = frames.next();
  await camera.device.inputs.setEdid('1080p30');
  expect((await first).value).toMatchObject({ width: 1280, height: 720 });
  expect(camera.format.fps).toBe(50);

  await v4l2ctl(bridge, '-c', 'small_signal=1');
  for await (const frame of frames) if (frame.height === 480) break;
  expect(camera.format).toMatchObject({ width: 720, fps: expect.closeTo(59.94, 2) });
  expect((await witness(RECEIVER)).pads['Multiplexer:3']).toContain('UYVY8_1X16/720x480');

  const { inputs } = keep(await openDevice(bridge));
  const edid = await inputs.getEdid();
  const longer = Buffer.concat([edid, edid.subarray(128)]);
  await expect(inputs.setEdid(longer)).rejects.toThrow('E2BIG: the input has room for 2 blocks');
  const node = keep(await openDevice(nodes.Capture));
  await expect(node.inputs.getEdid()).rejects.toThrow("the bridge's subdevice has it");
});
