// Controls and menu items by their labels, in any script.
const { openCamera } = require('videobuf');
const { setFromText } = require('../../../dist/device/control-text');
const { Inputs } = require('../../../dist/kernel/node/inputs');
const { closeAfterEach } = require('../../support/cameras');

const keep = closeAfterEach();

async function controlsOf(...controls) {
  const modes = [{ format: 'YUYV', width: 8, height: 8 }];
  return (await keep(openCamera({ device: { modes, controls, bufferQueue() {} } }))).controls;
}

const BIAS = ['-1 EV', '0 EV', '+1 EV'];

test.each([
  [BIAS, '+1 ev', 2],
  [BIAS, '1 EV', 2],
  [BIAS, '-1ev', 'must be one of'],
  [BIAS, '\u22121 ev', 0],
  [['-2 EV', '0 EV'], '+2 ev', 'must be one of'],
  [['Zoom -', 'Zoom +'], 'zoom+', 1],
  [['自动', '手动'], '手动', 1],
  [['自动', '手动'], '关闭', 'must be one of'],
  [['Auto', '手动'], '', 'must be one of'],
  [['low', 'LOW'], 'LOW', 1],
  [['low', 'LOW'], 'Low', /0 \('low'\), 1 \('LOW'\), since that label is ambiguous/],
  [['Manual Mode', 'Manual'], 'manual', 1],
  [['Night Mode', 'Night Portrait'], 'night', 'ambiguous'],
  [['50 Hz', '60 Hz'], '60_hz', 1],
])('of the menu %j, %j gives %p', async (menu, label, expected) => {
  const setting = (await controlsOf({ label: 'Mode', default: 0, menu })).set({ mode: label });
  if (typeof expected === 'number') expect(await setting).toEqual({ mode: expected });
  else await expect(setting).rejects.toThrow(expected);
});

test('typed text with a sign is a label, and without one an index', async () => {
  const controls = await controlsOf({ label: 'Bias', default: 0, menu: ['-1', '0', '+1'] });
  const values = [];
  for (const bias of ['+1', '-1', '1']) {
    await setFromText(controls, { bias });
    values.push(await controls.get('bias'));
  }
  expect(values).toEqual([2, 0, 1]);
});

test('every control has a name of its own, and is also found by its label', async () => {
  const labels = ['亮度', '对比度', 'Gain 红', 'Gain 蓝', 'Gain 2', '***'];
  const controls = await controlsOf(...labels.map((label) => ({ label, default: 0 })));
  await controls.set(Object.fromEntries(labels.map((label, index) => [label, index + 1])));
  const saved = await controls.save();
  expect(saved).toEqual({ 亮度: 1, 对比度: 2, gain: 3, gain_3: 4, gain_2: 5, control_981905: 6 });
  await controls.reset();
  expect([await controls.restore(saved), await controls.save()]).toEqual([[], saved]);
  for (const unknown of ['饱和度', 'Gain 绿'])
    await expect(controls.get(unknown)).rejects.toThrow('one of the controls');
});

test('settings that version 0.1.0 saved under an empty name are restored', async () => {
  const controls = await controlsOf({ label: 'Gain', default: 0 }, { label: '亮度', default: 0 });
  expect(await controls.restore({ gain: 1, '': 7 })).toEqual([]);
  expect(await controls.save()).toEqual({ gain: 1, 亮度: 7 });
});

test("a virtual camera's orders to move are no settings either", async () => {
  const controls = await controlsOf({ label: 'Pan, Speed', default: 20, min: -20, max: 20 });
  await controls.set({ pan_speed: 0 });
  expect([await controls.save(), await controls.reset()]).toEqual([{}, []]);
  expect(await controls.get('pan_speed')).toBe(0);
});

test('an input is selected by its exact name first, and never by one that two have', async () => {
  const names = ['hdmi', 'HDMI', 'Composite', 'Composite'];
  const ioctl = jest.fn();
  const inputs = new Inputs({
    enumerate: async () => names.map((name, index) => ({ name, index })),
    attempt: async () => ({ errno: 0, value: 0 }),
    ioctl,
  });
  await inputs.select('HDMI');
  await expect(inputs.select('Composite')).rejects.toThrow("2 ('Composite'), 3 ('Composite')");
  expect(ioctl.mock.calls).toEqual([['VIDIOC_S_INPUT', { value: 1 }]]);
});
