// Pixels of compressed video, by FFmpeg. test/kernel/codec has the V4L2 decoder.
const { execFileSync } = require('node:child_process');
const { join } = require('node:path');
const { PassThrough } = require('node:stream');
const { buffer } = require('node:stream/consumers');
const sharp = require('sharp');
const { decodeVideo, encodeVideo, Frame, openCamera, record } = require('videobuf');
const { createHandler } = require('videobuf/http');
const { VirtualCamera } = require('videobuf/testing');
const { encodeStream } = require('../../support/bitstreams');
const { closeAfterEach, microseconds, take } = require('../../support/cameras');
const { scratchFolders } = require('../../support/command');
const { probe } = require('../../support/media');
const { worstError } = require('../../support/pictures');
const { BITS, counting, numbered, range, SIZE } = require('../../support/sources');
const { listen, numberedDevice } = require('../../support/video-kinds');
const { waitFor } = require('../../support/wait-for');
const { watchedFfmpeg } = require('../../support/watched-ffmpeg');

const keep = closeAfterEach();
const folder = scratchFolders();
const all = (frames) => take(frames, Infinity);
const numberOf = ({ data, width }) =>
  range(0, BITS).reduce(
    (number, bit) => number | ((data[((bit + 0.5) * width) / BITS] >> 7) << bit),
    0,
  );
const openH264 = async (more) =>
  keep(
    openCamera({
      device: new VirtualCamera({ ...(await numberedDevice('h264')), ...more }),
      format: 'auto',
    }),
  );

describe.each(['h264', 'hevc', 'vp8', 'vp9'])('%s', (codec) => {
  test('each picture comes with its time, before the next frame is given', async () => {
    const video = await all(encodeVideo(counting(12), { codec }));
    const pictures = [];
    async function* inLockstep() {
      for (const [index, frame] of video.entries()) {
        yield frame;
        await waitFor(`picture ${index}`, () => pictures.length > index);
      }
    }
    for await (const picture of decodeVideo(inLockstep())) pictures.push(picture);
    expect(pictures.map((each) => [numberOf(each), each.timestamp, each.dropped])).toEqual(
      range(0, 12).map((number) => [number, number * 40_000, 0]),
    );
    expect(pictures[0]).toMatchObject({
      fourcc: 'YU12',
      ...SIZE,
      strides: [128, 64, 64],
      keyframe: true,
    });
  });
});

test.each([
  [{ matrix: 'bt709', fullRange: false }, 'as it is'],
  [{ matrix: 'smpte170m', fullRange: true }, 'as it is'],
  [{ matrix: 'bt709', fullRange: true }, 'wrongly'],
])('colours in %j, which the frames state %s, come out right', async (colorSpace, stated) => {
  const data = Buffer.alloc(3 * 64 * 64, Buffer.of(200, 60, 40));
  const rgb = Frame.from({ fourcc: 'rgb24', width: 64, height: 64, data });
  const coded = Frame.from({ ...(await rgb.convert('i420')), colorSpace });
  const expected = (await coded.convert('rgb24')).data.subarray(0, 3);
  const [frame] = await all(encodeVideo([coded]));
  const given = stated === 'wrongly' ? Frame.from({ ...frame, colorSpace: undefined }) : frame;
  const [picture] = await all(decodeVideo([given], { format: 'rgb24' }));
  expect(worstError(picture.data.subarray(0, 3), expected)).toBeLessThanOrEqual(5);
});

test("a stream that states no colours is taken to have its frames'", async () => {
  const [data] = await encodeStream('h264');
  const decode = async (colorSpace) =>
    (await all(decodeVideo([Frame.from({ fourcc: 'h264', ...SIZE, data, colorSpace })])))[0].data;
  expect((await decode({ matrix: 'bt709', fullRange: true })).equals(await decode())).toBe(true);
});

