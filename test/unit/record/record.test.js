const { readFileSync } = require('node:fs');
const { join } = require('node:path');
const { pathToFileURL } = require('node:url');
const sharp = require('sharp');
const { encodeStream } = require('../../support/bitstreams');
const { scratchFolders } = require('../../support/command');
const { BARS, colourError, decode, probe, run } = require('../../support/media');
const { recordFor, startRecording } = require('../../support/recording');
const { waitFor } = require('../../support/wait-for');

const folder = scratchFolders();
const file = (name) => join(folder(), name);
const twoInFive = (index) => index % 5 === 1 || index % 5 === 3;
/** Encoding, and FFmpeg's quick conversion to RGB, cost this many levels. A wrong matrix costs 20. */
const TOLERANCE = 7;

const rgbRow = Array.from({ length: 128 }, (_, x) => BARS[x >> 4]).flat();
const rgbBars = Buffer.alloc(128 * 96 * 3, Buffer.from(rgbRow));
const barsAsJpeg = () =>
  sharp(rgbBars, { raw: { width: 128, height: 96, channels: 3 } })
    .jpeg({ quality: 95, optimiseCoding: false })
    .toBuffer();

/** Draws the bars in YUYV by the standard's formulas. */
function yuyvBars(red, blue, fullRange) {
  const [black, lumaScale, chromaScale] = fullRange ? [0, 1, 1] : [16, 219 / 255, 224 / 255];
  return ({ data, format }) => {
    const row = Array.from({ length: format.width / 2 }, (_, pair) => {
      const [r, g, b] = BARS[Math.floor((pair * 16) / format.width)];
      const luma = red * r + (1 - red - blue) * g + blue * b;
      const y = black + luma * lumaScale;
      const u = 128 + ((b - luma) / (2 - 2 * blue)) * chromaScale;
      const v = 128 + ((r - luma) / (2 - 2 * red)) * chromaScale;
      return [y, u, y, v].map(Math.round);
    });
    data.fill(Buffer.from(row.flat()));
  };
}

async function expectBars(path) {
  const { frames, complaints } = await decode(path);
  expect(complaints).toBe('');
  expect(Math.max(...frames.map((frame) => colourError(frame)))).toBeLessThanOrEqual(TOLERANCE);
  return frames;
}

describe('time', () => {
  test.concurrent.each([
    ['mp4', 'h264', /mp4/],
    ['mkv', 'h264', /matroska/],
    ['webm', 'vp9', /webm/],
  ])('6 seconds with 40%% of frames dropped last 6 seconds in .%s', async (type, codec, name) => {
    const path = file(`clip.${type}`);
    const summary = await recordFor(6000, path, { lost: twoInFive });
    const bytes = readFileSync(path).length;
    expect(summary).toEqual({
      start: expect.any(Date),
      frames: 90,
      dropped: 60,
      duration: 6000,
      bytes,
      copied: false,
    });
    const found = await probe(path);
    expect(found).toMatchObject({ codec_name: codec, container: expect.stringMatching(name) });
    expect(found.duration).toBeCloseTo(6, 2);
    const captured = [...Array(150).keys()].filter((index) => !twoInFive(index));
    expect(found.times.map((time) => Math.round(time * 1000))).toEqual(captured.map((n) => n * 40));
    expect(found.times.filter((_, index) => found.keys[index])).toEqual([0, 2, 4]);
    await expectBars(path);
  });

  test.concurrent.each(['mp4', 'mkv'])(
    'the last frame lasts to the end of an .%s',
    async (type) => {
      const path = file(`clip.${type}`);
      await recordFor(2000, path, { lost: (index) => index >= 10 && index < 60 });
      expect((await probe(path)).duration).toBeCloseTo(2, 2);
    },
  );

  test.concurrent('it ends on time while the camera is away, and spans an absence', async () => {
    const path = file('clip.mkv');
    const { device, play, done } = await startRecording(path, { duration: 2000, reconnect: true });
    await play(3);
    device.unplug();
    await waitFor('the stream to stop', () => !device.streaming);
    device.plug();
    await play(3);
    device.unplug();
    expect(await done).toMatchObject({ frames: 6, duration: 2000 });
    expect((await probe(path)).duration).toBeCloseTo(2, 2);
  });
});

