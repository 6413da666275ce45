// A failure never looks like a success, and a callback cannot break the library.
const { execFile } = require('node:child_process');
const { existsSync, mkdirSync, renameSync, rmSync } = require('node:fs');
const { dirname, join } = require('node:path');
const { setTimeout: delay } = require('node:timers/promises');
const { promisify } = require('node:util');
const { encodeVideo, Frame, keepHistory, openCamera, record, startRecording } = require('videobuf');
const { createHandler } = require('videobuf/http');
const { VirtualCamera } = require('videobuf/testing');
const { closeAfterEach, failureOf, take } = require('../support/cameras');
const { scratchFolders } = require('../support/command');
const {
  counting,
  countingDevice,
  numbered,
  numbersIn,
  range,
  SIZE,
} = require('../support/sources');
const { steppedCamera } = require('../support/stepped-camera');
const { listen, numberedDevice } = require('../support/video-kinds');
const { waitFor } = require('../support/wait-for');
const { watchedFfmpeg } = require('../support/watched-ffmpeg');

const folder = scratchFolders();
const keep = closeAfterEach();
const file = (name) => join(folder(), name);
const never = () => new Promise(() => {});

async function runningCamera(options) {
  const device = new VirtualCamera({ ...countingDevice(), ...options });
  return { device, camera: await keep(openCamera({ device })) };
}

async function watchWarnings() {
  const warn = jest.spyOn(process, 'emitWarning').mockImplementation(() => {});
  await keep({ close: () => warn.mockRestore() });
  return () => warn.mock.calls.map(([message]) => message);
}

describe('an FFmpeg that hangs on small frames is stopped', () => {
  test("if it is a recording's, whose summary then counts only what is in the file", async () => {
    const [{ camera }, path] = [await runningCamera({ fps: 5 }), file('clip.mp4')];
    const { ffmpeg, runs, running } = watchedFfmpeg(folder());
    const onProgress = jest.fn();
    const options = { ffmpeg, stallTimeout: 4000, onProgress };
    const recording = await startRecording(encodeVideo(camera), path, options);
    await waitFor('progress', () => onProgress.mock.calls.length > 0);
    process.kill(runs()[0], 'SIGSTOP');
    expect(await failureOf(recording.finished)).toMatchObject({ code: 'ERR_FFMPEG_STALLED' });
    const { frames, dropped } = recording.stats;
    // A pipe takes hundreds of these frames. It is the count of frames that shows when it was noticed.
    expect([dropped > 5, dropped < 100, running()]).toEqual([true, true, []]);
    expect((await numbersIn(path)).length).toBeGreaterThanOrEqual(frames);
  });

  test("if it is an encoder's", async () => {
    const { camera } = await runningCamera({ fps: 5, width: 16, height: 16 });
    const { ffmpeg, runs, running } = watchedFfmpeg(folder());
    const video = encodeVideo(camera, { ffmpeg, stallTimeout: 4000 });
    await video.next();
    process.kill(runs()[0], 'SIGSTOP');
    expect(await failureOf(take(video, Infinity))).toMatchObject({
      code: 'ERR_FFMPEG_STALLED',
      message: 'FFmpeg wrote nothing while encoding H264 for 4 s, and was stopped',
    });
    expect(running()).toEqual([]);
  });
});

describe('startRecording rejects', () => {
  const RANGE = 'ERR_OUT_OF_RANGE';
  const WIDE_CROP = { crop: { width: 4000, height: 16 } };

  test.each([
    ['with no FFmpeg', ({ camera }) => camera, { ffmpeg: 'no-ffmpeg' }, 'ERR_FFMPEG_UNAVAILABLE'],
    [
      'with no FFmpeg for its encoder',
      ({ camera }) => encodeVideo(camera, { ffmpeg: '/no/ffmpeg', encoder: 'libx264' }),
      {},
      'ERR_FFMPEG_UNAVAILABLE',
    ],
    ['on a closed camera', ({ camera }) => camera.close().then(() => camera), {}, 'EBADF'],
    [
      'on an encoder of a closed camera',
      ({ camera }) => camera.close().then(() => encodeVideo(camera)),
      {},
      'EBADF',
    ],
    ['on an unplugged camera', ({ camera, device }) => (device.unplug(), camera), {}, 'ENODEV'],
    [
      'for a copy that cannot be',
      ({ camera }) => camera,
      { codec: 'copy' },
      'ERR_UNSUPPORTED_FORMAT',
    ],
    ['for a codec that the file cannot hold', ({ camera }) => camera, { codec: 'vp8' }, RANGE],
    ['for an encoder of such a codec', ({ camera }) => camera, { encoder: 'libvpx' }, RANGE],
    ['for a crop beyond the picture', ({ camera }) => camera, WIDE_CROP, RANGE],
    ["for its encoder's", ({ camera }) => encodeVideo(camera, WIDE_CROP), {}, RANGE],
    [
      'for a codec without sound',
      ({ camera }) => camera,
      { audioCodec: 'opus' },
      'ERR_OUT_OF_RANGE',
    ],
  ])('%s', async (_, wrap, options, code) => {
    const source = await wrap(await runningCamera({ clock: 'manual' }));
    expect(await failureOf(startRecording(source, file('a.mp4'), options))).toMatchObject({ code });
  });
});