test('it takes a geometry, and JPEGs and pixels too, across changes of format and size', async () => {
  const [video] = await all(encodeVideo([numbered(2, { width: 256, height: 192 })]));
  const jpeg = Frame.from({
    fourcc: 'MJPG',
    data: await numbered(1).encode('jpeg'),
    timestamp: 40_000,
  });
  const pictures = await all(
    decodeVideo([numbered(0), jpeg, video, numbered(3)], { format: 'grey', width: 64 }),
  );
  expect(pictures.map((each) => [each.data.length, numberOf(each)])).toEqual(
    range(0, 4).map((number) => [64 * 48, number]),
  );
});

test('after a lost frame it goes on from a key frame, and counts those between', async () => {
  const video = await all(encodeVideo(counting(12), { keyframeInterval: 200 }));
  const pictures = await all(decodeVideo(video.filter(({ sequence }) => sequence !== 2)));
  expect(pictures.map(numberOf)).toEqual([0, 1, ...range(5, 12)]);
  expect(pictures[2].dropped).toBe(3);
});

test('a slow loop makes FFmpeg wait, which is no stall, and pictures do not pile up', async () => {
  const size = { width: 640, height: 480 };
  const video = await all(encodeVideo(counting(300, size)));
  const allocate = jest.spyOn(Buffer, 'allocUnsafeSlow');
  const made = () => allocate.mock.calls.filter(([length]) => length === 640 * 480 * 1.5).length;
  const { ffmpeg, running } = watchedFfmpeg(folder());
  const pictures = decodeVideo(video, { ffmpeg });
  await pictures.next();
  await waitFor('pictures', () => made() >= 8);
  // By now an FFmpeg that nothing held up would have decoded them all.
  await all(decodeVideo(video, { width: 32 }));
  expect([made() - 300 < 20, running().length]).toEqual([true, 1]);
  allocate.mockRestore();
  expect(await all(pictures)).toHaveLength(299);
});

test('a missing FFmpeg, and a format that nothing decodes, are reported', async () => {
  const camera = await openH264();
  await expect(take(decodeVideo(camera, { ffmpeg: '/no/ffmpeg' }), 1)).rejects.toMatchObject({
    code: 'ERR_FFMPEG_UNAVAILABLE',
  });
  const odd = await openCamera({
    device: new VirtualCamera({ format: 'MPG2', source: () => Buffer.alloc(8) }),
  });
  expect(() => decodeVideo(odd)).toThrow(/cannot convert from MPG2/);
  expect(() => decodeVideo(camera, { decoder: 'h264_cuvid' })).toThrow(
    /'auto', 'ffmpeg' or a device/,
  );
  await odd.close();
});

describe('a camera that has only H.264', () => {
  test('gives converted frames to loops, streams, pipes and snapshots, from one decoder', async () => {
    const camera = await openH264();
    const spawn = jest.spyOn(require('node:child_process'), 'spawn');
    const convert = { format: 'grey', width: 64 };
    const holding = camera.frames({ convert: 'rgb24' });
    await holding.next();
    const sink = new PassThrough();
    const called = microseconds();
    const [frames, chunks, still, piped] = await Promise.all([
      take(camera.frames({ convert }), 5),
      take(camera.stream({ convert, count: 2 }), Infinity),
      camera.snapshot({ convert }),
      buffer(sink),
      camera.pipeTo(sink, { convert, count: 3 }),
    ]);
    await holding.return();
    expect(spawn.mock.calls.filter(([, words]) => words.includes('rawvideo'))).toHaveLength(1);
    spawn.mockRestore();
    expect(frames.map(numberOf)).toEqual(frames.map(({ sequence }) => sequence));
    expect([...chunks, still.data, piped].map(({ length }) => length / (64 * 48))).toEqual([
      1, 1, 1, 3,
    ]);
    expect(still.timestamp).toBeGreaterThanOrEqual(called);
  });

  test('gives a key frame as a snapshot beside a loop', async () => {
    const camera = await openH264();
    const loop = camera.frames();
    await loop.next();
    const still = await camera.snapshot();
    expect((await all(decodeVideo([still]))).map(numberOf)).toEqual([still.sequence]);
  });

  test('takes a geometry in a recording, an encoder and a handler', async () => {
    const camera = await openH264();
    const path = join(folder(), 'small.mp4');
    await record(camera, path, { width: 64, duration: 300 });
    const [encoded] = await take(encodeVideo(camera, { width: 64 }), 1);
    const { ask } = await listen(createHandler(camera, { width: 64, timeout: 300_000 }), keep);
    const served = await sharp((await ask('/snapshot.jpg')).body).metadata();
    expect([await probe(path), encoded, served].map(({ width }) => width)).toEqual([64, 64, 64]);
  });

  test('ends a converted loop at its signal, and at the close', async () => {
    const camera = await openH264();
    const stop = new AbortController();
    const [aborted, closed] = [{ signal: stop.signal }, {}].map((more) =>
      camera.frames({ convert: 'grey', ...more }),
    );
    await Promise.all([aborted.next(), closed.next()]);
    stop.abort();
    await expect(all(aborted)).rejects.toMatchObject({ name: 'AbortError' });
    await camera.close();
    expect(await closed.next()).toEqual({ done: true, value: undefined });
  });
});

