// What compressed frames say of themselves, and what a consumer that joins late is given.
const { writeFileSync } = require('node:fs');
const fc = require('fast-check');
const { openCamera, record } = require('videobuf');
const { VirtualCamera } = require('videobuf/testing');
const { sizeFromSps } = require('../../../dist/bitstream/sps');
const { encodeStream } = require('../../support/bitstreams');
const { closeAfterEach, scratchFolder, take } = require('../../support/cameras');
const { noiseJpeg, segment } = require('../../support/jpeg');
const { decode, probe } = require('../../support/media');

const keep = closeAfterEach();
const scratch = scratchFolder();

async function open(format, source) {
  const device = new VirtualCamera({
    clock: 'manual',
    format,
    source,
    width: 320,
    height: 240,
    fps: 25,
  });
  const camera = await keep(openCamera({ device }));
  /** Turns the clock until the work is done. */
  const play = async (work) => {
    let done = false;
    const result = work.finally(() => (done = true));
    while (!done) await (device.streaming ? device.step() : new Promise(setImmediate));
    return result;
  };
  return { device, camera, play };
}

describe.each(['h264', 'hevc'])('%s whose parameter sets come once', (format) => {
  let source;
  beforeAll(async () => {
    const frames = await encodeStream(format);
    // Its later groups go round for as long as it takes.
    source = ({ sequence }) => frames[sequence < 10 ? sequence : 10 + (sequence % 10)];
  });

  async function expectDecodable(frames) {
    const whole = frames.slice(frames.findIndex(({ keyframe }) => keyframe));
    const file = scratch(`late.${format}`);
    writeFileSync(file, Buffer.concat(whole.map(({ data }) => data)));
    expect(await decode(file)).toMatchObject({ frames: { length: whole.length }, complaints: '' });
  }

  test.each([{}, { zeroCopy: true }])(
    'a late loop with %j decodes, and the first gets what was sent',
    async (options) => {
      const { device, camera, play } = await open(format, source);
      const first = take(camera.frames(), Infinity);
      await device.step(3);
      const late = async () => {
        const frames = [];
        for await (const frame of camera.frames(options))
          if (frames.push(frame.clone()) === 12) break;
        return frames;
      };
      await expectDecodable(await play(late()));
      await camera.close();
      expect((await first).filter((frame) => !frame.data.equals(source(frame)))).toEqual([]);
    },
  );

  test('a recording begun beside a running loop plays', async () => {
    const { device, camera, play } = await open(format, source);
    void take(camera.frames(), Infinity);
    await device.step(3);
    const file = scratch(`${format}.mkv`);
    const { frames } = await play(record(camera, file, { duration: 400, buffers: 4 }));
    expect(await decode(file)).toMatchObject({ frames: { length: frames }, complaints: '' });
    expect(await probe(file)).toMatchObject({ width: 128, height: 96 });
  });

  test('they outlast a restart, and a first frame that is flagged as damaged', async () => {
    let count = 0;
    const { device, camera, play } = await open(format, () => source({ sequence: count++ }));
    device.damage();
    await play(take(camera.frames(), 2));
    await expectDecodable(await play(take(camera.frames(), 12)));
  });
});

describe('a frame has the size of its own picture, whatever the mode says', () => {
  test('in JPEG, past a thumbnail and from one frame to the next', async () => {
    const [large, small] = [await noiseJpeg(64, 48), await noiseJpeg(16, 8)];
    const withThumbnail = Buffer.concat([
      large.subarray(0, 2),
      segment(0xe1, small),
      large.subarray(2),
    ]);
    const { camera, play } = await open('mjpeg', [withThumbnail, small]);
    const frames = await play(take(camera.frames(), 2));
    expect(frames.map(({ width, height }) => `${width}x${height}`)).toEqual(['64x48', '16x8']);
    expect(camera.format.width).toBe(320);
  });

  test.concurrent.each([
    ['h264', '130x98', '-pix_fmt yuv420p -profile:v baseline'],
    ['h264', '130x100', '-pix_fmt yuv420p -flags +ildct'],
    ['h264', '130x97', '-pix_fmt yuv422p'],
    ['h264', '129x97', '-pix_fmt yuv444p'],
    ['hevc', '130x98', '-pix_fmt yuv420p'],
    ['hevc', '129x97', '-pix_fmt yuv444p'],
  ])('in %s at %s with %s', async (format, size, options) => {
    const source = await encodeStream(format, { size, options, seconds: 0.1 });
    const camera = await openCamera({ device: new VirtualCamera({ format, source }) });
    const frames = await take(camera.frames(), 2).finally(() => camera.close());
    expect(frames.map(({ width, height }) => `${width}x${height}`)).toEqual([size, size]);
  });

  test('noise in place of a parameter set gives no size, or a possible one', () => {
    const sound = (fourcc, bytes) => {
      const { width = 1, height = 1 } = sizeFromSps(fourcc, Buffer.from(bytes)) ?? {};
      return [width, height].every((side) => Number.isInteger(side) && side >= 1 && side < 65536);
    };
    const inputs = [fc.constantFrom('H264', 'HEVC'), fc.uint8Array({ maxLength: 60, size: 'max' })];
    fc.assert(fc.property(...inputs, sound), { seed: 1, numRuns: 2000 });
  });
});