test("FFmpeg is found where Node's permission model lets it be run, and not be looked at", async () => {
  const [root, path] = [join(__dirname, '../..'), file('clip.mkv')];
  const flags = [
    process.allowedNodeEnvironmentFlags.has('--permission')
      ? '--permission'
      : '--experimental-permission',
    ...[root, dirname(path)].map((allowed) => `--allow-fs-read=${allowed}/*`),
    `--allow-fs-write=${dirname(path)}/*`,
    '--allow-child-process',
  ];
  const program = `const { Frame, record } = require(process.argv[1]);
    const frame = Frame.from({ fourcc: 'i420', width: 16, height: 16, data: Buffer.alloc(384) });
    record([frame], process.argv[2]);`;
  await promisify(execFile)(process.execPath, [
    ...flags,
    '-e',
    program,
    join(root, 'dist/index.js'),
    path,
  ]);
  expect(await numbersIn(path)).toHaveLength(1);
});

test('a handler refuses a geometry that its camera cannot be given', async () => {
  const { camera } = await runningCamera({ format: 'MPG2', source: () => Buffer.alloc(8) });
  expect(() => createHandler(camera, { width: 64 })).toThrow(/cannot convert from MPG2/);
});

describe("SIGTERM to a history's encoder", () => {
  async function terminated() {
    const { camera } = await runningCamera();
    const { ffmpeg, runs } = watchedFfmpeg(folder());
    const history = await keep(keepHistory(camera, { duration: 5000, ffmpeg }));
    const recording = await startRecording(history, file('clip.mp4'));
    await waitFor('frames', () => recording.stats.frames > 0);
    process.kill(runs()[0], 'SIGTERM');
    return { camera, history, recording };
  }

  test('is an error', async () => {
    const { history, recording } = await terminated();
    for (const { finished } of [history, recording])
      await expect(finished).rejects.toThrow('FFmpeg was stopped by a signal while encoding H264');
  });

  test('is a success if the program stops too', async () => {
    const { camera, history, recording } = await terminated();
    await camera.close();
    await history.finished;
    expect((await recording.finished).frames).toBeGreaterThan(0);
  });
});

test('a timeout behind a stage reaches a more patient consumer, and is not tried for ever', async () => {
  const { camera } = await runningCamera({ clock: 'manual' });
  const history = await keep(keepHistory(camera, { duration: 1000, timeout: 50 }));
  await failureOf(history.finished);
  const recording = record(encodeVideo(history), file('clip.mkv'), { timeout: 60_000 });
  expect(await failureOf(recording)).toMatchObject({ code: 'ETIMEDOUT' });
});

test("SIGTERM to an encoder is an error even if a program's frames run out just then", async () => {
  const { ffmpeg, running } = watchedFfmpeg(folder(), 'exit 143');
  async function* frames() {
    yield* counting(5);
    await waitFor('the exit', () => running().length === 0);
  }
  const reading = take(encodeVideo(frames(), { ffmpeg }), Infinity);
  await expect(reading).rejects.toThrow('FFmpeg was stopped by a signal');
});

describe('JPEGs that FFmpeg cannot decode', () => {
  /** Every tenth has a quantisation table that JPEG does not allow. */
  async function jpegOf(number) {
    const data = await numbered(number).encode('jpeg');
    if (number % 10 === 5) data[data.indexOf(Buffer.of(0xff, 0xdb)) + 4] = 0x77;
    return data;
  }

  test('are counted as dropped', async () => {
    const path = file('clip.mkv');
    const frames = range(0, 20).map(async (number) =>
      Frame.from({ ...SIZE, fourcc: 'mjpeg', data: await jpegOf(number), timestamp: number * 4e4 }),
    );
    const recording = await record(await Promise.all(frames), path, { codec: 'h264' });
    expect(recording).toMatchObject({ frames: 18, dropped: 2 });
    expect(await numbersIn(path)).toHaveLength(18);
  });

  test('do not make a shutdown a failure', async () => {
    const clip = await Promise.all(range(0, 10).map(jpegOf));
    const source = ({ sequence }) => clip[sequence % clip.length];
    const { camera } = await runningCamera({ format: 'mjpeg', source });
    const [{ ffmpeg, runs }, onProgress] = [watchedFfmpeg(folder()), jest.fn()];
    const options = { codec: 'h264', ffmpeg, onProgress };
    const recording = await startRecording(camera, file('clip.mp4'), options);
    await waitFor('progress', () => onProgress.mock.calls.length > 0);
    process.kill(runs()[0], 'SIGTERM');
    expect((await recording.finished).frames).toBeGreaterThan(0);
  });
});

