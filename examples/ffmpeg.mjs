// Pipes raw frames to FFmpeg, without copying them: node ffmpeg.mjs [device] [file]
// For a plain recording, record() does this for you and keeps the camera's timestamps.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { openCamera } from 'videobuf';

const [device, file = 'negative.mkv'] = process.argv.slice(2);
const camera = await openCamera({ device, format: 'YUYV', width: 640, height: 360, fps: 30 });
try {
  const { width, height, fps = 30 } = camera.format;
  const input = `-f rawvideo -pix_fmt yuyv422 -s ${width}x${height} -r ${fps} -i -`.split(' ');
  const ffmpeg = spawn(
    'ffmpeg',
    ['-loglevel', 'error', ...input, '-vf', 'negate', '-n', `file:${file}`],
    {
      stdio: ['pipe', 'inherit', 'inherit'],
    },
  );
  const [[status]] = await Promise.all([
    once(ffmpeg, 'exit'),
    camera.pipeTo(ffmpeg.stdin, { count: 30 }),
  ]);
  console.log(`FFmpeg ended with ${status}; ${camera.stats.dropped} frames were dropped`);
} finally {
  await camera.close();
}
