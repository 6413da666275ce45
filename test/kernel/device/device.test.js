// Controls, inputs, signals and selections on vivid, judged by v4l2-ctl.
const { writeFileSync } = require('node:fs');
const { listCameras, listDevices, openCamera, openDevice, watchDevices } = require('videobuf');
const { findVivid } = require('videobuf/testing');
const { closeAfterEach, failureOf, scratchFolder, take } = require('../../support/cameras');
const { iteratorContract } = require('../../support/iterators');
const { useVivid, v4l2ctl } = require('../../support/vivid');
const { waitFor } = require('../../support/wait-for');

const nodes = useVivid();
const keep = closeAfterEach();
const scratch = scratchFolder();
const open = () => keep(openDevice(nodes.capture));

describe('opening', () => {
  test.each([
    ['a missing path', () => '/dev/video99', 'ENOENT', 'no such device'],
    [
      'a regular file',
      () => (writeFileSync(scratch('file'), ''), scratch('file')),
      'ENOTTY',
      'a regular file',
    ],
    ['/dev/null', () => '/dev/null', 'ENOTTY', 'not a video device'],
    ['an output node', () => nodes.output, 'EINVAL', 'an output node, not a camera'],
  ])('%s names the cause', async (_, path, code, cause) => {
    await expect(openCamera({ device: path() })).rejects.toMatchObject({
      code,
      path: path(),
      message: expect.stringContaining(cause),
    });
  });

  test('lists the nodes that v4l2-ctl lists, and opens the first camera by default', async () => {
    const listed = (await v4l2ctl(nodes.capture, '--list-devices')).match(/\/dev\/(?!media)\S+/g);
    const devices = await listDevices();
    expect(devices.map(({ path }) => path).sort()).toEqual(listed.sort());
    expect([...new Set(devices.map(({ kind }) => kind))].sort()).toEqual([
      'camera',
      'metadata',
      'output',
      'radio',
      'sdr',
      'touch',
      'vbi',
    ]);
    expect((await listCameras()).map(({ path }) => path)).toEqual([
      nodes.capture,
      nodes.multiCapture,
    ]);
    const camera = await keep(openCamera());
    // The node underneath is the camera's to close.
    await camera.device.close();
    expect(await camera.controls.get('contrast')).toBe(128);
    expect(camera.info).toMatchObject({
      path: nodes.capture,
      driver: 'vivid',
      bus: 'platform:vivid-000',
    });
  });

  test('the test kit finds nodes by role', async () => {
    const paths = [
      await findVivid(),
      await findVivid('output', { multiplanar: true }),
      await findVivid('capture', { instance: 1 }),
    ];
    expect(paths).toEqual([nodes.capture, nodes.multiOutput, nodes.multiCapture]);
    expect([await findVivid('touch'), await findVivid('sdr')]).toEqual([
      '/dev/v4l-touch0',
      '/dev/swradio0',
    ]);
  });

  test('takes a number for the device, and a rate that is a fraction', async () => {
    const camera = await keep(
      openCamera({
        device: Number(nodes.capture.match(/\d+/)),
        width: 320,
        height: 180,
        fps: 12.5,
        exact: true,
      }),
    );
    expect([camera.format.fps, await v4l2ctl(nodes.capture, '-P')]).toEqual([
      12.5,
      expect.stringContaining('12.500'),
    ]);
  });
});