test("a history's past stays on the disk when FFmpeg is killed before it has reported", async () => {
  const { camera, play } = await keep(steppedCamera());
  const history = await keep(keepHistory(camera, { duration: 10_000, timeout: Infinity }));
  await play(100);
  await waitFor('the past', () => history.stats.duration === 99 * 40);
  const [{ ffmpeg, runs }, path] = [watchedFfmpeg(folder()), file('clip.mp4')];
  const recording = await startRecording(history, path, { ffmpeg });
  const written = async () => (await numbersIn(path).catch(() => [])).length > 50;
  await waitFor('the file', async () => recording.stats.bytes > 0 && (await written()));
  process.kill(runs()[0], 'SIGKILL');
  expect(await failureOf(recording.finished)).toMatchObject({ code: 'ERR_FFMPEG_FAILED' });
  expect(await written()).toBe(true);
});

describe('a file', () => {
  async function recordingIn(options) {
    const [{ camera }, directory] = [await runningCamera(), file('clips')];
    mkdirSync(directory);
    const onProgress = jest.fn();
    const path = join(directory, 'clip.mp4');
    const recording = await startRecording(camera, path, { onProgress, ...options });
    await waitFor('progress', () => onProgress.mock.calls.length > 0);
    return { directory, recording };
  }

  test.each([
    ['it runs', ({ finished }) => finished, {}],
    ['it is stopped', (recording) => recording.stop(), {}],
    ['it is a segment', ({ finished }) => finished, { segment: { duration: 3_600_000 } }],
  ])('whose folder is removed fails while %s', async (_, end, options) => {
    const { directory, recording } = await recordingIn(options);
    rmSync(directory, { recursive: true });
    await expect(end(recording)).rejects.toThrow(/^ENOENT: the file was deleted/);
  });

  test('whose folder is moved is finished there', async () => {
    const { directory, recording } = await recordingIn();
    renameSync(directory, `${directory}-moved`);
    const { frames } = await recording.stop();
    expect(new Set(await numbersIn(`${directory}-moved/clip.mp4`)).size).toBe(frames);
  });
});

