// v4l2loopback in whichever version is loaded, with and without exclusive_caps.
const { spawn } = require('node:child_process');
const { once } = require('node:events');
const { join } = require('node:path');
const { createInterface } = require('node:readline');
const { Frame, listDevices, openCamera, openDevice, openOutput } = require('videobuf');
const { feedLoopback, findLoopback, VirtualCamera } = require('videobuf/testing');
const { loopbackContract } = require('../../contract/loopback');
const { closeAfterEach, failureOf, ROOT, scratchFolder, take } = require('../../support/cameras');
const { iteratorContract } = require('../../support/iterators');
const { BYTES, loopbackVersion, numbered, SMALL, useLoopback } = require('../../support/loopback');
const { loadModule, unloadModule } = require('../../support/modules');
const { referenceFrame, v4l2ctl } = require('../../support/vivid');
const { waitFor } = require('../../support/wait-for');

const keep = closeAfterEach();
const scratch = scratchFolder();
const version = loopbackVersion();
const since = (minor) => Number(version.split('.')[1]) >= minor;
const feed = () => keep(feedLoopback({ camera: new VirtualCamera({ ...SMALL, fps: 15 }) }));
const theirFrame = async ({ path }) =>
  (await referenceFrame(path, scratch('frame'))).subarray(0, BYTES);
const watch = (output, signal) => output.events({ types: ['readers'], signal });

/** FFmpeg as the producer, once it has written a frame. It uses `write()`, and never calls STREAMON. */
async function ffmpegProducer({ path }) {
  const input = `-f rawvideo -pix_fmt yuyv422 -s ${SMALL.width}x${SMALL.height} -i -`;
  const words = `-v error -probesize 32 ${input} -c copy -f v4l2 ${path}`.split(' ');
  const child = spawn('ffmpeg', words, { stdio: ['pipe', 'ignore', 'inherit'] });
  const exited = once(child, 'exit');
  const stop = () => (child.stdin.end(), exited);
  await keep({ close: stop });
  const write = (frame) => child.stdin.write(frame);
  write(numbered(1, BYTES));
  const isCamera = (device) => device.path === path && device.kind === 'camera';
  await waitFor("FFmpeg's frame", async () => (await listDevices()).some(isCamera));
  return { write, stop };
}

