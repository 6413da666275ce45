const { randomBytes } = require('node:crypto');
const { readFileSync, writeFileSync } = require('node:fs');
const { join } = require('node:path');
const { encodeVideo, Frame, openCamera, record } = require('videobuf');
const { VirtualCamera } = require('videobuf/testing');
const { encodeStream } = require('../../support/bitstreams');
const { closeAfterEach, failureOf, take } = require('../../support/cameras');
const { scratchFolders } = require('../../support/command');
const { iteratorContract } = require('../../support/iterators');
const { colourError, decode, probe } = require('../../support/media');
const { counting, countingDevice, numbered, numbersIn, range } = require('../../support/sources');
const { waitFor } = require('../../support/wait-for');
const { watchedFfmpeg } = require('../../support/watched-ffmpeg');

const folder = scratchFolders();
const keep = closeAfterEach();
const all = (frames) => take(frames, Infinity);
const keysOf = (frames) => frames.flatMap((frame, index) => (frame.keyframe ? [index] : []));

function asFile(frames, name = 'stream.h264') {
  const path = join(folder(), name);
  writeFileSync(path, Buffer.concat(frames.map(({ data }) => data)));
  return path;
}

async function manualCamera(options = countingDevice()) {
  const device = new VirtualCamera({ clock: 'manual', ...options });
  return { device, camera: await keep(openCamera({ device })) };
}

test.each([
  ['h264', 'H264', 'mp4'],
  ['hevc', 'HEVC', 'mkv'],
  ['vp8', 'VP80', 'webm'],
  ['vp9', 'VP90', 'webm'],
])(
  '%s gives each frame whole, with its time, and is recorded as it is',
  async (codec, fourcc, type) => {
    const frames = await all(encodeVideo(counting(25), { codec, keyframeInterval: 400 }));
    expect(frames.map(({ timestamp }) => timestamp)).toEqual(range(0, 25).map((n) => n * 40_000));
    expect(keysOf(frames)).toEqual([0, 10, 20]);
    expect(frames[3]).toMatchObject({
      fourcc,
      width: 128,
      height: 96,
      sequence: 3,
      borrowed: false,
    });
    // It begins between key frames, so the recording must find the next by its bytes.
    const path = join(folder(), `clip.${type}`);
    const bare = frames.slice(5).map((frame) => Frame.from({ ...frame, flags: 0 }));
    expect(await record(bare, path)).toMatchObject({ frames: 15, copied: true });
    expect((await probe(path)).codec_name).toBe(codec);
    expect(await numbersIn(path)).toEqual(range(10, 25));
  },
);

test.each(['h264', 'hevc', 'vp8', 'vp9'])(
  '%s gives a frame before it is given the next',
  async (codec) => {
    const { device, camera } = await manualCamera();
    const video = encodeVideo(camera, { codec, timeout: Infinity });
    for (let sequence = 0; sequence < 4; sequence++) {
      const next = video.next();
      await device.step();
      expect((await next).value).toMatchObject({ sequence, dropped: 0 });
    }
    await video.return();
    expect(device.streaming).toBe(false);
  },
);

test('one encoder serves all, and a consumer that lags or comes late joins at a key frame', async () => {
  const { ffmpeg, runs } = watchedFfmpeg(folder());
  const { device, camera } = await manualCamera();
  const video = encodeVideo(camera, { ffmpeg, keyframeInterval: 60_000, timeout: Infinity });
  const [quick, slow] = [1, 2].map(() => video[Symbol.asyncIterator]());
  const step = async () => (await Promise.all([quick.next(), device.step()]))[0].value;
  const [first] = await Promise.all([slow.next(), step()]);
  for (let count = 1; count < 50; count++) expect((await step()).keyframe).toBe(false);

  const [rejoined, late] = [slow, video[Symbol.asyncIterator]()].map((each) => each.next());
  const next = await step();
  expect((await rejoined).value).toMatchObject({ sequence: 50, dropped: 49, keyframe: true });
  expect((await late).value).toMatchObject({ sequence: 50, dropped: 0 });
  expect(await numbersIn(asFile([next]))).toEqual([50]);
  expect([first.value.sequence, runs().length]).toEqual([0, 1]);

  await video[Symbol.asyncDispose]();
  expect([(await quick.next()).done, device.streaming]).toEqual([true, false]);
  expect(() => process.kill(runs()[0], 0)).toThrow(/ESRCH/);
});

test('it stops with its last consumer, and starts again for the next', async () => {
  const device = new VirtualCamera(countingDevice());
  const video = encodeVideo(await keep(openCamera({ device })));
  for (let round = 0; round < 2; round++) {
    expect(keysOf(await take(video, 3))).toEqual([0]);
    expect(device.streaming).toBe(false);
  }
});

test('an iterable is pulled no further than it is read, and two recordings both get all of it', async () => {
  let [pulled, returned] = [0, false];
  async function* endless() {
    try {
      for (;;) yield numbered(pulled++);
    } finally {
      returned = true;
    }
  }
  await take(encodeVideo(endless()), 5);
  expect([pulled < 100, returned]).toEqual([true, true]);

  const video = encodeVideo(counting(200));
  const paths = ['a.mp4', 'b.mkv'].map((name) => join(folder(), name));
  await Promise.all(paths.map((path) => record(video, path)));
  for (const path of paths) expect(await numbersIn(path)).toEqual(range(0, 200));
});