describe('a callback', () => {
  const segment = { duration: 200 };

  describe.each(['onProgress', 'onSegment'])('as %s', (name) => {
    test.each([
      ['stop()', ({ recording }) => recording.stop()],
      ["the camera's close()", ({ camera }) => camera.close()],
    ])('may await %s', async (_, call) => {
      const { camera } = await runningCamera();
      const recording = await startRecording(camera, file('clip.mp4'), {
        segment,
        [name]: async () => void (await call({ recording, camera })),
      });
      expect((await recording.finished).frames).toBeGreaterThan(0);
      await camera.close();
    });

    test.each([
      ['signal', ({ controller }) => controller.abort(), 'AbortError'],
      ['close()', ({ camera }) => camera.close(), undefined],
    ])('may hang, and %s still works', async (_, end, outcome) => {
      const [{ camera }, controller, hang] = [
        await runningCamera(),
        new AbortController(),
        jest.fn(never),
      ];
      const options = { segment, [name]: hang, signal: controller.signal };
      const done = record(camera, file('clip.mp4'), options).catch((error) => error);
      await waitFor('the call', () => hang.mock.calls.length > 0);
      await end({ controller, camera });
      expect((await done).name).toBe(outcome);
    });

    test('fails the recording by rejecting', async () => {
      const options = { segment, [name]: () => Promise.reject(new Error('no upload')) };
      const { camera } = await runningCamera();
      await expect(record(camera, file('clip.mp4'), options)).rejects.toThrow('no upload');
    });
  });

  describe('as an onSegment that takes its time', () => {
    /** Two segments, of which the first is reported, and the second ends at `stop()`. */
    async function uploading(upload, options) {
      async function* frames() {
        yield* counting(7);
        await never();
      }
      const paths = [];
      const onSegment = ({ path }) => (paths.push(path) > 1 ? upload() : undefined);
      const all = { segment: { duration: 200, keep: 1 }, onSegment, ...options };
      const recording = await startRecording(frames(), file('clip.mkv'), all);
      await waitFor('the first segment', () => paths.length > 0 && recording.stats.frames === 7);
      return { recording, paths };
    }
    // Longer than a call is waited for after signal or close().
    const slowly = () => delay(2500);

    test('is waited for by stop(), and keep holds', async () => {
      const uploaded = jest.fn();
      const { recording, paths } = await uploading(() => slowly().then(uploaded));
      await recording.stop();
      expect(uploaded).toHaveBeenCalledTimes(paths.length - 1);
      expect(paths.filter(existsSync)).toEqual(paths.slice(-1));
    });

    test('fails stop() by rejecting', async () => {
      const { recording } = await uploading(() => slowly().then(() => JSON.parse('{')));
      await expect(recording.stop()).rejects.toThrow(/JSON/);
    });

    test('is given up after stallTimeout, with a warning', async () => {
      const warnings = await watchWarnings();
      const { recording } = await uploading(never, { stallTimeout: 8000 });
      expect(await recording.stop()).toMatchObject({ frames: 7 });
      expect(warnings()).toEqual([expect.stringMatching(/^onSegment has not settled/)]);
    });
  });

  test.each([
    ['throws', () => JSON.parse('{')],
    ['rejects', async () => JSON.parse('{')],
  ])('as onProblem gives a warning if it %s, and the pictures come back', async (_, onProblem) => {
    const warnings = await watchWarnings();
    const { camera } = await runningCamera(await numberedDevice('h264'));
    const { ffmpeg } = watchedFfmpeg(folder(), '[ -e "$0.ran" ] || { touch "$0.ran"; exit 1; }');
    const handler = createHandler(camera, { ffmpeg, onProblem, timeout: 300_000 });
    expect((await (await listen(handler, keep)).ask('/snapshot.jpg')).status).toBe(200);
    expect(warnings()).toEqual([expect.stringMatching(/^onProblem failed: .*JSON/)]);
  });

  test("as a generator's finally may await stop()", async () => {
    async function* frames() {
      try {
        yield* counting(Infinity);
      } finally {
        await recording.stop();
      }
    }
    const recording = await startRecording(frames(), file('clip.mp4'), { duration: 200 });
    expect(await recording.finished).toMatchObject({ frames: 5 });
  });
});

describe("the cause of FFmpeg's failure is in the message", () => {
  test('for a size that the encoder does not take', async () => {
    await expect(
      record(counting(9, { width: 130, height: 98 }), file('a.mkv'), { codec: 'h263' }),
    ).rejects.toThrow(/must be a multiple of 4|130x98 is not valid/);
  });

  test('for an encoder that needs an upload', async () => {
    const options = { encoder: 'h264_vaapi' };
    expect(() => encodeVideo([], options)).toThrow(/'h264_vaapi' cannot be used.*hwupload/);
    await expect(record([], file('a.mp4'), { codec: 'hevc_vaapi' })).rejects.toThrow(/hwupload/);
    await expect(
      record(counting(9), file('a.mp4'), { ...options, ffmpeg: 'ffmpeg' }),
    ).rejects.toThrow(/Impossible to convert between the formats.*hwupload/);
  });
});

describe.each([
  ['I420', async (frame) => frame],
  ['MJPEG', async (frame) => ({ ...frame, fourcc: 'mjpeg', data: await frame.encode('jpeg') })],
])('a frame of %s that is cut short', (_, inFormat) => {
  async function* withShortFrames(numbers) {
    for (const number of range(0, 8)) {
      const { fourcc, width, height, timestamp, data } = await inFormat(numbered(number));
      const damaged = numbers.includes(number);
      const bytes = damaged ? data.subarray(0, 20) : data;
      yield Frame.from({ fourcc, width, height, timestamp, damaged, data: bytes });
    }
  }

  test.each([
    ['a recording', (frames) => frames],
    ['an encoder', (frames) => encodeVideo(frames)],
  ])('is skipped and counted by %s', async (_, wrap) => {
    const path = file('clip.mkv');
    expect(await record(wrap(withShortFrames([0, 3, 7])), path)).toMatchObject({
      frames: 5,
      dropped: 2,
    });
    expect([...new Set(await numbersIn(path))]).toEqual([1, 2, 4, 5, 6]);
  });

  test('is an error of an encoder that gets no other', async () => {
    const video = encodeVideo(withShortFrames(range(0, 8)));
    expect(await failureOf(take(video, Infinity))).toMatchObject({ code: 'ERR_NO_FRAMES' });
  });
});
