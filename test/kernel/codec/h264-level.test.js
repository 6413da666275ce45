// vicodec, made to look like an H.264 encoder that has bcm2835-codec's controls.
const { encodeVideo, Frame, openCodec } = require('videobuf');
const { Handle } = require('../../../dist/kernel/file/handle');
const { closeAfterEach, take } = require('../../support/cameras');
const { picture, SIZE } = require('../../support/codecs');
const { loadModule } = require('../../support/modules');

const [BITRATE, PEAK, LEVEL] = [0x009909cf, 0x009909d0, 0x00990a67];
const [NEXT, INTEGER, MENU, EINVAL] = [0xc0000000, 1, 3, -22];
const [FWHT, H264] = ['FWHT', 'H264'].map((fourcc) => Buffer.from(fourcc).readUInt32LE());
/** The kernel's menu. */
const LEVELS = '1 1b 1.1 1.2 1.3 2 2.1 2.2 3 3.1 3.2 4 4.1 4.2 5 5.1'.split(' ');
const HD = { width: 1920, height: 1080 };
const keep = closeAfterEach();
const frameOf = (size) => Frame.from({ fourcc: 'YU12', ...size, data: picture(0, size) });

/** Gives the levels that the encoder had as its streams started. */
function actAsH264({ offered = LEVELS, usual = '4' } = {}) {
  const controls = [
    [BITRATE, 'Video Bitrate', INTEGER, 25e6, 10e6],
    [PEAK, 'Video Peak Bitrate', INTEGER, 64e6, 64e6],
    [LEVEL, 'H264 Level', MENU, LEVELS.length - 1, LEVELS.indexOf(usual)],
  ].map(([id, name, type, most, initial]) => ({
    errno: 0,
    id,
    name,
    type,
    flags: 0,
    elem_size: 4,
    dims: [],
    minimum: 0n,
    maximum: BigInt(most),
    step: 1n,
    default_value: BigInt(initial),
  }));
  const values = new Map(controls.map(({ id, default_value }) => [id, Number(default_value)]));
  const known = (asked) => asked.controls.every(({ id }) => values.has(id));
  const answers = {
    VIDIOC_QUERY_EXT_CTRL: ({ id }) =>
      controls.find((each) => (id & NEXT ? each.id > (id & ~NEXT) : each.id === id)),
    VIDIOC_QUERYMENU: ({ index }) =>
      offered.includes(LEVELS[index]) && { errno: 0, name: LEVELS[index] },
    VIDIOC_G_EXT_CTRLS: (asked) =>
      known(asked) && {
        errno: 0,
        controls: asked.controls.map(({ id }) => ({ id, value: values.get(id) })),
      },
    VIDIOC_S_EXT_CTRLS(asked) {
      if (!known(asked)) return undefined;
      for (const { id, value } of asked.controls) values.set(id, value);
      return { errno: 0, controls: asked.controls };
    },
  };
  const swap = (fields, from, to) =>
    fields?.pixelformat === from ? { ...fields, pixelformat: to } : fields;
  const started = [];
  const { batch } = Handle.prototype;
  jest.spyOn(Handle.prototype, 'batch').mockImplementation(async function (name, each) {
    if (answers[name]) return each.map((asked) => answers[name](asked) || { errno: EINVAL });
    // The side that gives results starts first.
    if (name === 'VIDIOC_STREAMON' && each[0].value === 1) started.push(LEVELS[values.get(LEVEL)]);
    const asked = each.map((fields) => swap(fields, H264, FWHT));
    return (await batch.call(this, name, asked)).map((reply) => swap(reply, FWHT, H264));
  });
  return started;
}

async function encode(sizes, fps, settings = {}) {
  const sides = { input: { format: 'YU12', fps }, output: { format: 'H264' } };
  const codec = await keep(openCodec(sides));
  await codec.controls.set(settings);
  expect(await take(codec.process(sizes.map(frameOf)), Infinity)).toHaveLength(sizes.length);
}

beforeAll(() => loadModule('vicodec'));
afterEach(() => jest.restoreAllMocks());

test.each([
  ['1080p30 keeps the default', HD, 30, {}, '4'],
  ['1080p50 needs 4.2', HD, 50, {}, '4.2'],
  ['25 Mbit/s needs 4.1', SIZE, 30, { video_bitrate: 25e6 }, '4.1'],
  ['a peak of 30 Mbit/s needs 4.1', SIZE, 30, { video_peak_bitrate: 30e6 }, '4.1'],
  ["the user's level stays, though it is the default", HD, 50, { h264_level: '4' }, '4'],
])('%s', async (_, size, fps, settings, level) => {
  const started = actAsH264();
  await encode([size], fps, settings);
  expect(started).toEqual([level]);
});

test.each([
  ['a default of 1 is raised', { usual: '1' }, 30, '3'],
  ['a gap in the menu is passed', { usual: '2', offered: ['2', '3.2', '4'] }, 30, '3.2'],
  ['the highest is taken if none is enough', { usual: '2', offered: ['2', '3'] }, 120, '3'],
])('%s', async (_, menu, fps, level) => {
  const started = actAsH264(menu);
  await encode([SIZE], fps);
  expect(started).toEqual([level]);
});

test('the level follows changes of size', async () => {
  const started = actAsH264();
  await encode([SIZE, HD, SIZE], 50);
  expect(started).toEqual(['4', '4.2', '4']);
});

test("encodeVideo's trial already has the level for its bit rate", async () => {
  const started = actAsH264();
  // FWHT is no H.264, so the trial fails once it has run.
  const frames = encodeVideo([frameOf(SIZE)], { bitrate: 25e6, ffmpeg: '/no/ffmpeg' });
  await expect(frames.next()).rejects.toMatchObject({ code: 'ERR_FFMPEG_UNAVAILABLE' });
  expect([...new Set(started)]).toEqual(['4.1']);
});
