// Recordings that encode MJPEG, which is decoded here and not by FFmpeg.
const { mkdirSync } = require('node:fs');
const { Frame, record } = require('videobuf');
const { turboJpeg } = require('../../../dist/image/turbojpeg');
const { scratchFolder } = require('../../support/cameras');
const { gradientJpeg, segmentsOf } = require('../../support/jpeg');
const { run } = require('../../support/media');
const { startRecording } = require('../../support/recording');
const { lateFfmpeg } = require('../../support/watched-ffmpeg');

const scratch = scratchFolder();
const jpeg = gradientJpeg(160, 120, '-sample 2x1');
const framesOf = (jpegs) =>
  jpegs.map((data, index) => Frame.from({ fourcc: 'MJPG', data, timestamp: 40_000 * index }));

async function timesIn(path) {
  const { stdout } = await run('ffprobe', [
    ...'-show_entries packet=pts_time -of csv=p=0'.split(' '),
    path,
  ]);
  return `${stdout}`
    .trim()
    .split('\n')
    .map((time) => Math.round(1000 * parseFloat(time)));
}

async function decodesOf(work) {
  const before = turboJpeg().countDecodedJpegs();
  await work();
  const after = turboJpeg().countDecodedJpegs();
  return { own: after.own - before.own, library: after.library - before.library };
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

test('frames that cannot be decoded are left out and counted, wherever they are', async () => {
  const bad = jpeg.subarray(0, segmentsOf(jpeg).at(-1).start);
  const path = scratch('damaged.mkv');
  const frames = framesOf([jpeg, jpeg, bad, jpeg, bad, bad, jpeg]);
  expect(await record(frames, path, { codec: 'h264' })).toMatchObject({ frames: 4, dropped: 3 });
  expect(await timesIn(path)).toEqual([0, 40, 120, 240]);
});

test('four seconds wait for a late FFmpeg, though their pixels would not fit', async () => {
  mkdirSync(scratch('late'));
  const { ffmpeg, go } = lateFfmpeg(scratch('late'));
  const device = { format: 'mjpeg', width: 1280, height: 720 };
  const options = { device, ffmpeg, codec: 'h264', duration: 4000, stallTimeout: Infinity };
  const { play, done } = await startRecording(scratch('late.mp4'), options);
  await play(101);
  go();
  expect(await done).toMatchObject({ frames: 100, dropped: 0 });
});