test('a change of size begins again with a key frame, and a geometry is applied', async () => {
  const sizes = [
    { width: 128, height: 96 },
    { width: 256, height: 64 },
  ];
  const source = range(0, 6).map((number) => numbered(number, sizes[number < 3 ? 0 : 1]));
  const frames = await all(encodeVideo(source, { rotate: 90 }));
  expect(frames.map(({ width, sequence }) => `${sequence}:${width}`).join(' ')).toBe(
    '0:96 1:96 2:96 3:64 4:64 5:64',
  );
  expect(keysOf(frames)).toEqual([0, 3]);
  expect(await probe(asFile(frames.slice(3)))).toMatchObject({ width: 64, height: 256 });
});

test('MJPEG comes out in its right colours, and a bitrate is kept to at any rate', async () => {
  const camera = await keep(openCamera({ device: 'virtual', width: 320, height: 180 }));
  const data = await (await camera.snapshot()).encode('jpeg');
  const bars = await all(encodeVideo([Frame.from({ fourcc: 'mjpeg', data })]));
  expect(colourError((await decode(asFile(bars))).frames[0])).toBeLessThan(10);

  const noise = range(0, 80).map((n) =>
    numbered(0, undefined, { data: randomBytes(128 * 144), timestamp: n * 125_000 }),
  );
  const bits = 8 * readFileSync(asFile(await all(encodeVideo(noise, { bitrate: 200_000 })))).length;
  expect(Math.abs(Math.log2(bits / 10 / 200_000))).toBeLessThan(0.5);
});

describe('an H.264 camera', () => {
  const stream = async () => ({
    format: 'h264',
    width: 128,
    height: 96,
    fps: 25,
    source: await encodeStream('h264'),
  });

  test('passes through with no FFmpeg, and each key frame has its parameter sets', async () => {
    const options = await stream();
    const { device, camera } = await manualCamera(options);
    const taking = take(encodeVideo(camera, { ffmpeg: '/no/ffmpeg', buffers: 32 }), 13);
    await device.step(13);
    const frames = await taking;
    expect(frames[1].data.equals(options.source[1])).toBe(true);
    expect(await decode(asFile(frames.slice(10)))).toMatchObject({
      frames: { length: 3 },
      complaints: '',
    });
  });

  test('is encoded again for another codec, frame by frame', async () => {
    const { device, camera } = await manualCamera(await stream());
    const video = encodeVideo(camera, { codec: 'vp8', timeout: Infinity });
    for (let sequence = 0; sequence < 3; sequence++) {
      const [{ value }] = await Promise.all([video.next(), device.step()]);
      expect(value).toMatchObject({ fourcc: 'VP80', sequence });
    }
    await video.return();
  });
});

test('an FFmpeg without x264 gets every frame through another encoder', async () => {
  const refuse = `case "$*" in *-encoders*) echo libopenh264; exit;; *libx264*) echo "Unknown encoder 'libx264'" >&2; exit 1;; esac
    for word; do shift; [ "$word" = libopenh264 ] && word=libx264; set -- "$@" "$word"; done`;
  const frames = await all(
    encodeVideo(counting(12), { ffmpeg: watchedFfmpeg(folder(), refuse).ffmpeg }),
  );
  expect(await numbersIn(asFile(frames))).toEqual(range(0, 12));
});

describe('a failure', () => {
  test('of the source comes after the frames before it', async () => {
    async function* failing() {
      yield* counting(4);
      throw new Error('out of film');
    }
    const video = encodeVideo(failing());
    for (const sequence of range(0, 4)) expect((await video.next()).value.sequence).toBe(sequence);
    expect((await failureOf(video.next())).message).toBe('out of film');
  });

  test('of FFmpeg says so, and frees the camera', async () => {
    const { ffmpeg, runs } = watchedFfmpeg(folder());
    const device = new VirtualCamera(countingDevice());
    const video = encodeVideo(await keep(openCamera({ device })), { ffmpeg });
    await video.next();
    process.kill(runs()[0], 'SIGKILL');
    expect((await failureOf(all(video))).message).toBe(
      'FFmpeg was killed by SIGKILL while encoding H264',
    );
    await waitFor('the camera to stop', () => !device.streaming);
  });

  test.each([
    [
      () => counting(2),
      { ffmpeg: '/no/ffmpeg' },
      /encoding H264 needs FFmpeg, and '\/no\/ffmpeg' was not found/,
    ],
    [() => counting(2), { encoder: 'h264_none' }, /Unknown encoder 'h264_none'/],
    [() => counting(2), { encoder: '/dev/no-such-encoder' }, /ENOENT/],
    [() => counting(2), { encoder: 'libvpx', codec: 'h264' }, /encoder must be one for h264/],
    [() => counting(2), { codec: 'av1' }, /codec must be 'h264', 'hevc', 'vp8' or 'vp9'/],
    [() => [Buffer.alloc(4)], {}, /each item of source must be a Frame; Frame.from/],
    [() => 'video0', {}, /source must be what openCamera\(\) gives, or an async iterable/],
  ])('to start names its cause: %#', async (source, options, message) => {
    await expect((async () => all(encodeVideo(source(), options)))()).rejects.toThrow(message);
  });
});

describe('as an iterator', () =>
  iteratorContract(async (signal) => ({
    iterator: encodeVideo(await keep(openCamera({ device: new VirtualCamera(countingDevice()) })), {
      signal,
    }),
  })));

test('a camera that is closed while an encoder is being chosen ends the loop', async () => {
  const device = new VirtualCamera({ clock: 'manual', ...countingDevice() });
  const camera = await keep(openCamera({ device }));
  const frames = camera.frames.bind(camera);
  camera.frames = async function* (options) {
    for await (const frame of frames(options)) {
      await camera.close();
      yield frame;
    }
  };
  const [encoded] = await Promise.all([
    all(encodeVideo(camera, { timeout: Infinity })),
    device.step(),
  ]);
  expect(encoded).toEqual([]);
});
