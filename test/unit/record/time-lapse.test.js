const { join } = require('node:path');
const { encodeVideo, Frame, record } = require('videobuf');
const { take } = require('../../support/cameras');
const { scratchFolders } = require('../../support/command');
const { probe } = require('../../support/media');
const { recordFor } = require('../../support/recording');
const { counting, numbered, numbersIn, range, SIZE } = require('../../support/sources');

const folder = scratchFolders();
const inJpeg = async (frame) =>
  Frame.from({ ...frame, fourcc: 'MJPG', strides: undefined, data: await frame.encode('jpeg') });

test.each([
  ['pixels', async () => counting(100), false],
  ['MJPEG', async () => Promise.all((await take(counting(100), 100)).map(inJpeg)), true],
  ['H.264', async () => encodeVideo(counting(100)), false],
])('of %s, one frame in each interval plays at fps', async (_, source, copied) => {
  const path = join(folder(), 'lapse.mp4');
  const recording = await record(await source(), path, { every: 400, fps: 20 });
  expect(recording).toMatchObject({ frames: 10, dropped: 0, duration: 4000, copied });
  expect(await numbersIn(path)).toEqual(range(0, 10).map((index) => index * 10));
  expect(await probe(path)).toMatchObject({
    duration: 0.5,
    times: range(0, 10).map((index) => index / 20),
  });
});

test('jitter costs no frame, an outage leaves no gap, and only its intervals count as dropped', async () => {
  const frames = [...range(0, 26), ...range(52, 76)].map((number) =>
    numbered(number, SIZE, {
      timestamp: number * 40_000 - (number % 3) * 3000,
      dropped: number === 52 ? 26 : 0,
    }),
  );
  const path = join(folder(), 'lapse.mkv');
  expect(await record(frames, path, { every: 400, fps: 10 })).toMatchObject({
    frames: 6,
    dropped: 2,
  });
  expect(await numbersIn(path)).toEqual([0, 10, 20, 52, 60, 70]);
  expect((await probe(path)).times).toEqual([0, 0.1, 0.2, 0.3, 0.4, 0.5]);
});

test("duration and segments go by a camera's time, and the default rate is 30", async () => {
  const segments = [];
  const options = {
    every: 200,
    segment: { duration: 1200 },
    onSegment: (each) => segments.push(each),
  };
  expect(await recordFor(2400, join(folder(), 'lapse.mp4'), options)).toMatchObject({
    frames: 12,
    dropped: 0,
  });
  expect(segments.map(({ frames, duration }) => `${frames} ${duration}`)).toEqual([
    '6 1200',
    '6 1200',
  ]);
  expect((await probe(segments[1].path)).duration).toBeCloseTo(0.2, 2);
});

test.each([
  [{ fps: 10 }, /fps must be left out without every/],
  [{ every: 1000, audio: 'default' }, /audio must be left out of a time-lapse/],
  [{ every: 1000, encoder: 11 }, /encoder must be one of FFmpeg's/],
  [{ every: 0 }, /every must be/],
])('%j is refused', (options, message) =>
  expect(record([], join(folder(), 'lapse.mp4'), options)).rejects.toThrow(message),
);
