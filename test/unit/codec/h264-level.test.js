// x264 chooses the lowest level too, and its choice is the expected one.
const { lowestLevel } = require('../../../dist/codec/h264-level');
const { scratchFolder } = require('../../support/cameras');
const { run } = require('../../support/media');

const scratch = scratchFolder();
/** `level_idc` for each item of `enum v4l2_mpeg_video_h264_level`. */
const LEVELS = [10, 9, 11, 12, 13, 20, 21, 22, 30, 31, 32, 40, 41, 42, 50, 51, 52, 60, 61, 62];

test.each([
  [176, 144, 15, 64],
  [352, 288, 30, 768],
  [352, 288, 30, 769],
  [640, 480, 30, 1000],
  [640, 480, 60, 1000],
  [1280, 720, 30, 3000],
  [1280, 720, 60, 3000],
  [1280, 720, 90, 3000],
  [1920, 1080, 30, 20_000],
  [1920, 1080, 30, 25_000],
  [1920, 1080, 50, 10_000],
  [1920, 1200, 30, 10_000],
  [4096, 64, 5, 100],
  [3840, 2160, 30, 20_000],
  [3840, 2160, 60, 20_000],
])('%ix%i at %i fps and %i kbit/s has the level of x264', async (width, height, fps, kilobits) => {
  const path = scratch(`${width}-${height}-${fps}-${kilobits}.h264`);
  const input = `-f lavfi -i color=size=${width}x${height}:rate=${fps} -frames:v 1`;
  const rate = `-b:v ${kilobits}k -maxrate ${kilobits}k -bufsize 100k`;
  await run('ffmpeg', [...`${input} -c:v libx264 -preset ultrafast ${rate}`.split(' '), path]);
  const { stdout } = await run('ffprobe', ['-show_entries', 'stream=level', '-of', 'json', path]);
  const level = lowestLevel({ width, height, fps, bitrate: kilobits * 1000 });
  expect(LEVELS[level]).toBe(JSON.parse(stdout).streams[0].level);
});