describe.each([0, 1])(`${version} with exclusive_caps=%i`, (exclusive) => {
  // output.test.js has that one on the usual version.
  if (!exclusive || process.env.VIDEOBUF_LOOPBACK_VERSION)
    describe('as ever', () => loopbackContract(exclusive));

  describe('shared', () => {
    const node = useLoopback(`exclusive_caps=${exclusive}`);
    const open = (options) => keep(openOutput({ device: node.path, ...SMALL, ...options }));
    const kind = async () => (await listDevices()).find(({ path }) => path === node.path).kind;

    test.each(['mmap', 'write'])('a still picture sent by %s is what all read', async (memory) => {
      expect(await kind()).toBe('output');
      const output = await open({ memory });
      const seen = [];
      for (const number of [1, 2, 3]) {
        await output.write(numbered(number, BYTES));
        // While the ring has not gone round, a reader begins with its first picture.
        if (number !== 2) seen.push((await theirFrame(node)).equals(numbered(number, BYTES)));
      }
      for (const way of ['mmap', 'read']) {
        const camera = await keep(openCamera({ device: node.path }));
        const [frame] = await take(camera.frames({ memory: way }), 1);
        seen.push(frame.data.equals(numbered(3, BYTES)));
        await camera.close();
      }
      expect([await kind(), seen]).toEqual(['camera', [true, true, true, true]]);
    });

    test('a BT.709 frame is read in the BT.601 that the device states', async () => {
      // RGB 33,192,65 as Y, U, Y and V, by the formulas of each standard.
      const [bt709, bt601] = [
        [144, 88, 144, 63],
        [128, 96, 128, 67],
      ];
      const data = Buffer.alloc(BYTES, Buffer.from(bt709));
      const { width, height } = SMALL;
      const colorSpace = { matrix: 'bt709' };
      await (await open()).write(Frame.from({ fourcc: 'YUYV', width, height, data, colorSpace }));
      expect(await v4l2ctl(node.path, '--get-fmt-video')).toMatch(/Encoding *:.*601/);
      const errors = [...(await theirFrame(node))].map((level, at) => level - bt601[at % 4]);
      expect(Math.max(...errors.map(Math.abs))).toBeLessThanOrEqual(1);
    });

    test('a camera that is open but idle keeps no reader out', async () => {
      await feed();
      // Asking for a field makes it set the format.
      const camera = await keep(openCamera({ device: node.path, field: 'interlaced' }));
      expect(await theirFrame(node)).toHaveLength(BYTES);
      await camera.snapshot();
      expect(await theirFrame(node)).toHaveLength(BYTES);
      expect((await camera.snapshot()).data).toHaveLength(BYTES);
    });

    test("a producer's queue can be freed, and its format changed", async () => {
      const device = await keep(openDevice(node.path));
      await device.setFormat(SMALL, 'video-output');
      const queue = await device.queue('video-output');
      await queue.requestBuffers(2);
      await queue.requestBuffers(0);
      await device.setFormat({ ...SMALL, width: 128 }, 'video-output');
      expect(await v4l2ctl(node.path, '--get-fmt-video-out')).toContain('128/48');
    });

    test('with keep_format, a producer can be started again', async () => {
      // An earlier suite may have left vivid, which has outputs too.
      await unloadModule('vivid');
      const first = await open();
      await first.controls.set({ keep_format: true });
      await first.write(numbered(1, BYTES));
      await expect(openOutput()).rejects.toThrow(`${node.path} has a producer, or must be named`);
      await first.close();
      const second = await open();
      for (const number of [2, 2, 2]) await second.write(numbered(number, BYTES));
      expect((await theirFrame(node)).equals(numbered(2, BYTES))).toBe(true);
    });

    test('a device that has a producer and a reader is not free', async () => {
      await feed();
      await (await keep(openCamera({ device: node.path }))).frames().next();
      await expect(findLoopback()).rejects.toThrow('no free v4l2loopback device');
    });

    // Without exclusive_caps, 0.12 gives no sign that its producer has gone.
    if (exclusive || since(13)) {
      test.each(['mmap', 'write'])(
        'a device whose producer by %s has left a reader behind is found, and feeds that reader',
        async (memory) => {
          await unloadModule('vivid');
          const first = await open({ memory });
          await first.write(numbered(1, BYTES));
          const camera = await keep(openCamera({ device: node.path }));
          const frames = camera.frames({ timeout: Infinity });
          await frames.next();
          await first.close();

          expect(await findLoopback()).toBe(node.path);
          const second = await open({ device: undefined, memory });
          expect(second.info.path).toBe(node.path);
          let seen;
          const reading = (async () => {
            for await (const { data } of frames) if (data[0] === 2) return data;
          })().finally(() => (seen = true));
          await waitFor('the new picture', () => second.write(numbered(2, BYTES)).then(() => seen));
          expect((await reading).equals(numbered(2, BYTES))).toBe(true);
        },
      );

      test('a device that FFmpeg has written to takes another producer', async () => {
        await (await ffmpegProducer(node)).stop();
        const output = await open();
        // From 0.14 a reader may begin anywhere in the ring.
        for (let count = 0; count < 8; count++) await output.write(numbered(2, BYTES));
        expect((await theirFrame(node)).equals(numbered(2, BYTES))).toBe(true);
      });

      // In 0.13 only STREAMOFF ends a producer, so nothing shows that the device is free.
      const ways = version === '0.13' ? ['named'] : ['found', 'named'];
      test.each(ways)('a device that FFmpeg has left to a reader can be %s', async (way) => {
        const producer = await ffmpegProducer(node);
        const frames = (await keep(openCamera({ device: node.path }))).frames({
          timeout: Infinity,
        });
        // Only frames that are written after the reader has begun show how they were written.
        for (const number of [1, 1, 1]) {
          producer.write(numbered(number, BYTES));
          await frames.next();
        }
        // It is alive, but has nothing to write.
        await expect(findLoopback()).rejects.toThrow('no free v4l2loopback device');
        await expect(open()).rejects.toMatchObject({ code: 'EBUSY' });
        await producer.stop();

        if (way === 'found') expect(await findLoopback()).toBe(node.path);
        const second = await open();
        let seen;
        const reading = (async () => {
          for await (const { data } of frames) if (data[0] === 2) return data;
        })().finally(() => (seen = true));
        await waitFor('the new picture', () => second.write(numbered(2, BYTES)).then(() => seen));
        expect((await reading).equals(numbered(2, BYTES))).toBe(true);
      });
    }

    if (!since(13)) {
      test('asking for readers names the version that reports them', async () => {
        await expect(watch(await open()).next()).rejects.toThrow('from version 0.13');
      });
      return;
    }

    test('each producer states its own colour space', async () => {
      for (const [matrix, words] of [
        ['bt709', /Encoding *: Rec\. 709/],
        ['smpte170m', /Encoding *: ITU-R 601/],
      ]) {
        const output = await open({ colorSpace: { matrix } });
        expect(await v4l2ctl(node.path, '--get-fmt-video')).toMatch(words);
        await output.close();
      }
    });

    test('a second reader is refused with the reason, and the first goes on', async () => {
      await feed();
      const frames = (await keep(openCamera({ device: node.path }))).frames();
      await frames.next();
      const second = await keep(openCamera({ device: node.path }));
      for (const memory of ['mmap', 'read']) {
        expect(await failureOf(second.frames({ memory }).next())).toMatchObject({
          code: 'EBUSY',
          message: expect.stringContaining('one reader at a time'),
        });
      }
      expect(await take(frames, 4)).toHaveLength(4);
      expect((await second.snapshot()).data).toHaveLength(BYTES);
    });

    test.each(['mmap', 'write'])(
      'a camera says that its producer by %s has gone, or waits for the next',
      async (memory) => {
        const output = await open({ memory });
        await output.write(numbered(1, BYTES));
        const camera = await keep(openCamera({ device: node.path }));
        await output.close();
        expect(await failureOf(camera.snapshot())).toMatchObject({
          code: 'ENODATA',
          message: expect.stringContaining('no producer'),
        });
        const waiting = take(camera.frames({ reconnect: true }), 3);
        expect(await findLoopback()).toBe(node.path);
        await feed();
        expect(await waiting).toHaveLength(3);
      },
    );

    test('an output hears its readers come and go, whenever it begins to listen', async () => {
      const output = await open();
      await output.write(numbered(1, BYTES));
      const count = async (events) => (await events.next()).value.count;
      const early = watch(output);
      const counts = [await count(early)];
      const frames = (await keep(openCamera({ device: node.path }))).frames();
      await frames.next();
      counts.push(await count(early));
      const late = watch(output);
      counts.push(await count(late));
      await frames.return();
      counts.push(await count(early), await count(late));
      await output.close();
      expect([counts, (await early.next()).done]).toEqual([[0, 1, 1, 0, 0], true]);
    });

    if (!exclusive) return;

    describe('events()', () =>
      iteratorContract(async (signal) => {
        const output = await open();
        const iterator = watch(output, signal);
        const supply = async (count) => {
          await output.write(numbered(1, BYTES));
          // The driver merges changes that nobody has fetched, so each is waited for.
          const echo = watch(output);
          await echo.next();
          for (let left = count; left > 0; left -= 2) {
            const camera = await openCamera({ device: node.path });
            await Promise.all([camera.frames().next(), echo.next()]);
            await Promise.all([camera.close(), echo.next()]);
          }
        };
        return { iterator, supply };
      }));

    test('the example runs its camera only while v4l2-ctl watches', async () => {
      const example = join(ROOT, 'examples/webcam-on-demand.mjs');
      const child = spawn(process.execPath, [example, 'virtual'], {
        stdio: ['ignore', 'pipe', 'inherit'],
      });
      const exited = once(child, 'exit');
      try {
        const lines = createInterface(child.stdout)[Symbol.asyncIterator]();
        const state = async () => (await lines.next()).value?.split(' ').at(-1);
        expect(await state()).toBe('off');
        // One black picture is all that there is without the camera.
        await v4l2ctl(node.path, '--stream-mmap', '--stream-count=3');
        expect([await state(), await state()]).toEqual(['on', 'off']);
      } finally {
        child.kill();
        await exited;
      }
    });
  });
});

test('exclusive_caps counts for each device by itself', async () => {
  await loadModule('v4l2loopback', 'devices=2 video_nr=41,42 exclusive_caps=0,1');
  const outputs = [];
  for (const device of [41, 42]) {
    const output = await keep(openOutput({ device, ...SMALL }));
    await output.write(numbered(1, BYTES));
    await (await keep(openCamera({ device }))).frames({ timeout: Infinity }).next();
    outputs.push(output);
  }
  await outputs[1].close();
  expect(await findLoopback()).toBe('/dev/video42');
});
