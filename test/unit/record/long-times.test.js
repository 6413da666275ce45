// Times and counts over weeks.
const { openCamera, record } = require('videobuf');
const { scratchFolder } = require('../../support/cameras');
const { probe } = require('../../support/media');
const { recordFor } = require('../../support/recording');

const scratch = scratchFolder();
const [HOUR, DAY] = [3600, 86_400];

/** A camera that gives one frame at each of these times, in seconds, and then ends. */
function cameraAt(times) {
  const left = [...times];
  const bufferQueue = (buffer, stream) => {
    if (left.length === 0) return stream.end();
    buffer.planes[0].data.fill(128);
    stream.done(buffer, { timestamp: left.shift() * 1e6 });
  };
  const modes = [{ format: 'i420', width: 64, height: 48, fps: 25 }];
  return openCamera({ device: { modes, clock: 'own', bufferQueue } });
}

test.concurrent.each([
  ['mp4', 31 * HOUR],
  ['mkv', 31 * HOUR],
  ['webm', 3 * DAY],
  ['mp4', 40 * DAY],
  ['mkv', 60 * DAY],
])('in .%s, frames on both sides of a gap of %i s keep their times', async (type, gap) => {
  const times = [0, 0.04, 0.08, gap, gap + 0.04, gap + 0.08];
  const [camera, path] = [await cameraAt([...times, gap + 0.12]), scratch(`${gap}.${type}`)];
  const duration = gap * 1000 + 120;
  const summary = await record(camera, path, { duration, buffers: 8 }).finally(() =>
    camera.close(),
  );
  expect(summary).toMatchObject({ frames: 6, dropped: 0, duration });
  const found = await probe(path);
  expect([...found.times.slice(0, 3), ...found.times.slice(-3)]).toEqual(
    times.map((time) => expect.closeTo(time, 2)),
  );
  expect(found.duration).toBeCloseTo(gap + 0.12, 1);
});

test.concurrent('frames that are lost after the end are not counted as dropped', async () => {
  // 400 ms have room for frames 0 to 9.
  const lost = (index) => index >= 8 && index < 20;
  expect(await recordFor(400, scratch('lost.mkv'), { lost })).toMatchObject({
    frames: 8,
    dropped: 2,
  });
});
