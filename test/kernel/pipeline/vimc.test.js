// Links, pads and routes on vimc. Its sensors each feed a raw node, and a debayer that leads through
// one scaler to the RGB node.
const { readFileSync } = require('node:fs');
const { openCamera, openDevice } = require('videobuf');
const { failureOf, scratchFolder, take } = require('../../support/cameras');
const { videobuf } = require('../../support/command');
const { useDevices } = require('../../support/devices');
const { unloadModule } = require('../../support/modules');
const { loadVimc, mediaCtl, witness } = require('../../support/vimc');
const { referenceFrame, v4l2ctl } = require('../../support/vivid');

const VIMC = 'vimc';
const SMALL = { width: 128, height: 32 };
const patient = { timeout: Infinity };
const { keep } = useDevices();
const inScratch = scratchFolder();
let nodes, raw, rgb;

beforeAll(async () => {
  for (const name of ['vivid', 'v4l2loopback']) await unloadModule(name);
});
beforeEach(async () => {
  nodes = await loadVimc();
  [raw, rgb] = [nodes['Raw Capture 0'], nodes['RGB/YUV Capture']];
});
afterAll(() => unloadModule('vimc'));

const open = async (options) => keep(await openCamera({ pipeline: true, ...options }));
/** The middle of the second of the eight bars, which is yellow, in the last row but one. */
const secondBar = ({ data, width, height, strides }) => {
  const at = (height - 2) * strides[0] + 3 * Math.round((width * 3) / 16);
  return [...data.subarray(at, at + 3)].map((level) => Number(level > 127));
};

test('a pipeline that is not set up says what to run', async () => {
  const remedy = /npx videobuf setup libcamera.*libcamerify node \S+ .*pass pipeline: true/;
  const unnamed = await failureOf(openCamera());
  expect(unnamed).toMatchObject({ code: 'ENOENT', message: expect.stringMatching(remedy) });
  const named = await failureOf((await open({ device: rgb, pipeline: false })).snapshot(patient));
  expect(named).toMatchObject({ code: 'EPIPE', message: expect.stringMatching(remedy) });
});

test('links, pad formats and selections are as media-ctl sees and sets them', async () => {
  const scaler = keep(await openDevice(nodes.Scaler));
  const [sink, source] = [scaler.pad(0), scaler.pad(1)];
  const link = (entity, enabled) => ({
    source: { entity, pad: 1 },
    sink: { entity: 'Scaler', pad: 0 },
    enabled,
  });
  await scaler.setLink(link('Debayer A', false));
  await scaler.setLink(link('Debayer B', true));
  expect(await sink.setFormat({ code: 'bgr888_1x24', width: 321, height: 200 })).toEqual({
    code: 'BGR888_1X24',
    width: 320,
    height: 200,
    field: 'none',
  });
  const crop = { left: 8, top: 4, width: 100, height: 50 };
  expect(await sink.setSelection('crop', crop)).toEqual(crop);
  await source.setFormat({ width: 200, height: 100 });
  const { pads, links } = await witness(VIMC);
  expect(links).toContain('Debayer B > Scaler');
  expect(links).not.toContain('Debayer A > Scaler');
  expect(pads['Scaler:0']).toMatch(/^BGR888_1X24\/320x200 .* crop:\(8,4\)\/100x50/);
  expect(pads['Scaler:1']).toMatch(/^BGR888_1X24\/200x100 /);

  await mediaCtl(VIMC, '-V', '"Scaler":0[fmt:ARGB8888_1X32/64x48 crop:(2,2)/32x24]');
  expect(await sink.getFormat()).toMatchObject({ code: 'ARGB8888_1X32', width: 64, height: 48 });
  expect(await sink.getSelection('crop')).toEqual({ left: 2, top: 2, width: 32, height: 24 });
  expect(await sink.getSelection('crop-bounds')).toMatchObject({ width: 64, height: 48 });

  const sensor = keep(await openDevice(nodes['Sensor A'])).pad(0);
  const listed = await v4l2ctl(nodes['Sensor A'], '--list-subdev-mbus-codes');
  expect(await sensor.formats()).toEqual(
    [...listed.matchAll(/_FMT_(\w+)/g)].map(([, name]) => name),
  );
  expect((await sensor.modes())[0]).toMatchObject({ width: { min: 16, max: 4096 }, fps: [] });
  expect(await sensor.setRate(30)).toBeUndefined();

  await expect(scaler.setLink(link('Debayer C', true))).rejects.toThrow("did you mean 'Debayer A'");
  await expect(scaler.setLink(link('Sensor A', true))).rejects.toThrow("no link from 'Sensor A':1");
  const fixed = (await scaler.mediaGraph()).links.find(({ immutable }) => immutable);
  await expect(scaler.setLink({ ...fixed, enabled: false })).rejects.toThrow('is immutable');
  await expect(scaler.pad(2).getFormat()).rejects.toThrow('has no pad 2');
  await expect(source.getSelection('crop')).rejects.toThrow('no pad 1 with this selection');
  await expect(sink.setFormat({ code: 'RGB888' })).rejects.toThrow('a bus code such as');
  const node = keep(await openDevice(rgb));
  expect(() => node.pad(0)).toThrow('only a subdevice has pads');
});

