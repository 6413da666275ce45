// What the routes answer, through both adapters.
const { finished } = require('node:stream/promises');
const sharp = require('sharp');
const { encodeVideo, mapFrames } = require('videobuf');
const clock = require('../../../dist/util/clock');
const { scratchFolders } = require('../../support/command');
const { ADAPTERS, picturesOf, postJson: post, servers } = require('../../support/serving');
const { counting, countingDevice, range } = require('../../support/sources');
const { numberedDevice, numberOfJpeg } = require('../../support/video-kinds');
const { waitFor } = require('../../support/wait-for');
const { watchedFfmpeg } = require('../../support/watched-ffmpeg');

const folder = scratchFolders();
const sizeOf = async ({ body }) => {
  const { width, height } = await sharp(body).metadata();
  return [width, height];
};
const modesOf = (...sizes) => ({
  width: undefined,
  height: undefined,
  modes: sizes.map(([width, height]) => ({ format: 'YUYV', width, height, fps: 10 })),
});

describe.each(ADAPTERS)('by %s', (adapter) => {
  const startServer = servers(adapter);

  test("mjpg-streamer's addresses give the stream and a snapshot, under any path", async () => {
    const { ask, open } = await startServer({ base: '/webcam' });
    expect(await sizeOf(await ask('/webcam/?action=snapshot&1700000000'))).toEqual([320, 180]);
    const pictures = picturesOf(await open('/webcam?action=stream'));
    await waitFor('pictures', () => pictures.length > 1);
    expect((await ask('/webcam/?action=other')).text).toContain('<title>videobuf');
  });

  test('HEAD has the headers of GET, and does not start a stream', async () => {
    const { ask, camera } = await startServer();
    const head = (path) => ask(path, { method: 'HEAD' });
    expect(await head('/')).toMatchObject({
      status: 200,
      text: '',
      headers: { 'content-length': String((await ask('/')).body.length) },
    });
    for (const path of ['/stream.mjpg', '/?action=stream'])
      expect((await head(path)).headers['content-type']).toMatch(/^multipart\/x-mixed-replace/);
    expect(camera.stats.delivered).toBe(0);
    expect((await head('/mode')).headers.allow).toBe('POST');
  });

  test("a full snapshot keeps the crop, the turn and what is drawn, and loses the handler's scaling", async () => {
    const hide = (frame) => frame.draw([{ mask: { left: 0, top: 0, width: 320, height: 180 } }]);
    const { ask } = await startServer({
      from: (camera) => mapFrames(camera, hide),
      crop: { left: 10, top: 10, width: 200, height: 100 },
      rotate: 90,
      width: 40,
      height: 40,
    });
    const [usual, full] = [await ask('/snapshot.jpg'), await ask('/snapshot.jpg?full')];
    expect([await sizeOf(usual), await sizeOf(full)]).toEqual([
      [40, 40],
      [100, 200],
    ]);
    const [{ min, max }] = (await sharp(full.body).stats()).channels;
    expect(max - min).toBeLessThan(4);
  });

  describe('fps', () => {
    test('every fifth frame of 25 is streamed, and a snapshot is the very next', async () => {
      const manual = { ...countingDevice(), clock: 'manual' };
      const { open, ask, device, status } = await startServer({ device: manual, fps: 5 });
      const pictures = picturesOf(await open('/stream.mjpg'));
      for (const number of range(0, 11)) {
        await device.step();
        await waitFor('the picture', () => pictures.length > Math.floor(number / 5));
      }
      expect(await Promise.all(pictures.map(numberOfJpeg))).toEqual([0, 5, 10]);
      expect((await status()).period).toBeGreaterThanOrEqual(200);
      const snapshot = ask('/snapshot.jpg');
      await waitFor('its viewer', async () => (await status()).viewers === 2);
      await device.step();
      expect(await numberOfJpeg((await snapshot).body)).toBe(11);
      expect(await status()).toMatchObject({ skipped: 0, dropped: 0 });
    });

    test('compressed video is decoded, so that frames can be left out', async () => {
      const device = await numberedDevice('h264');
      const { open } = await startServer({ device, fps: 5, timeout: 300_000 });
      const pictures = picturesOf(await open('/stream.mjpg'));
      await waitFor('pictures', () => pictures.length >= 5);
      const numbers = await Promise.all(pictures.slice(0, 5).map(numberOfJpeg));
      expect(numbers[4] - numbers[0]).toBeGreaterThanOrEqual(16);
    });

    test('a camera that is slow enough gets no decoder for it', async () => {
      const { ffmpeg, runs } = watchedFfmpeg(folder());
      const device = await numberedDevice('h264');
      const { open } = await startServer({ device, fps: 25, ffmpeg, timeout: 300_000 });
      const pictures = picturesOf(await open('/stream.mjpg'));
      await waitFor('pictures', () => pictures.length >= 3);
      expect(runs()).toHaveLength(1);
    });
  });

  describe('a stream ends with its source', () => {
    async function* failing() {
      yield* counting(3);
      throw new Error('the tape broke');
    }
    const ENDED = 'The source has ended.';

    test.each([
      ['an iterable', () => counting(3), () => {}, ENDED],
      ['an iterable that throws', failing, () => {}, 'the tape broke'],
      ['a camera', (camera) => camera, (camera) => camera.close(), ENDED],
      ["a camera's loop", (camera) => camera.frames(), (_, frames) => frames.return(), ENDED],
      ['a mapping', (camera) => mapFrames(camera, (f) => f), (_, it) => it.close(), ENDED],
      ["an encoder's camera", (camera) => encodeVideo(camera), (camera) => camera.close(), ENDED],
    ])('%s', async (_, make, end, problem) => {
      const onProblem = jest.fn();
      let source;
      const from = (camera) => ((source = make(camera)), source);
      const { open, ask, status, camera } = await startServer({ from, onProblem });
      const response = await open('/stream.mjpg');
      const pictures = picturesOf(response);
      await waitFor('a picture', () => pictures.length > 0);
      await Promise.all([end(camera, source), finished(response)]);
      await waitFor('the place', async () => (await status()).viewers === 0);
      expect(await status()).toMatchObject({ state: 'idle', cause: 'ended', problem });
      for (const path of ['/stream.mjpg', '/snapshot.jpg'])
        expect(await ask(path)).toMatchObject({ status: 503, text: `${problem}\n` });
      expect(onProblem.mock.calls).toEqual([[problem]]);
    });
  });

  test('an unplugged camera is a problem each time, and until it is back', async () => {
    const onProblem = jest.fn();
    const { open, ask, status, device } = await startServer({ onProblem, timeout: 600_000 });
    const problem = 'The camera is unplugged.';
    (await open('/stream.mjpg')).resume();
    for (const count of [1, 2]) {
      await waitFor('pictures', async () => (await status()).state === 'live');
      expect((await status()).problem).toBeUndefined();
      device.unplug();
      await waitFor('the call', () => onProblem.mock.calls.length === count);
      expect(await status()).toMatchObject({ state: 'waiting', cause: 'unplugged', problem });
      expect(await ask('/snapshot.jpg')).toMatchObject({ status: 503, text: `${problem}\n` });
      device.plug();
    }
    expect(onProblem.mock.calls).toEqual([[problem], [problem]]);
  });

  test('a source that is much slower than it says is not taken for stalled', async () => {
    const { now } = clock;
    let passedMs = 0;
    const time = jest.spyOn(clock, 'now').mockImplementation(() => now() + passedMs * 1000);
    const { open, status, device } = await startServer({ device: { clock: 'manual' } });
    const pictures = picturesOf(await open('/stream.mjpg'));
    const periods = [];
    for (const gap of [0, 5000, 5000, 0, 5000, 0]) {
      passedMs += gap;
      await device.step();
      await waitFor('the picture', () => pictures.length > periods.length);
      periods.push((await status()).period >= 5000);
    }
    time.mockRestore();
    expect(periods).toEqual([false, false, true, false, false, false]);
  });

  test('a format that the camera lacks is a bad request, and changes nothing', async () => {
    const { ask, camera } = await startServer({ device: modesOf([320, 180]) });
    expect((await ask('/mode', post({ format: 'NV12' }))).status).toBe(400);
    expect(camera.format.fourcc).toBe('YUYV');
  });

  const crop = { left: 100, top: 0, width: 200, height: 100 };
  test.each([
    ['the handler', { crop }],
    ['an encoder', { from: (camera) => encodeVideo(camera, { crop }) }],
    ['a loop', { from: (camera) => camera.frames({ convert: { format: 'i420', crop } }) }],
  ])(
    'modes that are too small for the crop of %s are neither offered nor taken',
    async (_, options) => {
      const device = modesOf([640, 360], [320, 180], [290, 180]);
      const { ask, camera } = await startServer({ device, ...options });
      expect(JSON.parse((await ask('/modes')).text).map(({ width }) => width)).toEqual([640, 320]);
      // The nearest to the second is too small.
      for (const width of [290, 300])
        expect(await ask('/mode', post({ width, height: 180 }))).toMatchObject({
          status: 400,
          text: 'That mode is too small for the crop.\n',
        });
      expect(camera.format.width).toBe(640);
      await camera.configure({ width: 290, height: 180 });
      expect(JSON.parse((await ask('/modes')).text)).toHaveLength(2);
    },
  );

  test('relative controls are marked, and a reset names what it left', async () => {
    const controls = ['Pan, Relative', 'Pan, Speed', 'Gain'].map((label) => ({
      label,
      default: 0,
    }));
    const { ask, camera } = await startServer({ device: { controls } });
    camera.controls.reset = async () => ['gain'];
    const listed = JSON.parse((await ask('/controls/reset', post({}))).text);
    expect(listed.map(({ name, relative, notReset }) => [name, relative, notReset])).toEqual([
      ['pan_relative', true, undefined],
      ['pan_speed', undefined, undefined],
      ['gain', undefined, true],
    ]);
  });

  test('requests with one name share a place, and a second stream replaces the first', async () => {
    const { open, ask, status } = await startServer({ maxClients: 1 });
    const first = (await open('/stream.mjpg?viewer=a')).resume();
    const cut = new Promise((resolve) => first.on('close', resolve));
    const statuses = [];
    for (const query of ['?viewer=a', '?viewer=b', '?viewer=', ''])
      statuses.push((await ask(`/snapshot.jpg${query}`)).status);
    expect(statuses).toEqual([200, 503, 503, 503]);
    const pictures = picturesOf(await open('/stream.mjpg?viewer=a'));
    await Promise.all([cut, waitFor('pictures', () => pictures.length > 1)]);
    expect(await status()).toMatchObject({ viewers: 1, full: true });
    expect(JSON.parse((await ask('/status?viewer=a')).text).full).toBe(false);
  });

  test('the WHEP endpoint describes itself, and refuses an offer with no codec of ours', async () => {
    const { ask } = await startServer();
    for (const method of ['GET', 'HEAD'])
      expect(await ask('/whep', { method })).toMatchObject({
        status: 200,
        text: '',
        headers: { 'content-type': 'application/sdp' },
      });
    expect(await ask('/whep', { method: 'OPTIONS' })).toMatchObject({
      status: 200,
      headers: { 'accept-post': 'application/sdp' },
    });
    const offer = (codec) =>
      post(`v=0\nm=video 9 UDP/TLS/RTP/SAVPF 96\na=mid:0\na=rtpmap:96 ${codec}/90000`, {
        'Content-Type': 'application/sdp',
      });
    expect((await ask('/whep', offer('AV1'))).status).toBe(422);
    // What is known to be missing is said at once.
    const without = await startServer({ ffmpeg: '/no/ffmpeg' });
    expect(await without.ask('/whep', offer('VP8'))).toMatchObject({
      status: 501,
      text: expect.stringMatching(/^WebRTC has no video: encoding VP80 needs FFmpeg/),
    });
  });
});
