// Recordings that encode MJPEG, which is decoded by the addon's relay and not by FFmpeg.
const { execFileSync } = require('node:child_process');
const { once } = require('node:events');
const fs = require('node:fs');
const { Socket } = require('node:net');
const { Worker } = require('node:worker_threads');
const sharp = require('sharp');
const { Frame, record } = require('videobuf');
const { trackToEncode } = require('../../../dist/ffmpeg/decoded-track');
const { packFrame } = require('../../../dist/ffmpeg/track');
const { fromPacket } = require('../../../dist/frame/derive');
const { turboJpeg } = require('../../../dist/image/turbojpeg');
const { addon } = require('../../../dist/native/addon');
const { scratchFolder } = require('../../support/cameras');
const { gradientJpeg, noiseJpeg, segmentsOf, withoutTables } = require('../../support/jpeg');
const { probe, processesWith, run } = require('../../support/media');
const { seededRandom } = require('../../support/random');
const { startRecording } = require('../../support/recording');
const { waitFor } = require('../../support/wait-for');
const { lateFfmpeg, watchedFfmpeg } = require('../../support/watched-ffmpeg');

const scratch = scratchFolder();
const H264 = { codec: 'h264' };
const jpeg = gradientJpeg(160, 120, '-sample 2x1');
const frameOf = (data, index) => Frame.from({ fourcc: 'MJPG', data, timestamp: 40_000 * index });
const framesOf = (jpegs) => jpegs.map(frameOf);
const timesIn = async (path) => (await probe(path)).times.map((time) => Math.round(1000 * time));
const segmentOf = (wanted) => segmentsOf(jpeg).find(({ code }) => code === wanted);

const withByte = (code, offset, value) => {
  const at = segmentOf(code).start + offset;
  return Buffer.from(jpeg).fill(value, at, at + 1);
};
/** Each names a component or a table that it lacks, or has a Huffman table with no meaning. */
const BROKEN = [withByte(0xda, 5, 9), withByte(0xda, 6, 0x33), withByte(0xc0, 12, 3)];
BROKEN.push(withByte(0xc4, 21, 200));
const [broken] = BROKEN;

async function decodesOf(work) {
  const before = turboJpeg().countDecodedJpegs();
  await work();
  const after = turboJpeg().countDecodedJpegs();
  return { own: after.own - before.own, library: after.library - before.library };
}

/** The I420 of each frame that an encoder is given for these. */
async function encoderInput(name, frames) {
  const path = scratch(`${name}.mkv`);
  expect(await record(frames, path, { codec: 'ffv1' })).toMatchObject({ dropped: 0 });
  const raw = '-fps_mode passthrough -f rawvideo -'.split(' ');
  const { stdout } = await run('ffmpeg', ['-i', path, ...raw]);
  const size = stdout.length / frames.length;
  return frames.map((_, index) => stdout.subarray(index * size, (index + 1) * size));
}

async function ffmpegJpeg(size, options) {
  const words = `-f lavfi -i color=black:${size} -frames 1 ${options} -f rawvideo -`;
  return (await run('ffmpeg', words.split(' '))).stdout;
}

test('each frame goes through the own decoder once, unless it is copied or that is off', async () => {
  const frames = framesOf(Array(5).fill(jpeg));
  const decodes = (name, options) => decodesOf(() => record(frames, scratch(name), options));
  expect(await decodes('own.mp4', { codec: 'h264' })).toEqual({ own: 5, library: 0 });
  expect(await decodes('copy.mp4', {})).toEqual({ own: 0, library: 0 });
  process.env.VIDEOBUF_JPEG_DECODER = 'libjpeg-turbo';
  const byFfmpeg = decodes('ffmpeg.mp4', { codec: 'h264' });
  expect(await byFfmpeg.finally(() => delete process.env.VIDEOBUF_JPEG_DECODER)).toEqual({
    own: 0,
    library: 0,
  });
  expect(await timesIn(scratch('own.mp4'))).toEqual(await timesIn(scratch('ffmpeg.mp4')));
});