describe('controls', () => {
  const typeNames = {
    int: 'integer',
    int64: 'integer64',
    bool: 'boolean',
    intmenu: 'integer-menu',
    str: 'string',
    area: 'compound',
    rect: 'compound',
    unknown: 'compound',
  };
  /** An older v4l2-ctl prints the flags that it does not know as one number. */
  const newerFlags = { 'dynamic-array': 0x800, 'has-min-max': 0x1000 };
  const namesOf = (flag) => {
    if (!flag.startsWith('0x')) return [flag];
    const names = Object.keys(newerFlags).filter((name) => flag & newerFlags[name]);
    expect(names.reduce((bits, name) => bits | newerFlags[name], 0)).toBe(Number(flag));
    return names;
  };

  test('the list agrees with v4l2-ctl -L', async () => {
    const printed = await v4l2ctl(nodes.capture, '-L');
    const controls = await (await open()).controls.list();
    const entries = [...printed.matchAll(/^ *(\w+) 0x(\w+) \((\w+)\) *:(.*)\n((?:\t.*\n)*)/gm)];
    // This v4l2-ctl cannot read an array of 32-bit integers, and prints an error in its place.
    const unread = Array.from(
      printed.matchAll(/^error \d+ getting ctrl (.*)/gm),
      (match) => match[1],
    );
    expect(entries.length).toBeGreaterThan(60);
    expect(controls.filter(({ label }) => !unread.includes(label)).map(({ name }) => name)).toEqual(
      entries.map((entry) => entry[1]),
    );
    for (const [, name, id, type, details, menu] of entries) {
      const control = controls.find((each) => each.name === name);
      expect([name, control.id, control.type]).toEqual([
        name,
        parseInt(id, 16),
        typeNames[type] ?? type,
      ]);
      for (const [, key, text] of details.matchAll(
        /\b(min|max|step|default|value)=(-?\d+|0x\w+)(?= |$)/g,
      )) {
        if (key === 'value' && control.flags.some((flag) => /volatile|write-only/.test(flag)))
          continue;
        const expected = type === 'bitmask' ? BigInt.asUintN(32, BigInt(text)) : BigInt(text);
        expect([name, key, BigInt(control[key])]).toEqual([name, key, expected]);
      }
      const flags =
        details
          .match(/flags=(.*)/)?.[1]
          .split(', ')
          .flatMap(namesOf) ?? [];
      expect([name, [...control.flags].sort()]).toEqual([name, flags.sort()]);
      const items = Array.from(
        menu.matchAll(/(\d+): (.*?)(?: \(0x\w+\))?$/gm),
        ([, value, label]) => ({ value: Number(value), label }),
      );
      expect([name, control.menu ?? []]).toEqual([name, items]);
      expect(control.dimensions?.map((size) => `[${size}]`).join('')).toBe(
        details.match(/dims=(\S+)/)?.[1],
      );
    }
  });

  test('each writable type makes a round trip', async () => {
    const { controls } = await open();
    const ramp = (length, start) => Array.from({ length }, (_, index) => start + (index % 8));
    const values = {
      boolean: false,
      integer_32_bits: -2147483648,
      integer_64_bits: 2n ** 63n - 1n,
      menu: 4,
      integer_menu: 7,
      string: 'aé',
      bitmask: 0x80000010,
      u32_1_element_array: Uint32Array.of(70000),
      u16_8x16_matrix: Uint16Array.from(ramp(128, 300)),
      u8_2x3x4x5_array: Uint8Array.from(ramp(120, 17)),
      u32_dynamic_array: Uint32Array.of(11, 22, 33),
      area: Buffer.from(Uint32Array.of(30, 40).buffer),
    };
    if ((await controls.list()).some(({ name }) => name === 's64_5_element_array')) {
      Object.assign(values, {
        s32_2_element_array: Int32Array.of(-3, 4),
        s64_5_element_array: BigInt64Array.of(-1n, 2n, 3n, 4n, 5n),
      });
    }
    expect(await controls.set({ ...values, button: true })).toEqual({ ...values, button: 0 });
    const { controls: fresh } = await open();
    for (const [name, value] of Object.entries(values))
      expect([name, await fresh.get(name)]).toEqual([name, value]);
    const printed = await v4l2ctl(
      nodes.capture,
      '-C',
      'integer_64_bits,string,area,u32_1_element_array',
    );
    for (const text of ['9223372036854775807', '30x40', '70000', "'a"])
      expect(printed).toContain(text);

    const saved = JSON.parse(JSON.stringify(await controls.save()));
    expect(await controls.reset()).toEqual([]);
    expect([
      await controls.get('menu'),
      await controls.get('integer_64_bits'),
      (await controls.get('u16_8x16_matrix'))[5],
    ]).toEqual([3, 0n, 24]);
    expect(await controls.restore({ ...saved, zoom_absolute: 3 })).toEqual(['zoom_absolute']);
    for (const [name, value] of Object.entries(values))
      expect([name, await fresh.get(name)]).toEqual([name, value]);
    await controls.set({ osd_text_mode: 2 });
  });

  test('takes labels and ids, and gives what was granted', async () => {
    const { controls } = await open();
    expect(
      await controls.set({
        menu: 'menu item 1',
        integer_menu: '13',
        [0x00980903]: 999,
        'Horizontal Flip': 0,
      }),
    ).toEqual({ menu: 1, integer_menu: 6, [0x00980903]: 128, 'Horizontal Flip': false });
    expect(await controls.get(0x00980903)).toBe(128);
    await controls.set({ hue: 0 });
  });

  test('names the control at fault, and sets nothing if a name or type is wrong', async () => {
    const { controls } = await open();
    const refusal = async (values) =>
      (await failureOf(controls.set({ contrast: 1, ...values }))).message;
    expect(await refusal({ brigthness: 1 })).toContain("did you mean 'brightness'?");
    expect(await refusal({ menu: 2 })).toMatch(/^menu must be one of 1 \('Menu Item 1'\), 3 /);
    expect(await refusal({ string: 'too long' })).toContain(
      'string must be a string of 2 to 4 bytes',
    );
    expect(await refusal({ brightness: '12' })).toMatch(/^brightness must be an integer/);
    expect(await refusal({ u8_2x3x4x5_array: [1] })).toContain('120 elements');
    expect(await controls.get('contrast')).toBe(128);
    expect(await refusal({ read_only_integer_32_bits: 1 })).toContain(
      "control 'read_only_integer_32_bits' is read-only",
    );
    await expect(controls.get('button')).rejects.toThrow("control 'button' is write-only");
    await controls.set({ contrast: 128 });
  });

  test("another program's change is an event, and waiting for events leaves the device free", async () => {
    const device = await open();
    const events = device.events();
    await device.controls.get('hue');
    const pending = events.next();
    await v4l2ctl(nodes.capture, '-c', 'integer_64_bits=-5000000000');
    expect((await pending).value).toMatchObject({
      type: 'control',
      name: 'integer_64_bits',
      value: -5000000000n,
    });
    const camera = await keep(openCamera({ device: nodes.capture, fps: 60 }));
    const streamingEvents = camera.events();
    const frames = camera.frames();
    await frames.next();
    await camera.controls.set({ boolean: !(await camera.controls.get('boolean')) });
    expect([(await streamingEvents.next()).value.name, (await frames.next()).done]).toEqual([
      'boolean',
      false,
    ]);
  });
});

