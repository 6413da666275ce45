// Output devices: vivid, whose output can be looped back to its input, and v4l2loopback.
const { spawn } = require('node:child_process');
const { once } = require('node:events');
const { readFileSync, writeFileSync } = require('node:fs');
const { pipeline } = require('node:stream/promises');
const { setTimeout: delay } = require('node:timers/promises');
const { listCameras, openCamera, openDevice, openOutput } = require('videobuf');
const { feedLoopback, findLoopback, VirtualCamera } = require('videobuf/testing');
const { addon } = require('../../../dist/native/addon');
const {
  closeAfterEach,
  deviceResources,
  increases,
  run,
  scratchFolder,
  take,
} = require('../../support/cameras');
const { runExample } = require('../../support/examples');
const { loadModule } = require('../../support/modules');
const { randomBytes } = require('../../support/random');
const { useVivid, v4l2ctl } = require('../../support/vivid');
const { waitFor } = require('../../support/wait-for');

const keep = closeAfterEach();
const scratch = scratchFolder();
afterEach(() => jest.restoreAllMocks());

/** A frame that has its number in its first byte, and is noise of that number's own throughout. */
const numbered = (number, size) =>
  Buffer.alloc(size, Buffer.concat([Buffer.of(number), randomBytes(100, number)]));

describe('vivid', () => {
  const nodes = useVivid();
  const SIZE = { format: 'YUYV', width: 640, height: 480 };

  /** Leads the second instance's HDMI output to its own HDMI input, and opens that as a camera. */
  async function openLoopedBack(format) {
    const [input, output] = [
      await keep(openDevice(nodes.multiCapture)),
      await keep(openDevice(nodes.multiOutput)),
    ];
    await input.inputs.select(3);
    await v4l2ctl(nodes.multiOutput, '--set-output=1', '--set-dv-bt-timings=index=0');
    const route = (await input.controls.list()).find(({ name }) =>
      /^loop_video$|^hdmi.*connected_to$/.test(name),
    );
    await input.controls.set({
      [route.name]: route.menu?.findLast(({ label }) => /001/.test(label)).value ?? true,
    });
    await input.inputs.setTimings((await input.inputs.timings())[0]);
    await output.close();
    return keep(openCamera({ device: nodes.multiCapture, ...SIZE, format }));
  }

  /** Writes until the camera on the other end has a frame that passes the test, and gives that. */
  async function writeUntilSeen(write, camera, test) {
    for await (const frame of camera.frames({ latest: true })) {
      if (await test(frame)) return frame;
      await write();
      if (camera.stats.delivered > 60) throw new Error('what was written never came back');
    }
  }

  test.each([
    ['mmap', 'YUYV', undefined],
    ['userptr', 'YUYV', 1408],
    ['mmap', 'NM12', 704],
  ])('%s sends %s with a stride of %s unchanged', async (memory, format, stride) => {
    const camera = await openLoopedBack(format);
    const output = await keep(
      openOutput({ device: nodes.multiOutput, ...SIZE, format, stride, memory }),
    );
    const picture = numbered(9, 640 * 480 * (format === 'YUYV' ? 2 : 1.5));
    const seen = await writeUntilSeen(
      () => output.write(picture),
      camera,
      (frame) => frame.data.equals(picture),
    );
    expect([seen.fourcc, output.format.planes[0].stride]).toEqual([format, stride ?? 1280]);
  });

  test('a captured buffer reaches the output as a DMABUF, with no copy', async () => {
    const far = await openLoopedBack('YUYV');
    await v4l2ctl(nodes.capture, '-i', '3', '--set-dv-bt-timings=index=0', '-c', 'test_pattern=3');
    const source = await keep(openCamera({ device: nodes.capture, ...SIZE }));
    const reference = (await source.snapshot()).data;
    const output = await keep(openOutput({ device: nodes.multiOutput, ...SIZE, memory: 'dmabuf' }));
    const frames = source.frames({ zeroCopy: true, buffers: 6 });
    const touches = ['copyIn', 'mapDmaBuf', 'allocate'].map((name) => jest.spyOn(addon(), name));
    const write = async () => {
      const { value: frame } = await frames.next();
      // Its bytes are never looked at, let alone copied.
      Object.defineProperties(frame, { data: { value: undefined }, planes: { value: undefined } });
      await output.write(frame);
    };
    await writeUntilSeen(write, far, (frame) => frame.data.equals(reference));
    expect(touches.map((spy) => spy.mock.calls.length)).toEqual([0, 0, 0]);
    expect(deviceResources().some((line) => line.includes('dmabuf'))).toBe(true);
    await Promise.all([source.close(), output.close()]);
    expect(deviceResources().filter((line) => line.includes('dmabuf'))).toEqual([]);
  });

  test('a device that takes frames slowly holds the writer back', async () => {
    const output = await keep(openOutput({ device: nodes.output, buffers: 3 }));
    const picture = Buffer.alloc(output.format.bufferSizes[0]);
    const { bufferIoctl } = addon();
    let inKernel = 0;
    const levels = [];
    jest.spyOn(addon(), 'bufferIoctl').mockImplementation((descriptor, operation, ...rest) => {
      const errno = bufferIoctl(descriptor, operation, ...rest);
      if (errno === 0 && operation >= 2) levels.push((inKernel += operation === 2 ? 1 : -1));
      return errno;
    });
    for (let count = 0; count < 8; count++) await output.write(picture);
    await output.close();
    // vivid shows its last buffer until another comes.
    expect([Math.max(...levels), levels.at(-1) <= 1]).toEqual([3, true]);
  });
});