test.each(['-sample 2x1 -restart 1', '-sample 2x2', '-sample 1x1', '-grayscale'])(
  'the encoder gets the pixels that convert gives, with %s',
  async (options) => {
    const first = gradientJpeg(328, 250, options);
    const frames = framesOf([first, withoutTables(first)]);
    const { data } = await frames[0].convert('i420');
    const given = await encoderInput(options.replaceAll(' ', ''), frames);
    expect(given.map((pixels) => pixels.equals(data))).toEqual([true, true]);
  },
);

test('frames of other kinds may come between, in any order', async () => {
  const large = await noiseJpeg(160, 120, { quality: 100, chromaSubsampling: '4:4:4' });
  const first = gradientJpeg(160, 120, '-sample 1x1');
  expect(large.length).toBeGreaterThan(160 * 120 * 1.5);
  const progressive = gradientJpeg(160, 120, '-sample 1x1 -progressive');
  const frames = framesOf([first, jpeg, large, gradientJpeg(320, 240), progressive, jpeg, first]);
  frames[5] = await frames[5].convert('yuyv');
  const wanted = await Promise.all(frames.map((each) => each.convert('i420', { width: 160 })));
  const given = await encoderInput('kinds', frames);
  expect(given.filter((pixels, index) => !pixels.equals(wanted[index].data))).toEqual([]);
});

test('a frame without quantisation tables takes the last that came', async () => {
  const tables = segmentsOf(jpeg).filter(({ code }) => code === 0xdb);
  const bare = Buffer.concat([jpeg.subarray(0, tables[0].start), jpeg.subarray(tables[1].end)]);
  const [first, ...others] = await encoderInput('tables', framesOf([jpeg, bare, bare]));
  expect(others.map((pixels) => pixels.equals(first))).toEqual([true, true]);
});

test.each([
  ['lossless', '64x48', '-c:v ljpeg -pix_fmt yuvj420p'],
  ['wider than convert takes', '16400x16', '-c:v mjpeg -pix_fmt yuvj420p'],
  ['called limited in a comment', '64x48', '-c:v mjpeg -pix_fmt yuv420p -strict -1'],
])('JPEGs that are %s are left to FFmpeg', async (name, size, options) => {
  const frames = framesOf(Array(2).fill(await ffmpegJpeg(size, options)));
  let given;
  const decodes = await decodesOf(async () => (given = await encoderInput(name, frames)));
  expect(decodes).toEqual({ own: 0, library: 0 });
  expect(given.map((pixels) => pixels[0])).toEqual([16, 16]);
});

test("Exif's orientation is left to FFmpeg", async () => {
  const turned = await sharp(jpeg)
    .withMetadata({ orientation: 6 })
    .jpeg({ optimiseCoding: false })
    .toBuffer();
  const recording = () => record(framesOf([turned, turned]), scratch('exif.mp4'), H264);
  expect(await decodesOf(recording)).toEqual({ own: 0, library: 0 });
});

test('chroma is said to lie where a JPEG has it', async () => {
  await record(framesOf([jpeg, jpeg]), scratch('chroma.mp4'), H264);
  expect(await probe(scratch('chroma.mp4'))).toMatchObject({ chroma_location: 'center' });
});

test('whatever happens to a byte of a frame, it is either in the file or counted at once', async () => {
  const random = seededRandom(5);
  const headerBytes = segmentOf(0xda).end;
  const damaged = Array.from({ length: 400 }, (_, index) => {
    const copy = Buffer.from(jpeg);
    const at = 2 + Math.floor(random() * (index % 2 ? headerBytes : jpeg.length - 4));
    copy.set(index % 4 ? [256 * random()] : [0xff, 256 * random()], at);
    return copy;
  });
  // A frame keeps the camera's size, whatever its header says.
  const frames = [jpeg, ...damaged, jpeg].map((data, index) =>
    fromPacket({ data, key: true }, frameOf(jpeg, 0), frameOf(jpeg, index)),
  );
  const track = trackToEncode(frames[0], { pixelAspect: [1, 1] });
  const packed = await Promise.allSettled(frames.map((frame) => packFrame(track, frame)));
  const taken = packed.filter(({ status }) => status === 'fulfilled').length;
  expect(taken).toBeGreaterThan(250);
  expect(await record(frames, scratch('bytes.mkv'), H264)).toMatchObject({ frames: taken });
  expect(await timesIn(scratch('bytes.mkv'))).toHaveLength(taken);
});