describe('capture cards', () => {
  const find = (list, pattern) => list.find(({ name }) => pattern.test(name));
  afterEach(async () => {
    for (const camera of cameras.splice(0)) await camera.close();
    await v4l2ctl(nodes.capture, '-i', '0');
  });
  const cameras = [];

  /** A camera on the HDMI input, whose source is set through vivid's controls. */
  async function openHdmi() {
    const { inputs, controls } = await open();
    await inputs.select(find(await inputs.list(), /HDMI/).name);
    const signal = (timings) =>
      controls.set(
        timings
          ? { dv_timings_signal_mode: 'Selected DV Timings', dv_timings: timings }
          : { dv_timings_signal_mode: 'No Signal' },
      );
    await signal('640x480p59');
    cameras.push(await openCamera({ device: nodes.capture }));
    return { camera: cameras.at(-1), signal, inputs };
  }

  test('inputs and standards are listed, chosen and detected', async () => {
    const device = await open();
    const { inputs } = device;
    expect((await inputs.list()).map(({ uses, current }) => [uses, current])).toEqual([
      [undefined, true],
      ['standards', false],
      ['standards', false],
      ['timings', false],
    ]);
    await inputs.select(2);
    expect(find(await inputs.standards(), /^PAL$/)).toMatchObject({ fps: 25, lines: 625 });
    await inputs.setStandard('ntsc');
    expect([(await inputs.getStandard()).name, (await inputs.detectStandard()).name]).toEqual([
      'NTSC',
      'NTSC',
    ]);
    expect(await device.getFormat()).toMatchObject({
      height: 480,
      field: 'interlaced',
      fps: expect.closeTo(29.97, 2),
    });
    await expect(inputs.setStandard('PLA')).rejects.toThrow(/standard must be one of .*'PAL'/);
    await inputs.setStandard('PAL');
  });

  test('alternate fields are frames of their own, and no drops', async () => {
    await (await open()).inputs.select(2);
    cameras.push(
      await openCamera({ device: nodes.capture, field: 'alternate', width: 176, height: 72 }),
    );
    const frames = await take(cameras[0].frames({ buffers: 16 }), 6);
    expect(new Set(frames.map(({ field }) => field))).toEqual(new Set(['top', 'bottom']));
    expect(frames[0].height).toBe(72);
  });

  test('crop and compose are granted and show in the picture', async () => {
    const device = await open();
    await device.inputs.select(2);
    await device.setFormat({ format: 'RGB3', width: 360, height: 288, field: 'interlaced' });
    const bounds = await device.getSelection('crop-bounds');
    // The second bar alone, which is yellow, in the left half of the picture.
    const bar = { left: bounds.width / 8 + 10, top: 0, width: 64, height: 288 };
    expect(await device.setSelection('crop', bar)).toEqual(bar);
    const half = await device.setSelection('compose', { left: 0, top: 0, width: 128, height: 288 });
    expect(await v4l2ctl(nodes.capture, '--get-selection=target=compose')).toContain(
      `Width ${half.width}, Height ${half.height}`,
    );
    cameras.push(await openCamera({ device: nodes.capture }));
    const { data, planes } = await cameras[0].snapshot();
    const [red, green, blue] = data.subarray(50 * planes[0].stride + 30);
    expect([red > 150, green > 150, blue < 30]).toEqual([true, true, true]);
  });

  test('timings are listed, set and detected', async () => {
    const { inputs } = await openHdmi();
    expect(await inputs.detectTimings()).toMatchObject({
      width: 640,
      height: 480,
      fps: expect.closeTo(59.94, 1),
    });
    const wanted = (await inputs.timings()).find(({ width, fps }) => width === 1280 && fps === 50);
    await inputs.setTimings(wanted);
    expect(await v4l2ctl(nodes.capture, '--get-dv-timings')).toMatch(
      /Active width: 1280[^]*50\.00 frames/,
    );
  });

  test('a loop goes on when the source changes its resolution', async () => {
    const { camera, signal } = await openHdmi();
    const events = camera.events({ types: ['source-change'] });
    const sizes = new Set();
    for await (const frame of camera.frames({ zeroCopy: true })) {
      if (sizes.size === 0) await signal('720x576p50');
      sizes.add(`${frame.width}x${frame.height} ${frame.data.length / frame.planes[0].stride}`);
      if (sizes.size === 2) break;
    }
    expect([...sizes]).toEqual(['640x480 480', '720x576 576']);
    expect([camera.format.height, (await events.next()).value.type]).toEqual([
      576,
      'source-change',
    ]);
  });

  test('no signal is said in so many words, and reconnect waits for one', async () => {
    const { camera, signal } = await openHdmi();
    const frames = camera.frames();
    await frames.next();
    await signal(undefined);
    await waitFor('a time-out that names the signal', async () => {
      const { code, message } = await failureOf(take(camera.frames({ timeout: 500 }), Infinity));
      expect(code).toBe('ETIMEDOUT');
      return message.includes('no signal');
    });
    await frames.return();
    await expect(camera.snapshot()).rejects.toMatchObject({
      code: 'ENOLINK',
      message: expect.stringContaining('no signal'),
    });
    const waiting = camera.frames({ reconnect: true }).next();
    await expect(camera.snapshot()).rejects.toMatchObject({ code: 'ENOLINK' });
    await signal('720x480p59');
    expect((await waiting).value.width).toBe(720);
  });
});

test('an array that is reused after set() is set as it was given', async () => {
  const { controls } = await open();
  const array = Uint32Array.of(0x20);
  await Promise.all([controls.set({ u32_1_element_array: array }), array.fill(0x30)]);
  expect([...(await controls.get('u32_1_element_array'))]).toEqual([0x20]);
});

describe('watchDevices()', () =>
  iteratorContract((signal) => ({ iterator: watchDevices({ signal, existing: true }) })));
