const sharp = require('sharp');
const { pageForEach } = require('../../support/page');
const { waitFor } = require('../../support/wait-for');

const MARKUP = '<img src=x onerror="document.title=1"><b>&amp;';
const { visit, state, control, current } = pageForEach();
let page;
beforeEach(() => (page = current()));

/** The red of each pixel along a row of the picture, as it is on the screen. */
async function rowOnScreen(down) {
  const { x, y, width, height } = await page.locator('.picture.shown').boundingBox();
  const clip = { x, y: Math.round(y + height * down), width, height: 1 };
  return sharp(await page.screenshot({ clip }))
    .extractChannel('red')
    .raw()
    .toBuffer();
}

test.each([
  ['WebRTC', {}, ''],
  ['MJPEG', { webrtc: false }, 'Showing MJPEG. WebRTC is turned off on this server.'],
])(
  'by %s the picture moves, a slider changes it, and the rates are shown',
  async (way, options, why) => {
    const { device } = await visit({ token: 'token-of-the-test', device: { fps: 10 }, ...options });
    expect([
      (await page.textContent('#mode')).split(' · ').at(-1),
      await page.textContent('#fallback'),
    ]).toEqual([way, why]);
    const whiteBar = async () => (await rowOnScreen(0.25))[20];
    await waitFor('the bars', async () => Math.abs((await whiteBar()) - 191) < 5);
    const before = await rowOnScreen(0.9);
    await waitFor('movement', async () => !before.equals(await rowOnScreen(0.9)));

    await control('slider', 'Brightness').fill('48');
    await waitFor('a darker picture', async () => Math.abs((await whiteBar()) - (191 - 80)) < 5);
    expect(await control('spinbutton', 'Brightness, as a number').inputValue()).toBe('48');
    await control('button', 'Reset all').click();
    await waitFor('the bars again', async () => Math.abs((await whiteBar()) - 191) < 5);
    await waitFor('a rate', async () => Number(await page.textContent('#fps')) > 0);
    await waitFor('a bit rate', async () =>
      /^[1-9].* [kM]bit\/s$/.test(await page.textContent('#bitrate')),
    );
    expect(await page.textContent('#dropped')).toMatch(/^\d+$/);

    await control('button', 'Pause').click();
    await waitFor('the camera to stop', () => !device.streaming);
    await control('button', 'Resume').click();
    await state('Live');
  },
);

test("markup in a camera's name, labels and menus stays text", async () => {
  const controls = [{ label: MARKUP, default: 0, menu: [MARKUP] }];
  await visit({ device: { name: MARKUP, controls, fps: 5 }, readOnly: true });
  expect(await page.textContent('h1')).toBe(MARKUP);
  expect(await page.title()).toBe(`${MARKUP} – videobuf`);
  expect(await control('combobox', MARKUP).textContent()).toBe(MARKUP);
  expect(await control('combobox', MARKUP).isDisabled()).toBe(true);
  expect(await page.locator('b, img[src=x]').count()).toBe(0);
});

test('each type of control sends its value, and a refusal is shown and undone', async () => {
  const menu = ['8', '0'].map((label, value) => ({ label, value }));
  const described = [
    { name: 'flip', type: 'boolean', value: false },
    { name: 'mode', type: 'menu', value: 0, menu },
    { name: 'bias', type: 'integer-menu', value: 0, menu },
    { name: 'gain', type: 'integer', value: 2 },
    { name: 'title', type: 'string', value: '' },
    { name: 'large', type: 'integer64', value: 0n },
    { name: 'bits', type: 'bitmask', value: 1 },
    { name: 'focus', type: 'button', flags: ['write-only'] },
    { name: 'manual', type: 'integer', value: 1, flags: ['inactive'] },
  ].map((each, id) => ({ id, label: each.name, min: 0, max: 99, step: 1, flags: [], ...each }));
  const sent = {};
  // A virtual camera has only three of these types.
  const { camera } = await visit({ device: { fps: 5 } }, ({ camera: { controls } }) => {
    controls.list = async () => described;
    controls.describe = async (name) => described.find((each) => each.name === name);
    controls.set = async (values) => Object.assign(sent, values);
  });
  const enter = async (field, text) => field.fill(text).then(() => field.press('Enter'));

  await control('switch', 'flip').click();
  await control('combobox', 'mode').selectOption({ label: '0' });
  await control('combobox', 'bias').selectOption({ label: '0' });
  await enter(control('spinbutton', 'gain, as a number'), '7');
  await enter(control('textbox', 'title'), 'Door');
  await enter(control('textbox', 'large'), '9007199254740993');
  await enter(control('textbox', 'bits'), '0x30');
  await control('button', 'focus').click();
  await waitFor('the last change', () => 'focus' in sent);
  const large = 9007199254740993n;
  expect(sent).toEqual({
    flip: true,
    mode: 1,
    bias: '0',
    gain: 7,
    title: 'Door',
    large,
    bits: 48,
    focus: 1,
  });
  expect(await control('slider', 'manual').isDisabled()).toBe(true);

  camera.controls.set = () => Promise.reject(new Error('the lens is stuck'));
  await control('slider', 'gain').fill('50');
  await page.getByRole('alert').filter({ hasText: 'the lens is stuck' }).waitFor();
  await waitFor(
    'the old value',
    async () => (await control('slider', 'gain').inputValue()) === '2',
  );
});

test('the menu changes the mode, and the video follows', async () => {
  const modes = [320, 160].map((width) => ({ format: 'YUYV', width, height: 120, fps: 10 }));
  await visit({ device: { modes, width: undefined, height: undefined } });
  await control('combobox', 'Mode').selectOption('YUYV 160×120 at 10 fps');
  await waitFor(
    'the size',
    async () => (await page.locator('#video').evaluate((video) => video.videoWidth)) === 160,
  );
});
