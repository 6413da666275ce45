// What a mask covers reaches no consumer of a mapped source. The secret is the only white in the scene.
const { join } = require('node:path');
const sharp = require('sharp');
const {
  decodeVideo,
  Frame,
  keepHistory,
  mapFrames,
  openCamera,
  startRecording,
} = require('videobuf');
const { createHandler } = require('videobuf/http');
const { VirtualCamera } = require('videobuf/testing');
const { closeAfterEach, take } = require('../support/cameras');
const { scratchFolders } = require('../support/command');
const { run } = require('../support/media');
const { picturesOf } = require('../support/serving');
const { listen } = require('../support/video-kinds');
const { waitFor } = require('../support/wait-for');

const keep = closeAfterEach();
const folder = scratchFolders();
const MASK = { left: 96, top: 16, width: 48, height: 32 };
const SIZES = ['160x120', '320x240', '80x60', '160x90'];
const brightest = (levels) => levels.reduce((most, level) => Math.max(most, level), 0);

/** A mode of another shape shows the middle of the sensor. */
function sceneAt(width, height) {
  const [data, scale] = [Buffer.alloc(width * height, 70), width / 160];
  const top = MASK.top * scale - (120 * scale - height) / 2;
  for (let y = top; y < top + MASK.height * scale; y++)
    data.fill(255, y * width + MASK.left * scale, y * width + (MASK.left + MASK.width) * scale);
  return Frame.from({ fourcc: 'grey', width, height, data });
}

async function openScene(format) {
  const pictures = new Map();
  for (const size of SIZES) {
    const frame = sceneAt(...size.split('x').map(Number));
    pictures.set(
      size,
      format === 'mjpeg' ? await frame.encode('jpeg') : (await frame.convert(format)).data,
    );
  }
  const modes = SIZES.map((size) => size.split('x').map(Number)).map(([width, height]) => ({
    format,
    width,
    height,
  }));
  const controls = ['Brightness', 'Horizontal Flip', 'Zoom, Absolute'].map((label) => ({
    label,
    min: 0,
    max: 1,
    default: 0,
  }));
  const source = ({ format: { width, height } }) => pictures.get(`${width}x${height}`);
  return keep(openCamera({ device: new VirtualCamera({ modes, controls, source }) }));
}

const masked = (camera, options) =>
  mapFrames(camera, (frame) => frame.draw([{ mask: MASK }]), options);

async function serve(source, options) {
  const client = await listen(createHandler(source, { timeout: 300_000, ...options }), keep);
  const headers = { 'Content-Type': 'application/json' };
  const post = (path, body) =>
    client.ask(path, { method: 'POST', headers, body: JSON.stringify(body) });
  return { ...client, post };
}

const brightestIn = async (jpeg) => brightest(await sharp(jpeg).greyscale().raw().toBuffer());

test.each(['yuyv', 'mjpeg'])(
  '%s: viewers, recordings and histories, through changes of mode',
  async (format) => {
    const camera = await openScene(format);
    expect(brightest((await camera.snapshot({ convert: 'grey' })).data)).toBe(255);
    const source = masked(camera);
    const history = await keep(keepHistory(source, { duration: 60_000 }));
    const paths = ['direct.mkv', 'past.mkv'].map((name) => join(folder(), name));
    const recording = await startRecording(source, paths[0]);
    const { open, post, ask } = await serve(source);
    const pictures = picturesOf(await open('/stream.mjpg'));
    for (const size of SIZES) {
      const [width, height] = size.split('x').map(Number);
      expect((await post('/mode', { width, height })).status).toBe(200);
      const count = pictures.length;
      await waitFor('pictures', () => pictures.length > count + 5);
      pictures.push((await ask('/snapshot.jpg')).body);
    }
    await waitFor('the history', () => history.stats.duration > 0);
    await Promise.all([recording.stop(), (await startRecording(history, paths[1])).stop()]);
    for (const picture of [...pictures]) expect(await brightestIn(picture)).toBeLessThan(130);
    for (const path of paths) {
      const { stdout } = await run('ffmpeg', [
        '-i',
        path,
        ...'-pix_fmt gray -f rawvideo -'.split(' '),
      ]);
      expect(brightest(stdout)).toBeGreaterThan(50);
      expect(brightest(stdout)).toBeLessThan(130);
    }
  },
);

test('a change of mode before anybody has watched', async () => {
  const { post, ask } = await serve(masked(await openScene('yuyv')));
  await post('/mode', { width: 320, height: 240 });
  const { body } = await ask('/snapshot.jpg');
  expect([(await sharp(body).metadata()).width, (await brightestIn(body)) < 130]).toEqual([
    320,
    true,
  ]);
});

test('a mask that is worked out from the size is left as it is', async () => {
  const camera = await openScene('grey');
  const quarter = ({ width, height }) => ({ mask: { width: width / 2, height: height / 2 } });
  const source = mapFrames(camera, (frame) => frame.draw([quarter(frame)]));
  await take(source, 1);
  await camera.configure({ width: 320, height: 240 });
  const [{ data }] = await take(source, 1);
  expect(data.filter((level) => level === 0)).toHaveLength(160 * 120);
});