test('frames that cannot be decoded are left out and counted, wherever they are', async () => {
  const cut = jpeg.subarray(0, segmentOf(0xda).start);
  const path = scratch('damaged.mkv');
  const frames = framesOf([jpeg, jpeg, cut, jpeg, broken, cut, broken, jpeg]);
  expect(await record(frames, path, H264)).toMatchObject({ frames: 4, dropped: 4 });
  expect(await timesIn(path)).toEqual([0, 40, 120, 280]);
});

test('a run of them that is longer than a segment, or than `timeout`, ends no recording', async () => {
  fs.mkdirSync(scratch('run'));
  const jpegs = [
    ...Array(10).fill(jpeg),
    ...Array.from({ length: 110 }, (_, index) => BROKEN[index % 4]),
    ...Array(10).fill(jpeg),
  ];
  const segments = [];
  const options = { ...H264, timeout: 1, segment: { duration: 2000 } };
  const recording = await record(framesOf(jpegs), scratch('run/clip.mkv'), {
    ...options,
    onSegment: ({ frames }) => void segments.push(frames),
  });
  expect(recording).toMatchObject({ frames: 20, dropped: 110 });
  expect(segments).toEqual([10, 10]);
});

test('one that outlasts `stallTimeout` too ends it with the cause', async () => {
  function* frames() {
    for (let index = 0; ; index++) yield frameOf(index < 5 ? jpeg : broken, index);
  }
  const options = { ...H264, timeout: 1, stallTimeout: 5000 };
  await expect(record(frames(), scratch('endless.mkv'), options)).rejects.toMatchObject({
    code: 'ERR_INVALID_JPEG',
    message: expect.stringMatching(/component ID/),
  });
});

test('four seconds wait for a late FFmpeg, though their pixels would not fit', async () => {
  fs.mkdirSync(scratch('late'));
  const { ffmpeg, go } = lateFfmpeg(scratch('late'));
  const device = { format: 'mjpeg', width: 1280, height: 720 };
  const options = { device, ffmpeg, codec: 'h264', duration: 4000, stallTimeout: Infinity };
  const { play, done } = await startRecording(scratch('late.mp4'), options);
  await play(101);
  go();
  expect(await done).toMatchObject({ frames: 100, dropped: 0 });
});

test('a recording goes on while the thread pool is taken, with any size and sampling', async () => {
  const kinds = [jpeg, gradientJpeg(160, 120, '-sample 2x2'), gradientJpeg(640, 360)];
  const fifo = scratch('fifo');
  execFileSync('mkfifo', [fifo]);
  const before = turboJpeg().countDecodedJpegs().own;
  const decoded = (count) =>
    waitFor(`${count} decodes`, () => turboJpeg().countDecodedJpegs().own - before === count);
  async function* frames() {
    yield frameOf(jpeg, 0);
    await decoded(1);
    const blocked = Array.from({ length: 16 }, () => fs.promises.open(fifo, 'r'));
    try {
      for (let index = 1; index < 200; index++) yield frameOf(kinds[index % 3], index);
      await decoded(200);
    } finally {
      const writer = fs.openSync(fifo, 'r+');
      for (const file of await Promise.all(blocked)) await file.close();
      fs.closeSync(writer);
    }
  }
  expect(await record(frames(), scratch('pool.mkv'), H264)).toMatchObject({ frames: 200 });
});