test('a converted loop loses nothing through changes of mode to H.264 and back, beside another', async () => {
  const [video, raw] = [await numberedDevice('h264'), await numberedDevice()];
  const modes = ['i420', 'h264'].map((format) => ({ format, ...SIZE }));
  const source = (canvas) => (canvas.format.fourcc === 'H264' ? video : raw).source(canvas);
  const camera = await keep(openCamera({ device: new VirtualCamera({ modes, source }) }));
  const frames = [];
  const reading = Promise.all([
    all(camera.frames()),
    (async () => {
      for await (const frame of camera.frames({ convert: 'grey', buffers: 32 })) frames.push(frame);
    })(),
  ]);
  for (const format of ['i420', 'h264', 'i420']) {
    await camera.configure({ format });
    const since = microseconds();
    await waitFor(format, () => frames.at(-3)?.timestamp > since);
  }
  await camera.close();
  await reading;
  expect(frames.map(numberOf)).toEqual(frames.map(({ driverSequence }) => driverSequence));
  const steps = frames
    .slice(1)
    .map(({ sequence, dropped }, at) => sequence - dropped - frames[at].sequence);
  expect([...new Set(steps)]).toEqual([1]);
});

test("one converted loop's timeout leaves the decoder to the others", async () => {
  const device = new VirtualCamera(await numberedDevice('h264'));
  const camera = await keep(openCamera({ device }));
  const patient = camera.frames({ convert: 'grey', timeout: Infinity });
  await patient.next();
  const spawn = jest.spyOn(require('node:child_process'), 'spawn');
  device.stall();
  await expect(all(camera.frames({ convert: 'grey', timeout: 50 }))).rejects.toThrow(
    /no picture within 50 ms/,
  );
  device.resume();
  await take(patient, 40);
  expect(spawn).not.toHaveBeenCalled();
  spawn.mockRestore();
});

test.each([
  ['h264', 'libx264 -x264', '\x09'],
  ['hevc', 'libx265 -x265', '\x46'],
])(
  '%s with B-frames comes in the order in which it is shown, and whole',
  async (fourcc, encoder, type) => {
    const line = `-f rawvideo -s 128x96 -i - -c:v ${encoder}-params aud=1:bframes=2:b-adapt=0:scenecut=0 -f ${fourcc} -`;
    const input = Buffer.concat(range(0, 12).map((number) => numbered(number).data));
    const stream = execFileSync('ffmpeg', line.split(' '), { input, stdio: 'pipe' }).toString(
      'latin1',
    );
    const delimiter = `\0\0\0\x01${type}`;
    const video = stream
      .split(delimiter)
      .slice(1)
      .map((unit, sequence) =>
        Frame.from({
          fourcc,
          ...SIZE,
          data: Buffer.from(delimiter + unit, 'latin1'),
          sequence,
          timestamp: sequence * 40_000,
        }),
      );
    const pictures = await all(decodeVideo(video));
    expect(pictures.map((each) => [numberOf(each), each.timestamp])).toEqual(
      range(0, 12).map((number) => [number, number * 40_000]),
    );
  },
);