test("a subdevice's controls are set, and its events heard", async () => {
  const sensor = keep(await openDevice(nodes['Sensor B']));
  const events = sensor.events();
  await sensor.controls.set({ contrast: 99 });
  expect(await v4l2ctl(nodes['Sensor B'], '-C', 'contrast', '-c', 'hue=7')).toContain(
    'contrast: 99',
  );
  expect(await take(events, 2)).toMatchObject([
    { name: 'contrast', value: 99 },
    { name: 'hue', value: 7 },
  ]);
});

test('raw: the frame is what v4l2-ctl gets, in any Bayer format and no other', async () => {
  const camera = await open({ device: raw, format: 'GRBG', ...SMALL });
  await camera.controls.set({ show_information: 'None' });
  const frame = await camera.snapshot(patient);
  expect(frame).toMatchObject({ fourcc: 'GRBG', ...SMALL });
  const { pads } = await witness(VIMC);
  expect(pads['Sensor A:0']).toMatch(/^SGRBG8_1X8\/128x32 /);
  expect(pads['Sensor B:0']).toMatch(/\/640x480 /);
  expect(frame.data).toEqual(await referenceFrame(raw, inScratch('raw')));

  await camera.configure({ format: 'RG10', width: 64, height: 48 });
  expect((await camera.snapshot(patient)).data).toHaveLength(64 * 48 * 2);
  expect((await witness(VIMC)).pads['Sensor A:0']).toMatch(/^SRGGB10_1X10\/64x48 /);
  // The sensor has RGB too, but its fixed link to the debayer would not take that.
  await expect(camera.configure({ format: 'rgb24' })).rejects.toThrow(
    /not offer RGB3; it offers .*RGGB/,
  );
  expect(camera.format).toMatchObject({ fourcc: 'RG10', width: 64 });
});

test("processed: the format is carried to the end, and the controls are the route's", async () => {
  const camera = await open({ format: 'rgb24', ...SMALL });
  expect(camera.info.path).toBe(rgb);
  const events = camera.events();
  await camera.controls.set({ show_information: 'None', debayer_mean_window_size: 5 });
  const frame = await camera.snapshot(patient);
  expect(secondBar(frame)).toEqual([1, 1, 0]);
  expect(frame.data).toEqual(await referenceFrame(rgb, inScratch('rgb')));
  const { pads } = await witness(VIMC);
  expect(pads['Sensor A:0']).toMatch(/^S[RGB]{4}\d+_\w+\/128x32 /);
  expect(pads['Debayer A:0']).toBe(pads['Sensor A:0']);
  for (const pad of ['Debayer A:1', 'Scaler:0', 'Scaler:1'])
    expect(pads[pad]).toMatch(/^RGB888_1X24\/128x32 /);
  expect(await v4l2ctl(nodes['Debayer A'], '-C', 'debayer_mean_window_size')).toContain('size: 5');
  expect((await take(events, 2)).map(({ name }) => name).sort()).toEqual([
    'debayer_mean_window_size',
    'show_information',
  ]);

  // Flipped, the second bar is blue.
  await camera.controls.set({ horizontal_flip: true });
  expect(secondBar(await camera.snapshot(patient))).toEqual([0, 0, 1]);

  const loop = camera.frames(patient);
  await loop.next();
  const busy = await failureOf(
    keep(await openDevice(nodes['Sensor A']))
      .pad(0)
      .setFormat({ width: 64 }),
  );
  expect(busy.message).toContain('EBUSY: a stream is running');
  await expect(open({ device: rgb, width: 64 })).rejects.toMatchObject({ code: 'EBUSY' });
  await camera.configure({ width: 64, height: 16 });
  for await (const next of loop) if (next.width === 64) break;
  expect((await witness(VIMC)).pads['Scaler:1']).toMatch(/^RGB888_1X24\/64x16 /);
});

