// The page with the controls of a scripted Raspberry Pi. It has no buffers here, so there is no picture.
const { openCamera } = require('videobuf');
const { closeAfterEach } = require('../../support/cameras');
const { usePi } = require('../../support/libcamera');
const { pageForEach } = require('../../support/page');
const { waitFor } = require('../../support/wait-for');

const keep = closeAfterEach();
const { control, current, goTo, startServer } = pageForEach('a phone');
usePi();

test('fractions, arrays, rectangles and automatic modes are shown and set', async () => {
  const camera = await keep(openCamera({ device: 'libcamera' }));
  const { serving } = await startServer({ from: () => camera, webrtc: false });
  await goTo(serving.url('/'));
  const becomes = (name, value) =>
    waitFor(`${name} to be ${value}`, async () => {
      const { value: present } = (await camera.controls.list()).find((each) => each.name === name);
      return (
        JSON.stringify(ArrayBuffer.isView(present) ? [...present] : present) ===
        JSON.stringify(value)
      );
    });
  const type = async (role, name, text) => {
    await control(role, name).fill(text);
    await control(role, name).press('Enter');
  };

  await control('slider', 'Brightness').press('ArrowRight');
  await becomes('brightness', 0.01);
  await type('spinbutton', 'Contrast, as a number', '1.375');
  await becomes('contrast', 1.375);

  expect(await control('textbox', 'Colour Gains').isDisabled()).toBe(true);
  await control('switch', 'Awb Enable').click();
  await type('textbox', 'Colour Gains', '1.5, 2.25');
  await becomes('colour_gains', [1.5, 2.25]);

  expect(await control('textbox', 'Scaler Crop').inputValue()).toBe('(0,0)/4608x2592');
  await type('textbox', 'Scaler Crop', '(10,20)/640x360');
  await becomes('scaler_crop', { left: 10, top: 20, width: 640, height: 360 });
  await type('textbox', 'Scaler Crop', 'closer');
  await current().locator('.message', { hasText: 'a rectangle such as' }).waitFor();

  await control('combobox', 'Exposure Time Mode').selectOption({ label: 'Manual' });
  await type('spinbutton', 'Exposure Time, as a number', '5000');
  await becomes('exposure_time', 5000);
  // Its slider is logarithmic, or this would add eleven seconds.
  await control('slider', 'Exposure Time').press('PageUp');
  await waitFor(
    'a longer exposure',
    async () => (await camera.controls.get('exposure_time')) > 5000,
  );
  expect(await camera.controls.get('exposure_time')).toBeLessThan(50_000);
  const overflows = () => globalThis.document.documentElement.scrollWidth > globalThis.innerWidth;
  expect(await current().evaluate(overflows)).toBe(false);
});
