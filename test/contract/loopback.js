// What must work on every version of v4l2loopback, with FFmpeg and v4l2-ctl at the other end.
const { spawn } = require('node:child_process');
const { once } = require('node:events');
const { readFileSync, writeFileSync } = require('node:fs');
const { join } = require('node:path');
const { pipeline } = require('node:stream/promises');
const { setTimeout: delay } = require('node:timers/promises');
const { listCameras, openCamera, openOutput } = require('videobuf');
const { feedLoopback, VirtualCamera } = require('videobuf/testing');
const { closeAfterEach, increases, ROOT, run, scratchFolder, take } = require('../support/cameras');
const { BYTES, loopbackVersion, numbered, SMALL, useLoopback } = require('../support/loopback');
const { loadModule } = require('../support/modules');
const { waitFor } = require('../support/wait-for');

/** `exclusive` is the module's `exclusive_caps`. */
function loopbackContract(exclusive) {
  const keep = closeAfterEach();
  const scratch = scratchFolder();
  const oldest = loopbackVersion() === '0.12';
  const ffmpeg = (...args) =>
    spawn('ffmpeg', ['-nostdin', '-loglevel', 'error', ...args], {
      stdio: ['ignore', 'ignore', 'inherit'],
    });
  const node = useLoopback(`exclusive_caps=${exclusive}`);
  let device;
  beforeEach(() => void (device = node.path));

  test('without a producer it says so; with one it is a camera; a second producer can follow', async () => {
    const isCamera = async () => (await listCameras()).some(({ path }) => path === device);
    await expect(openCamera({ device })).rejects.toThrow('no producer yet');
    for (const width of [64, 128]) {
      expect(await isCamera()).toBe(false);
      const feed = await keep(feedLoopback({ camera: new VirtualCamera({ width, height: 48 }) }));
      expect([feed.path, await isCamera()]).toEqual([device, true]);
      // Without exclusive_caps the driver decides, and the oldest takes any number.
      if (exclusive || !oldest) {
        await expect(openOutput({ device })).rejects.toMatchObject({
          code: 'EBUSY',
          message: expect.stringContaining(exclusive ? 'a producer already' : 'is streaming'),
        });
      }
      const camera = await openCamera({ device });
      const { value: frame } = await camera.frames({ zeroCopy: true }).next();
      expect([frame.borrowed, frame.data.length]).toEqual([false, width * 48 * 2]);
      await camera.close();
      await feed.stop();
    }
  });

  test('FFmpeg reads exactly what we write, through a stream that is paced', async () => {
    await loadModule('v4l2loopback', `exclusive_caps=${exclusive} max_buffers=16`);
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
      let settled = false;
      void Promise.allSettled([snapshot]).then(() => (settled = true));
      // A snapshot is never the picture that was left in the ring.
      while (!settled) await output.write(numbered(2, 1234)).then(() => delay(20));
      expect((await snapshot).data.equals(numbered(2, 1234))).toBe(true);
    },
  );

  test('the example makes a webcam', async () => {
    const example = spawn(process.execPath, [join(ROOT, 'examples/virtual-webcam.mjs')]);
    const exited = once(example, 'exit');
    await keep({ stop: () => example.kill() && exited });
    expect(String(await Promise.race([once(example.stdout, 'data'), exited]))).toContain(device);
    const [frame] = await take((await keep(openCamera({ device }))).frames(), 1);
    const [y, u, , v] = frame.data;
    expect([frame.width, y]).toEqual([640, 128]);
    // The colour goes round a circle, and the reader may join at any point of it.
    expect(Math.abs(Math.hypot(u - 128, v - 128) - 60)).toBeLessThan(2);
  });

  test('a reader goes on when another program allocates buffers, or times out when the producer stops', async () => {
    const feed = await keep(feedLoopback({ camera: new VirtualCamera({ ...SMALL, fps: 30 }) }));
    const camera = await keep(openCamera({ device }));
    const frames = camera.frames({ latest: true });
    await frames.next();
    // From 0.13 the driver then turns it away.
    await run('v4l2-ctl', ['-d', device, '--stream-mmap', '--stream-count=2']).catch((error) => {
      if (oldest) throw error;
    });
    for (let count = 0; count < 6; count++)
      expect((await frames.next()).value.data.length).toBe(BYTES);
    await feed.stop();
    await expect(take(camera.frames({ timeout: 500 }), Infinity)).rejects.toThrow(
      'no producer is writing',
    );
  });
}

module.exports = { loopbackContract };