describe('the relay', () => {
  const namesIn = (folder, read) =>
    fs.readdirSync(folder).flatMap((entry) => {
      try {
        return read(`${folder}/${entry}`);
      } catch {
        return [];
      }
    });
  const threads = () =>
    namesIn('/proc/self/task', (task) => fs.readFileSync(`${task}/comm`, 'utf8')).filter(
      (name) => name === 'videobuf-jpeg\n',
    ).length;
  const sockets = () =>
    namesIn('/proc/self/fd', fs.readlinkSync).filter((name) => name.startsWith('socket:'));

  async function leavesNothing(work) {
    const before = sockets();
    await work();
    await waitFor('its thread to end', () => threads() === 0);
    await waitFor('its sockets to close', () => sockets().every((name) => before.includes(name)));
  }

  test('ends with an FFmpeg that is killed while it waits to write', () =>
    leavesNothing(async () => {
      fs.mkdirSync(scratch('killed'));
      const { ffmpeg, runs } = watchedFfmpeg(scratch('killed'), 'exec sleep 600');
      const frames = framesOf(Array(300).fill(jpeg));
      const done = record(frames, scratch('killed.mp4'), { ...H264, ffmpeg });
      await waitFor('both to start', () => threads() === 1 && runs().length === 1);
      process.kill(runs()[0], 'SIGKILL');
      await expect(done).rejects.toMatchObject({ code: 'ERR_FFMPEG_FAILED' });
    }));

  test('ends with its worker, and FFmpeg finishes the file', () =>
    leavesNothing(async () => {
      const path = scratch('worker.mkv');
      const program = `
        const { parentPort, workerData: { dist, data, path } } = require('node:worker_threads');
        const { Frame, record } = require(dist);
        function* frames() {
          for (let timestamp = 0; ; timestamp += 40_000) yield Frame.from({ fourcc: 'MJPG', data, timestamp });
        }
        record(frames(), path, { codec: 'h264', onProgress: () => parentPort.postMessage(0) });`;
      const workerData = { dist: require.resolve('videobuf'), data: jpeg, path };
      const worker = new Worker(program, { eval: true, workerData });
      await once(worker, 'message');
      expect(threads()).toBe(1);
      await worker.terminate();
      await waitFor('FFmpeg to exit', () => processesWith(scratch('')).length === 0);
      expect((await timesIn(path)).length).toBeGreaterThan(25);
    }));

  const message = (plain, size, ...parts) =>
    Buffer.concat([Buffer.from(Uint32Array.of(plain, size, 0).buffer), ...parts]);

  test.each([
    [
      'a JPEG of another size',
      message(1, 2000, Buffer.of(7), gradientJpeg(400, 300).subarray(0, 2000)),
    ],
    ['a JPEG of 4 GiB', message(0, 2 ** 32 - 1, jpeg)],
    ['a JPEG for no request', message(0, jpeg.length, jpeg).fill(1, 8, 9)],
    ['too much before a JPEG', message(2 ** 20, jpeg.length, Buffer.alloc(2 ** 20), jpeg)],
    ['half a message', message(0, jpeg.length, jpeg.subarray(0, 900))],
  ])('passes on nothing of %s', (_, bytes) =>
    leavesNothing(async () => {
      const native = addon();
      const requests = native.newRelayRequests(160 * 120);
      const add = (fourcc) =>
        native.addRelayRequest(jpeg, fourcc, 0, undefined, requests, 'scalar');
      expect(() => add('RGB3')).toThrow(/another size/);
      add('GREY');
      const { input, output } = native.relayJpegs(requests);
      const results = fs.createReadStream('', {
        fd: native.descriptorNumber(output),
        autoClose: false,
      });
      const messages = new Socket({ fd: input, readable: false }).on('error', () => undefined);
      messages.end(Buffer.concat([message(0, jpeg.length, jpeg), bytes]));
      expect(Buffer.concat(await results.toArray())).toHaveLength(160 * 120);
      native.closeSync(output);
    }),
  );
});