test('a mask on a converted frame follows too, and one on a cropped frame fails', async () => {
  const camera = await openScene('yuyv');
  const converted = mapFrames(camera, async (frame) =>
    (await frame.convert('grey')).draw([{ mask: MASK }]),
  );
  const cropped = masked(camera, { convert: { format: 'grey', crop: { width: 150, height: 60 } } });
  await Promise.all([take(converted, 1), take(cropped, 1)]);
  await camera.configure({ width: 320, height: 240 });
  expect(brightest((await take(converted, 1))[0].data)).toBeLessThan(130);
  await expect(take(cropped, 1)).rejects.toMatchObject({ code: 'ERR_FORMAT_CHANGED' });
});

test('viewers keep the controls, but for those that would move the picture', async () => {
  const camera = await openScene('yuyv');
  const { post, status } = await serve(masked(camera));
  const statusOf = async (...request) => (await post(...request)).status;
  expect(await statusOf('/controls', { brightness: 1 })).toBe(200);
  expect(await statusOf('/controls', { 'Horizontal Flip': 1 })).toBe(409);
  expect(await statusOf('/controls/reset', {})).toBe(200);
  await camera.controls.set({ zoom_absolute: 1 });
  expect(await statusOf('/controls/reset', {})).toBe(409);
  expect((await status()).name).toBe(camera.info.name);
  const plain = await serve(mapFrames(camera, (frame) => frame.draw([{ text: 'a' }])));
  expect((await plain.post('/controls', { horizontal_flip: 1 })).status).toBe(200);
});

test('a viewer gets no picture while change fails, and pictures again afterwards', async () => {
  let failing = true;
  const change = (frame) =>
    failing ? Promise.reject(new Error('no mask yet')) : frame.draw([{ mask: MASK }]);
  const { open, status } = await serve(mapFrames(await openScene('mjpeg'), change));
  const pictures = picturesOf(await open('/stream.mjpg'));
  await waitFor('the problem', async () => (await status()).problem === 'no mask yet');
  expect(pictures).toEqual([]);
  failing = false;
  expect(await brightestIn(await waitFor('a picture', () => pictures[0]))).toBeLessThan(130);
});

const CROP = { format: 'grey', crop: { width: 150, height: 60 } };
const drawMask = (frame) => frame.draw([{ mask: MASK }]);

test.each([
  [
    'in change',
    (camera) =>
      mapFrames(camera, (frame) => frame.convert('grey', { crop: CROP.crop }).then(drawMask)),
  ],
  ['in a loop', (camera) => masked(camera.frames({ convert: CROP }))],
  ['in a decoder', (camera) => masked(decodeVideo(camera, CROP))],
  [
    'in an earlier mapping',
    (camera) => masked(mapFrames(camera, (frame) => frame, { convert: CROP })),
  ],
])(
  'after a crop %s, a viewer may not change the size, and a program that does gets no frame',
  async (_, make) => {
    const camera = await openScene('yuyv');
    const source = make(camera);
    const { post } = await serve(source);
    expect((await post('/mode', { width: 320, height: 240 })).status).toBe(409);
    expect((await post('/mode', { fps: 30 })).status).toBe(200);
    await camera.configure({ width: 320, height: 240 });
    await expect(take(source, 50)).rejects.toMatchObject({ code: 'ERR_FORMAT_CHANGED' });
  },
);

test.each([
  [
    'on a frame that is made anew',
    ({ fourcc, width, height, data }) => drawMask(Frame.from({ fourcc, width, height, data })),
  ],
  ['that is first drawn in a later mode', (frame) => (frame.width > 160 ? drawMask(frame) : frame)],
])('a mask %s follows too', async (_, change) => {
  const camera = await openScene('grey');
  const source = mapFrames(camera, change);
  await take(source, 1);
  await camera.configure({ width: 320, height: 240 });
  expect(brightest((await take(source, 1))[0].data)).toBeLessThan(130);
});

test('viewers are offered compressed video only if change will not get it', async () => {
  const modes = ['yuyv', 'h264'].map((format) => ({ format, width: 64, height: 48 }));
  const camera = await keep(openCamera({ device: new VirtualCamera({ modes }) }));
  const outcomes = [];
  for (const options of [{}, { convert: 'i420' }]) {
    const { ask, post } = await serve(masked(camera, options));
    outcomes.push([
      (await ask('/modes')).text.includes('H264'),
      (await post('/mode', { format: 'h264' })).status,
    ]);
  }
  expect(outcomes).toEqual([
    [false, 400],
    [true, 200],
  ]);
});

test('a change of mode that waits in vain for a frame lets go of the camera', async () => {
  const device = new VirtualCamera();
  const { post } = await serve(
    mapFrames(await keep(openCamera({ device })), () => null),
    { timeout: 500 },
  );
  expect((await post('/mode', { fps: 15 })).status).toBe(503);
  await waitFor('the camera to be free', () => !device.streaming);
});
