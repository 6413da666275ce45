// The page's controls and buttons.
const sharp = require('sharp');
const { pageForEach, SCREENS } = require('../../support/page');
const { range } = require('../../support/sources');
const { waitFor } = require('../../support/wait-for');

const withControls = (...controls) => ({ query: '?mjpeg', device: { fps: 10, controls } });

describe.each(SCREENS)('on %s', (screen) => {
  const { visit, state, playing, control, current } = pageForEach(screen);
  const messages = () => current().locator('.message:not(:empty)');

  /** Notes the bodies that are posted to the controls. Each waits for its `release`, if `held`. */
  async function notePosts(held = false) {
    const posts = [];
    await current().route(/\/controls/, async (route) => {
      const request = route.request();
      if (request.method() === 'POST')
        await new Promise((release) => {
          posts.push({ body: request.postDataJSON(), release });
          if (!held) release();
        });
      await route.continue();
    });
    return posts;
  }

  /** Drags a slider from its middle through these parts of its length. */
  async function drag(slider, ...places) {
    await slider.scrollIntoViewIfNeeded();
    const { x, y, width, height } = await slider.boundingBox();
    const { mouse } = current();
    await mouse.move(x + width / 2, y + height / 2);
    await mouse.down();
    for (const place of places) await mouse.move(x + width * place, y + height / 2);
    await mouse.up();
  }

  test('a change that an unplugged camera refuses is undone, and its message goes when that is back', async () => {
    const { device, camera } = await visit(withControls({ label: 'Night', default: false }));
    const night = control('switch', 'Night');
    await night.waitFor();
    device.unplug();
    await state('Unplugged');
    await night.click();
    await current()
      .locator('.control', { has: night })
      .getByText(/ENODEV/)
      .waitFor();
    expect(await night.isChecked()).toBe(false);
    device.plug();
    await playing('MJPEG');
    await waitFor('the message to go', async () => (await messages().count()) === 0);
    expect([await night.isChecked(), await camera.controls.get('night')]).toEqual([false, false]);
  });

  test('the only viewer allowed gets a snapshot at full size, or is told why not', async () => {
    const { device } = await visit({ maxClients: 1, width: 160 });
    const download = current().waitForEvent('download');
    await control('button', 'Snapshot').click();
    expect((await download).suggestedFilename()).toMatch(/^snapshot_[\d_-]{19}\.jpg$/);
    expect(await sharp(await (await download).path()).metadata()).toMatchObject({ width: 320 });
    device.unplug();
    await state('Unplugged');
    await control('button', 'Snapshot').click();
    await current().locator('#bar').getByText('The camera is unplugged.').waitFor();
    device.plug();
    await waitFor('the message to go', async () => (await messages().count()) === 0);
  });

  test('full screen has the picture, and says there when that stops', async () => {
    const { device } = await visit({ query: '?mjpeg' });
    await control('button', 'Full screen').click();
    const box = await current().locator(':fullscreen .shown').boundingBox();
    expect(box.width).toBeGreaterThanOrEqual(current().viewportSize().width);
    device.unplug();
    await current().locator(':fullscreen').getByText('The camera is unplugged.').waitFor();
  });

  test('on a slow link, a reset wins over a drag that is under way, and names what it left', async () => {
    const stuck = { label: 'Stuck', default: 0 };
    const { camera } = await visit(withControls({ label: 'Gain', default: 128 }, stuck));
    const reset = camera.controls.reset.bind(camera.controls);
    camera.controls.reset = async () => [...(await reset()), 'stuck'];
    const posts = await notePosts(true);
    await drag(control('slider', 'Gain'), 0.6, 0.7, 0.9);
    await control('button', 'Reset all').click();
    for (const count of [1, 2]) (await waitFor('a request', () => posts[count - 1])).release();
    await current().getByText('Could not be reset: Stuck.').waitFor();
    expect(posts.map(({ body }) => Object.keys(body))).toEqual([['gain'], []]);
    expect([
      await camera.controls.get('gain'),
      await control('slider', 'Gain').inputValue(),
    ]).toEqual([128, '128']);
  });

  test('a drag of a relative control is one move, and the slider springs back', async () => {
    await visit(withControls({ label: 'Pan, Relative', min: -100, max: 100, default: 0 }));
    const [posts, slider] = [await notePosts(), control('slider', 'Pan, Relative')];
    for (const count of [1, 2]) {
      await drag(slider, 0.6, 0.8, 1);
      await waitFor('the move', () => posts.length >= count);
      expect(await slider.inputValue()).toBe('0');
    }
    expect(posts.map(({ body }) => body)).toEqual(Array(2).fill({ pan_relative: '100' }));
  });

  test('a long negative value fits its field', async () => {
    await visit(withControls({ label: 'Pan', min: -612000, max: 612000, default: -612000 }));
    const field = control('spinbutton', 'Pan, as a number');
    await field.hover();
    expect(await field.inputValue()).toBe('-612000');
    const room = await field.evaluate((input) => {
      const context = new globalThis.OffscreenCanvas(1, 1).getContext('2d');
      const { font, paddingLeft } = globalThis.getComputedStyle(input);
      context.font = font;
      return (
        input.clientWidth - 2 * parseFloat(paddingLeft) - context.measureText(input.value).width
      );
    });
    // The arrows take 15 pixels.
    expect(room).toBeGreaterThanOrEqual(15);
  });

  if (screen !== 'a phone') return;

  test.each([
    ['upright', { width: 390, height: 844 }],
    ['on its side', { width: 844, height: 390 }],
  ])(
    '%s, a swipe up from a slider only scrolls, and the picture stays in view',
    async (_, size) => {
      const page = current();
      await page.setViewportSize(size);
      const knobs = range(0, 20).map((at) => ({ label: `Knob ${at}`, default: 128 }));
      const { camera } = await visit(withControls(...knobs));
      const [posts, slider] = [await notePosts(), control('slider', 'Knob 1')];
      const session = await page.context().newCDPSession(page);
      const touch = (type, ...touchPoints) =>
        session.send('Input.dispatchTouchEvent', { type, touchPoints });
      async function swipe(right, up) {
        // This waits until it has come to rest, and nothing covers it.
        await slider.tap({ trial: true });
        const box = await slider.boundingBox();
        const [x, y] = [box.x + box.width * 0.2, box.y + box.height / 2];
        await touch('touchStart', { x, y });
        for (const step of range(1, 11))
          await touch('touchMove', { x: x + (right * step) / 10, y: y - (up * step) / 10 });
        await touch('touchEnd');
        return box;
      }

      await swipe(50, 3);
      await waitFor(
        'a sideways drag to count',
        async () => (await camera.controls.get('knob_1')) !== 128,
      );
      await control('button', 'Reset all').tap();
      await waitFor('the reset', async () => (await slider.inputValue()) === '128');
      posts.length = 0;
      const before = await swipe(4, 150);
      await waitFor('scrolling', async () => (await slider.boundingBox()).y < before.y - 100);
      await control('spinbutton', 'Knob 19, as a number').fill('7');
      await page.keyboard.press('Enter');
      await waitFor('a later change', () => posts.length > 0);
      expect([posts.map(({ body }) => body), await slider.inputValue()]).toEqual([
        [{ knob_19: '7' }],
        '128',
      ]);
      const picture = await page.locator('.shown').boundingBox();
      expect([picture.y >= 0, picture.y + picture.height <= size.height]).toEqual([true, true]);
      const heights = await page
        .locator('button:visible, select:visible, input:visible')
        .evaluateAll((all) => all.map(({ offsetHeight }) => offsetHeight));
      expect(Math.min(...heights)).toBeGreaterThanOrEqual(44);
      expect(await page.evaluate('document.documentElement.scrollWidth')).toBe(size.width);
    },
  );
});