test('a named sensor is linked, and linked again after another program has been there', async () => {
  const camera = await open({ device: rgb, pipeline: 'Sensor B', ...SMALL });
  await camera.controls.set({ test_pattern: '100% Red', show_information: 'None' });
  expect(secondBar(await camera.snapshot(patient))).toEqual([1, 0, 0]);
  await mediaCtl(VIMC, '-r', '-l', '"Debayer A":1->"Scaler":0[1]');
  await mediaCtl(VIMC, '-V', '"Sensor B":0[fmt:SBGGR8_1X8/32x32]');
  const frame = await camera.snapshot(patient);
  expect([frame.width, secondBar(frame)]).toEqual([128, [1, 0, 0]]);
  const { links } = await witness(VIMC);
  expect(links.filter((link) => link.endsWith('> Scaler'))).toEqual(['Debayer B > Scaler']);

  await expect(open({ device: raw, pipeline: 'Sensor B' })).rejects.toThrow(
    "this node: 'Sensor A';",
  );
  await expect(open({ pipeline: 'imx219' })).rejects.toThrow("('Sensor A', 'Sensor B', ");
  await expect(open({ pipeline: 1 })).rejects.toThrow("pipeline must be true, false or a sensor's");
});

test('a crop and a scale that were set by hand stay', async () => {
  await (await open({ device: rgb, ...SMALL })).close();
  await mediaCtl(VIMC, '-V', '"Scaler":0[crop:(18,0)/16x32],"Scaler":1[fmt:RGB888_1X24/48x16]');
  const camera = await open({ device: rgb });
  await camera.controls.set({ show_information: 'None' });
  const frame = await camera.snapshot(patient);
  expect([frame.width, frame.height, secondBar(frame)]).toEqual([48, 16, [1, 1, 0]]);
  expect((await witness(VIMC)).pads['Scaler:0']).toContain('crop:(18,0)/16x32');
});

test('the command sets a pipeline up, shows the route, and names its own remedies', async () => {
  const file = inScratch('picture.raw');
  const refused = await videobuf('snap', rgb, file);
  expect(refused.stderr).toMatch(/libcamerify npx videobuf snap .*use --pipeline/);
  const words = ['--pipeline', '--size', '64x32', '--format', 'rgb24'];
  expect(await videobuf('snap', file, ...words)).toMatchObject({ status: 0 });
  expect(readFileSync(file)).toHaveLength(64 * 32 * 3);
  const [code] = (await witness(VIMC)).pads['Sensor A:0'].split('/');
  const [, route] = /route:\n(.*?)\n\n/s.exec((await videobuf('info', rgb)).stdout);
  expect(route.split('\n').map((line) => line.trim().replace(/ +/g, ' '))).toEqual([
    `Sensor A:0 ${nodes['Sensor A']} ${code} 64x32`,
    `-> Debayer A:0 ${nodes['Debayer A']} ${code} 64x32`,
    `Debayer A:1 ${nodes['Debayer A']} RGB888_1X24 64x32`,
    `-> Scaler:0 ${nodes.Scaler} RGB888_1X24 64x32`,
    `Scaler:1 ${nodes.Scaler} RGB888_1X24 64x32`,
    `-> RGB/YUV Capture:0 ${rgb}`,
  ]);
});

test("with no device named, info shows the first route and controls sets its sensor's", async () => {
  expect((await videobuf('info')).stdout).toMatch(/route:\n +Sensor A:0 .*\n.*-> Raw Capture 0:0/);
  expect(await videobuf('controls', 'contrast=77')).toMatchObject({ status: 0 });
  expect(await v4l2ctl(nodes['Sensor A'], '-C', 'contrast')).toContain('contrast: 77');
});
