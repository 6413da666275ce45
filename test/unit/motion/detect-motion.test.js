const { detectMotion, encodeVideo, Frame, openCamera } = require('videobuf');
const { VirtualCamera } = require('videobuf/testing');
const { closeAfterEach, take } = require('../../support/cameras');
const { scene, SCENE, walker } = require('../../support/scenes');
const { waitFor } = require('../../support/wait-for');

const keep = closeAfterEach();
const { min, max } = Math;

/** An eighth of the picture is lit. */
const porch = (dark) => (x, y) => (x < 110 && y < 88 ? 60 + x + y / 2 : dark);

async function* inJpeg(frames) {
  for (const frame of frames) {
    const data = await frame.encode('jpeg', { quality: 70 });
    yield Frame.from({ fourcc: 'MJPG', data, timestamp: frame.timestamp });
  }
}

/** The times of events are within two frames that are looked at, in seconds. */
const near = (type, seconds) => ({ type, seconds: expect.closeTo(seconds + 0.06, 0.6) });

describe.each([
  ['pixels', (frames) => frames],
  ['MJPEG', inJpeg],
])('in %s', (_, as) => {
  const eventsIn = async (options, more) =>
    (await take(detectMotion(as(scene(options)), { hold: 500, ...more }), Infinity)).map(
      ({ type, timestamp, box }) => ({ type, seconds: timestamp / 1e6, box }),
    );
  const step = (tone) => ({ at: (seconds) => (seconds >= 1 && seconds < 2 ? { tone } : {}) });
  const ramp = (gain) => ({
    at: (seconds) => ({ tone: (level) => level * gain ** min(max(seconds - 1, 0), 1) }),
  });

  test.each([
    ['sensor noise', { noise: 8 }],
    ['the noise of a night', { noise: 40 }],
    ['dusk', { at: (seconds) => ({ tone: (level) => level * (1 - seconds / 8) }) }],
    [
      'sunlight that spreads',
      { at: (seconds) => ({ tone: (level, x) => level + (seconds * x) / 50 }) },
    ],
    ['a stop more exposure, which clips', step((level) => level * 1.6)],
    ['a stop less', step((level) => level * 0.6)],
    ['a change of brightness', step((level) => level + 40)],
    ['a change of gamma', step((level) => 255 * (level / 255) ** 0.7)],
    ['exposure that settles upwards', ramp(1.8)],
    ['exposure that settles downwards', ramp(0.4)],
    ['a light that is switched off', step(() => 2)],
    [
      'more exposure on a porch at night',
      { background: porch(0), ...step((level) => level * 1.3) },
    ],
    [
      'less, where black is 16',
      { background: porch(16), ...step((level) => 16 + (level - 16) / 2) },
    ],
    [
      'a camera that starts from black',
      { at: (seconds) => ({ tone: (level) => level * min(max(seconds - 0.5, 0), 1) }) },
    ],
    ['one spoilt frame', { at: (seconds) => (seconds === 2 ? walker({ width: 200 })(0) : {}) }],
    ['something tiny', { at: walker({ width: 1, height: 2 }) }],
  ])('%s is no motion', async (__, options) => {
    expect(await eventsIn({ seconds: 3, ...options })).toEqual([]);
  });

  test('a walker starts it, and it ends a hold after the last step, with a box around the way', async () => {
    const [start, end, ...rest] = await eventsIn({ at: walker() });
    expect([start, end, rest]).toMatchObject([near('start', 1), near('end', 2.56), []]);
    expect(end.box).toMatchObject({ left: 16, top: 128, height: 64 });
    expect([144, 152]).toContain(end.box.width);
    expect(start.box.left + start.box.width).toBeLessThanOrEqual(80);
  });

  test.each([
    ['something slow', { at: walker({ speed: 6, to: 3 }) }],
    ['something that is never twice in one place', { at: walker({ speed: 1100, width: 20 }) }],
    ['something large', { at: walker({ top: 0, width: 110, height: 240 }) }],
    [
      'something that covers most of it at once',
      {
        at: (seconds) =>
          seconds < 1 ? {} : walker({ top: 0, width: 200, height: 240, level: 30 })(0),
      },
    ],
    ['something faint on a plain wall', { background: () => 120, at: walker({ level: 145 }) }],
    ['something white in the dark', { background: () => 0, at: walker({ level: 255 }) }],
    ['something dim in the dark', { background: () => 1, at: walker({ level: 35, to: 3 }) }],
    ['a walker in the noise of a night', { noise: 40, at: walker() }],
    [
      'a walker while the exposure changes',
      { at: (seconds) => ({ ...walker()(seconds), ...ramp(0.6).at(seconds) }) },
    ],
  ])('%s is one event', async (__, options) => {
    const events = await eventsIn(options, { hold: 900 });
    expect(events.map(({ type }) => type)).toEqual(['start', 'end']);
    expect(events[0].seconds).toBeGreaterThanOrEqual(1);
    expect(events[0].seconds).toBeLessThan(1.5);
  });

  test('only what is in a zone counts', async () => {
    const above = { left: 0, top: 0, width: 320, height: 120 };
    const corner = [120, 240, 120, 100, 320, 240].flatMap((x, at, all) =>
      at % 2 ? [] : [[x, all[at + 1]]],
    );
    expect(await eventsIn({ at: walker() }, { zones: [above] })).toEqual([]);
    const [start, end] = await eventsIn({ at: walker() }, { zones: [above, corner] });
    expect([start, end.box.left]).toMatchObject([near('start', 1.62), 120]);
  });

  test('sensitivity decides about small things', async () => {
    const options = { seconds: 2, at: walker({ width: 12, height: 12 }) };
    const counts = [];
    for (const sensitivity of [0, 1])
      counts.push((await eventsIn(options, { sensitivity })).length);
    expect(counts).toEqual([0, 2]);
  });
});

