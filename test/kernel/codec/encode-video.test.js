// encodeVideo on a V4L2 encoder: vicodec as it is, and made to look like one for H.264.
const { encodeVideo, Frame, openCamera, openCodec } = require('videobuf');
const { Codec } = require('../../../dist/codec/codec');
const { Handle } = require('../../../dist/kernel/file/handle');
const { addon } = require('../../../dist/native/addon');
const { closeAfterEach, deviceResources, failureOf, take } = require('../../support/cameras');
const { expectPictures, picture, SIZE } = require('../../support/codecs');
const { loadModule } = require('../../support/modules');
const { range } = require('../../support/sources');
const { useVivid } = require('../../support/vivid');

const nodes = useVivid();
const keep = closeAfterEach();
const [OUTPUT, QBUF, DMABUF] = [2, 2, 4];
const framesOf = (count) =>
  range(0, count).map((number) =>
    Frame.from({
      fourcc: 'YU12',
      ...SIZE,
      data: picture(number),
      timestamp: 1e6 + number * 40_000,
    }),
  );
const all = (frames) => take(frames, Infinity);

async function decode(frames, format = 'YU12') {
  const decoder = await keep(openCodec({ input: { format: 'FWHT' }, output: { format } }));
  return all(decoder.process(frames));
}

beforeAll(() => loadModule('vicodec'));
afterEach(() => jest.restoreAllMocks());

test('the encoder is found, and gives every frame with its time and key frames at the interval', async () => {
  const source = framesOf(7);
  const frames = await all(encodeVideo(source, { codec: 'fwht', keyframeInterval: 120 }));
  expect(deviceResources()).toEqual([]);
  expect(frames.map(({ timestamp }) => timestamp)).toEqual(
    source.map(({ timestamp }) => timestamp),
  );
  expect(frames.map(({ keyframe }) => Number(keyframe)).join('')).toBe('1001001');
  expectPictures(
    (await decode(frames.slice(3))).map(({ data }) => data),
    source.slice(3).map(({ data }) => data),
  );
});

test("a camera's buffers go in as DMABUFs, and a geometry by conversion", async () => {
  const camera = await keep(openCamera({ device: nodes.capture, format: 'yuyv', ...SIZE }));
  const { bufferIoctl } = addon();
  const memories = new Set();
  jest.spyOn(addon(), 'bufferIoctl').mockImplementation((file, operation, slots) => {
    if (operation === QBUF && slots[0] === OUTPUT) memories.add(slots[1]);
    return bufferIoctl(file, operation, slots);
  });
  const frames = await take(encodeVideo(camera, { codec: 'fwht' }), 3);
  expect([...memories]).toEqual([DMABUF]);
  const [first] = await decode(frames, 'YUYV');
  // The first of vivid's bars is 75% white.
  expect(Math.abs(first.data[SIZE.width * 400 + 20] - 180)).toBeLessThan(4);
  const [larger] = await take(encodeVideo(camera, { codec: 'fwht', width: 800, height: 400 }), 1);
  expect(larger).toMatchObject({ fourcc: 'FWHT', width: 800, height: 400 });
});

test('a JPEG in limited range keeps its black and its white', async () => {
  const row = Buffer.alloc(SIZE.width, 16).fill(235, SIZE.width / 2);
  const levels = Buffer.alloc(SIZE.width * SIZE.height, row);
  const data = await Frame.from({ fourcc: 'grey', ...SIZE, data: levels }).encode('jpeg');
  const frame = Frame.from({ fourcc: 'mjpeg', data, colorSpace: { fullRange: false } });
  const [result] = await decode(await all(encodeVideo([frame], { codec: 'fwht' })));
  expect(result.colorSpace.fullRange).toBe(false);
  expect(Math.abs(result.data[20] - 16)).toBeLessThan(4);
  expect(Math.abs(result.data[SIZE.width - 20] - 235)).toBeLessThan(4);
});

test('a named device chooses the codec, and says why it cannot serve', async () => {
  const { info } = await keep(openCodec({ input: { format: 'YU12' }, output: { format: 'FWHT' } }));
  expect(await all(encodeVideo(framesOf(1), { encoder: info.path }))).toMatchObject([
    { fourcc: 'FWHT' },
  ]);
  const refusal = await failureOf(
    all(encodeVideo(framesOf(1), { encoder: info.path, codec: 'h264' })),
  );
  expect(refusal.message).toMatch(/the codec does not give H264; it gives FWHT/);
});

describe('with an encoder that offers H.264', () => {
  const [FWHT, H264] = ['FWHT', 'H264'].map((fourcc) => Buffer.from(fourcc).readUInt32LE());
  const swap = (fields, from, to) =>
    fields?.pixelformat === from ? { ...fields, pixelformat: to } : fields;

  beforeEach(() => {
    const { batch } = Handle.prototype;
    jest.spyOn(Handle.prototype, 'batch').mockImplementation(async function (name, each) {
      const replies = await batch.call(
        this,
        name,
        each.map((fields) => swap(fields, H264, FWHT)),
      );
      return replies.map((reply) => swap(reply, FWHT, H264));
    });
  });

  test('it is chosen before FFmpeg, and parameter sets in a buffer of their own are joined to key frames', async () => {
    const { process: real } = Codec.prototype;
    jest.spyOn(Codec.prototype, 'process').mockImplementation(async function* (...args) {
      const as = (frame, ...bytes) =>
        Frame.from({ ...frame, data: Buffer.of(0, 0, 0, 1, ...bytes) });
      for await (const frame of real.apply(this, args)) {
        if (frame.sequence === 0) yield as(frame, 0x67, 0x42);
        yield as(frame, frame.sequence % 2 ? 0x41 : 0x65, 0x88);
      }
    });
    const frames = await all(encodeVideo(framesOf(3), { ffmpeg: '/no/ffmpeg' }));
    expect(frames.map(({ data }) => data.toString('hex').replaceAll('00000001', '|'))).toEqual([
      '|6742|6588',
      '|4188',
      '|6742|6588',
    ]);
  });

  test('FFmpeg is turned to if it does not work', async () => {
    const process = jest.spyOn(Codec.prototype, 'process');
    const failure = await failureOf(all(encodeVideo(framesOf(1), { ffmpeg: '/no/ffmpeg' })));
    expect([failure.code, process.mock.calls.length > 0, deviceResources()]).toEqual([
      'ERR_FFMPEG_UNAVAILABLE',
      true,
      [],
    ]);
  });
});
