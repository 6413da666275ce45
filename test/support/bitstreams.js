// H.264 and HEVC as a camera gives them, made by FFmpeg.
const { run } = require('./media');

/** 25 frames a second with a key frame in every ten, and parameter sets in the first alone. */
async function encodeStream(
  format,
  { size = '128x96', options = '-pix_fmt yuv420p', seconds = 2 } = {},
) {
  const [encoder, delimiter] = {
    h264: ['libx264 -x264-params aud=1:scenecut=0', '\0\0\0\x01\x09'],
    hevc: ['libx265 -x265-params aud=1:scenecut=0:open-gop=0:log-level=0', '\0\0\0\x01\x46'],
  }[format];
  const line = `-f lavfi -i testsrc=${size}:25:d=${seconds} ${options} -c:v ${encoder} -tune zerolatency -g 10`;
  const { stdout } = await run('ffmpeg', [...line.split(' '), '-f', format, '-']);
  const isParameters = ([byte]) =>
    format === 'h264' ? [7, 8].includes(byte & 31) : [32, 33, 34].includes(byte >> 1);
  return stdout
    .toString('latin1')
    .split(delimiter)
    .slice(1)
    .map((frame, index) => {
      const [start, ...units] = frame.split('\0\0\x01');
      const kept = units.filter((unit) => !index || !isParameters(Buffer.from(unit, 'latin1')));
      return Buffer.from([delimiter + start, ...kept].join('\0\0\x01'), 'latin1');
    });
}

module.exports = { encodeStream };