test('a large picture is judged by squares of blocks', async () => {
  const size = { width: 1288, height: 728 };
  const frames = inJpeg(
    scene({ size, seconds: 0.6, noise: 0, at: walker({ from: 0.2, to: 0.4 }) }),
  );
  const [, { box }] = await take(detectMotion(frames), Infinity);
  expect(box).toEqual({ left: 15, top: 126, width: 65, height: 64 });
});

test('H.264 is decoded, and motion that is cut off by the end of its source ends there', async () => {
  const video = encodeVideo(scene({ seconds: 2, at: walker({ to: 9 }) }));
  const events = await take(detectMotion(video), Infinity);
  expect(events.map(({ type, timestamp }) => ({ type, seconds: timestamp / 1e6 }))).toEqual([
    near('start', 1),
    near('end', 1.9),
  ]);
});

describe('on a camera', () => {
  async function watched() {
    const state = { left: 0, moving: false };
    const source = ({ data, format: { width, height } }) => {
      if (state.moving) state.left = (state.left + 0.13) % 0.4;
      data.fill(100);
      for (let y = height / 2; y < height; y++) {
        const left = y * width + Math.round(state.left * width);
        data.fill(250, left, left + width / 10);
      }
    };
    const modes = [SCENE, { width: 160, height: 120 }].map((size) => ({ format: 'grey', ...size }));
    const device = new VirtualCamera({ modes, source });
    return { state, device, camera: await keep(openCamera({ device })) };
  }

  test('zones keep their place in another mode, and an unplug ends the motion', async () => {
    const { state, device, camera } = await watched();
    const zones = [{ left: 0, top: 130, width: 160, height: 100 }];
    const events = detectMotion(camera, { zones, hold: 100, reconnect: true });
    const first = events.next();
    await camera.configure({ width: 160, height: 120 });
    state.moving = true;
    expect((await first).value).toMatchObject({ type: 'start', box: { top: 64 } });
    device.unplug();
    expect((await events.next()).value.type).toBe('end');
    device.plug();
    expect((await events.next()).value.type).toBe('start');
    await events.return();
    expect(device.streaming).toBe(false);
  });

  test('it goes on watching while the loop is busy, and a failure comes after the end', async () => {
    const { state, device, camera } = await watched();
    const events = detectMotion(camera, { hold: 0 });
    const passes = async (moving) => {
      state.moving = moving;
      const { delivered } = camera.stats;
      await waitFor('frames', () => camera.stats.delivered > delivered + 15);
    };
    state.moving = true;
    await events.next();
    await passes(false);
    await passes(true);
    device.unplug();
    const types = [];
    const rest = async () => {
      for await (const { type } of events) types.push(type);
    };
    await expect(rest()).rejects.toMatchObject({ code: 'ENODEV' });
    expect(types.join()).toMatch(/^end(,start,end)+$/);
  });

  test('a signal ends it, and frees the camera', async () => {
    const { device, camera } = await watched();
    const stop = new AbortController();
    const next = detectMotion(camera, { signal: stop.signal }).next();
    await waitFor('the stream', () => device.streaming);
    stop.abort();
    await expect(next).rejects.toMatchObject({ name: 'AbortError' });
    expect(device.streaming).toBe(false);
  });

  test.each([
    [{ zones: Array(65).fill(SCENE) }, /zones must be an array of 1 to 64/],
    [{ zones: [{ left: 320, width: 9, height: 9 }] }, /zones\[0\] must be within the picture/],
    [{ sensitivity: 50 }, /sensitivity must be a number from 0 to 1/],
    [{ hold: -1 }, /hold must be/],
  ])('options are refused at once: %#', async (options, message) => {
    const { camera } = await watched();
    expect(() => detectMotion(camera, options)).toThrow(message);
  });
});