describe('pictures', () => {
  const hd = { primaries: 'bt709', transfer: 'bt709', matrix: 'bt709' };
  const hdr = { primaries: 'bt2020', transfer: 'pq', matrix: 'bt2020-ncl' };

  test.concurrent.each([
    ['BT.709', { source: yuyvBars(0.2126, 0.0722), colorSpace: hd }, 'bt709 bt709 bt709 tv'],
    [
      'full-range BT.2020',
      { source: yuyvBars(0.2627, 0.0593, true), colorSpace: { ...hdr, fullRange: true } },
      'bt2020 smpte2084 bt2020nc pc',
    ],
    ['RGB', { format: 'rgb24' }, 'bt709 iec61966-2-1 smpte170m tv'],
  ])('%s is tagged as what it is', async (_, device, tags) => {
    const path = file('clip.mp4');
    await recordFor(200, path, { device });
    const { color_primaries, color_transfer, color_space, color_range } = await probe(path);
    expect([color_primaries, color_transfer, color_space, color_range].join(' ')).toBe(tags);
    await expectBars(path);
  });

  test.concurrent.each([
    ['mp4', { width: 130, height: 98 }],
    ['webm', { width: 129, height: 97 }],
  ])('an odd size with padded rows reaches an .%s whole', async (type, size) => {
    const path = file(`clip.${type}`);
    const device = { format: 'nv12', width: 129, height: 97 };
    await recordFor(200, path, { device, mode: { stride: 192 } });
    expect(await probe(path)).toMatchObject(size);
    await expectBars(path);
  });

  test.concurrent('RGB565, which only FFmpeg converts, has the right colours', async () => {
    const pure = BARS.map((colour) => colour.map((level) => level && 255));
    const row = Uint16Array.from({ length: 160 }, (_, x) => {
      const [r, g, b] = pure[x >> 4] ?? [255, 0, 0];
      return (r && 0xf800) | (g && 0x7e0) | (b && 0x1f);
    });
    const source = ({ data }) => void data.fill(Buffer.from(row.buffer));
    const path = file('clip.mkv');
    await recordFor(200, path, { device: { format: 'rgb565', source }, mode: { stride: 320 } });
    // FFmpeg takes five bits of white for 248.
    expect(colourError((await decode(path)).frames[0], pure)).toBeLessThanOrEqual(TOLERANCE + 7);
  });

  test.concurrent('Bayer has the right colours', async () => {
    const channelAt = (index) => (index & 1) + ((index >> 7) & 1);
    const mosaic = Uint8Array.from({ length: 128 * 96 }, (_, index) => {
      return BARS[(index % 128) >> 4][channelAt(index)];
    });
    const path = file('clip.mkv');
    await recordFor(200, path, { device: { format: 'RGGB', source: [mosaic] } });
    await expectBars(path);
  });

  test.concurrent.each([
    ['YUYV', 'MJPG'],
    ['MJPG', 'YUYV'],
  ])('a recording begun in %s goes on through other sizes and %s', async (first, second) => {
    const jpeg = await barsAsJpeg();
    const draw = yuyvBars(0.2126, 0.0722);
    const source = (canvas) => (canvas.format.fourcc === 'MJPG' ? jpeg : draw(canvas));
    const modes = [
      { format: first, width: 128, height: 96 },
      { format: second, width: 128, height: 96 },
      { format: 'YUYV', width: 256, height: 192 },
    ];
    const path = file('clip.mkv');
    const { camera, play, done } = await startRecording(path, {
      device: { modes, source, colorSpace: hd },
    });
    for (const mode of modes) {
      await camera.configure(mode);
      await play(4);
    }
    await camera.close();
    expect(await done).toMatchObject({ frames: 12 });
    expect(await probe(path)).toMatchObject({ width: 128, height: 96 });
    expect((await expectBars(path)).length).toBeGreaterThanOrEqual(12);
  });
});

describe('compressed sources', () => {
  test.concurrent.each(['mp4', 'mkv'])('MJPEG is repaired and copied into .%s', async (type) => {
    const jpeg = await barsAsJpeg();
    const device = { format: 'mjpeg', source: [Buffer.concat([jpeg, Buffer.alloc(500)])] };
    const path = file(`clip.${type}`);
    expect(await recordFor(400, path, { device })).toMatchObject({ frames: 10, copied: true });
    const { stdout } = await run('ffmpeg', ['-i', path, '-c', 'copy', '-f', 'mjpeg', '-']);
    expect(stdout.equals(Buffer.concat(Array(10).fill(jpeg)))).toBe(true);
  });

  test.concurrent.each([
    ['clip.webm', {}, 'vp9'],
    ['clip.webm', { codec: 'VP8' }, 'vp8'],
    ['clip.mp4', { bitrate: 500_000 }, 'h264'],
  ])('MJPEG is encoded for %s with %j', async (name, options, codec) => {
    const device = { format: 'mjpeg', source: [await barsAsJpeg()] };
    const path = file(name);
    expect(await recordFor(200, path, { device, ...options })).toMatchObject({ copied: false });
    expect(await probe(path)).toMatchObject({ codec_name: codec, color_range: 'tv' });
    await expectBars(path);
  });

  test.concurrent.each([
    ['h264', 'mp4'],
    ['h264', 'mkv'],
    ['hevc', 'mkv'],
  ])(
    '%s is copied into .%s from a key frame, and from the next after a loss',
    async (format, type) => {
      const frames = await encodeStream(format);
      // The parameter sets come in a buffer of their own, and then the middle of a group.
      const slice = frames[0].lastIndexOf('\0\0\x01', undefined, 'latin1');
      const source = [frames[0].subarray(0, slice), ...frames.slice(6)];
      const path = file(`clip.${type}`);
      const lost = (index) => index === 20 || (index > 36 && index < 45);
      const summary = await recordFor(1600, path, { device: { format, source }, lost });
      expect(summary).toMatchObject({ frames: 27, dropped: 13, copied: true });
      const found = await probe(path);
      expect(found.codec_name).toBe(format);
      expect(found.times.filter((_, index) => found.keys[index])).toEqual([0, 0.4, 0.8, 1.2]);
      expect(found.duration).toBeCloseTo(1.6, 2);
      expect(await decode(path)).toMatchObject({ frames: { length: 27 }, complaints: '' });
    },
  );
});

test.concurrent('a file URL is a target', async () => {
  const path = file('a clip.MKV');
  await recordFor(80, pathToFileURL(path));
  expect((await probe(path)).times).toEqual([0, 0.04]);
});