describe('v4l2loopback', () => {
  const SMALL = { format: 'YUYV', width: 64, height: 48 };
  const BYTES = 64 * 48 * 2;
  const ffmpeg = (...args) =>
    spawn('ffmpeg', ['-nostdin', '-loglevel', 'error', ...args], {
      stdio: ['ignore', 'ignore', 'inherit'],
    });
  let device;
  beforeEach(async () => {
    await loadModule('v4l2loopback', 'exclusive_caps=1');
    device = await findLoopback();
  });

  test('without a producer it says so; with one it is a camera; a second producer can follow', async () => {
    const isCamera = async () => (await listCameras()).some(({ path }) => path === device);
    await expect(openCamera({ device })).rejects.toThrow('no producer yet');
    for (const width of [64, 128]) {
      expect(await isCamera()).toBe(false);
      const feed = await keep(feedLoopback({ camera: new VirtualCamera({ width, height: 48 }) }));
      expect([feed.path, await isCamera()]).toEqual([device, true]);
      await expect(openOutput({ device })).rejects.toMatchObject({
        code: 'EBUSY',
        message: expect.stringContaining('a producer already'),
      });
      const camera = await openCamera({ device });
      const { value: frame } = await camera.frames({ zeroCopy: true }).next();
      expect([frame.borrowed, frame.data.length]).toEqual([false, width * 48 * 2]);
      await camera.close();
      await feed.stop();
    }
  });

  test('FFmpeg reads exactly what we write, through a stream that is paced', async () => {
    await loadModule('v4l2loopback', 'exclusive_caps=1 max_buffers=16');
    const output = await keep(openOutput({ device, ...SMALL, fps: 10 }));
    await expect(output.write(Buffer.alloc(BYTES - 1))).rejects.toThrow(
      `frame must be ${BYTES} bytes for YUYV 64x48`,
    );
    await output.write(numbered(0, BYTES));
    const reader = ffmpeg(
      '-f',
      'v4l2',
      '-i',
      device,
      '-frames:v',
      '8',
      '-c',
      'copy',
      '-f',
      'rawvideo',
      '-y',
      scratch('read'),
    );
    await pipeline(async function* () {
      for (let number = 1; reader.exitCode === null; number++) {
        const frame = numbered(number, BYTES);
        yield* [frame.subarray(0, 1000), frame.subarray(1000)];
      }
    }, output.stream());
    const read = readFileSync(scratch('read'));
    const frames = Array.from({ length: 8 }, (_, index) =>
      read.subarray(index * BYTES, (index + 1) * BYTES),
    );
    expect([reader.exitCode, read.length]).toEqual([0, 8 * BYTES]);
    for (const frame of frames) expect(frame.equals(numbered(frame[0], BYTES))).toBe(true);
    expect(new Set(frames.map((frame) => frame[0])).size).toBe(8);
  });

  test('we read exactly what FFmpeg writes, also when we are slow', async () => {
    writeFileSync(
      scratch('source'),
      Buffer.concat(Array.from({ length: 250 }, (_, number) => numbered(number, BYTES))),
    );
    const input = [
      '-f',
      'rawvideo',
      '-pix_fmt',
      'yuyv422',
      '-s',
      '64x48',
      '-r',
      '30',
      '-stream_loop',
      '-1',
      '-i',
      scratch('source'),
    ];
    const writer = ffmpeg('-re', ...input, '-c', 'copy', '-f', 'v4l2', device);
    try {
      const camera = await keep(
        await waitFor('FFmpeg', () => openCamera({ device }).catch(() => false), {
          interval: 500,
        }),
      );
      for (const memory of ['mmap', 'read']) {
        const frames = [];
        for await (const frame of camera.frames({ memory, zeroCopy: true })) {
          if (frames.push(frame) > 8) await delay(100);
          if (frames.length === 18) break;
        }
        for (const frame of frames)
          expect(frame.data.equals(numbered(frame.data[0], BYTES))).toBe(true);
        expect(new Set(frames.map((frame) => frame.data[0])).size).toBe(18);
        expect(increases(frames.map((frame) => frame.timestamp))).toBe(true);
        if (memory === 'read') continue;
        // The first is whatever the ring held before the start.
        const gaps = frames
          .slice(2)
          .map((frame, index) => (frame.data[0] - frames[index + 1].data[0] + 249) % 250);
        expect([frames.slice(2).map((frame) => frame.dropped), Math.max(...gaps) > 0]).toEqual([
          gaps,
          true,
        ]);
      }
    } finally {
      writer.kill('SIGKILL');
      await once(writer, 'exit');
    }
  });

  test.each(['mmap', 'write'])(
    'with %s, a compressed frame keeps its exact size',
    async (memory) => {
      const output = await keep(
        openOutput({ device, format: 'H264', width: 64, height: 48, memory }),
      );
      await output.write(numbered(1, 77));
      await output.write(numbered(1, 77));
      const camera = await keep(openCamera({ device }));
      const snapshot = camera.snapshot();
      let frame;
      void snapshot.then((taken) => (frame = taken));
      // A snapshot is never the picture that was left in the ring.
      while (!frame) await output.write(numbered(2, 1234)).then(() => delay(20));
      expect(frame.data.equals(numbered(2, 1234))).toBe(true);
    },
  );

  test('the example makes a webcam', async () => {
    // Holding the node open keeps the last picture after the producer has gone.
    await keep(openDevice(device));
    expect(await runExample('virtual-webcam.mjs', '0.2')).toContain(device);
    const [frame] = await take((await keep(openCamera({ device }))).frames(), 1);
    expect([frame.width, frame.data[0], frame.data[1] > 180]).toEqual([640, 128, true]);
  });

  test('a reader goes on when another program allocates buffers, or times out when the producer stops', async () => {
    const feed = await keep(feedLoopback({ camera: new VirtualCamera({ ...SMALL, fps: 30 }) }));
    const camera = await keep(openCamera({ device }));
    const frames = camera.frames({ latest: true });
    await frames.next();
    await run('v4l2-ctl', ['-d', device, '--stream-mmap', '--stream-count=2']);
    for (let count = 0; count < 6; count++)
      expect((await frames.next()).value.data.length).toBe(BYTES);
    await feed.stop();
    await expect(take(camera.frames({ timeout: 500 }), Infinity)).rejects.toThrow(
      'no producer is writing',
    );
  });
});
