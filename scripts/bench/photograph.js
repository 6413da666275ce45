// A photograph, as a camera would send it.
const { execFileSync } = require('node:child_process');
const { Frame } = require('../../dist');
const { fetchPhotograph } = require('./peers');

/** @typedef {{ width: number, height: number }} Size */

const HD = { width: 1920, height: 1080 };
const UHD = { width: 3840, height: 2160 };
const QUALITY = 80;
const LIMITS = { maxBuffer: 2 ** 26 };

/**
 * At 2160p it is there four times, since an enlarged one would have less detail to decode.
 * @param {Size} size
 * @param {string} output FFmpeg's options
 * @param {number} [top] the first row that is shown
 */
async function pixels(size, output, top = 100) {
  const { width, height } = HD;
  const tiles = size === UHD ? ',split,hstack,split,vstack' : '';
  const filter = `scale=${width}:-1:flags=lanczos,crop=${width}:${height}:0:${top}${tiles}`;
  const input = ['-v', 'error', '-i', await fetchPhotograph()];
  return execFileSync('ffmpeg', [...input, '-vf', filter, ...output.split(' '), '-'], LIMITS);
}

/** @param {Size} size */
async function yuyvPhotograph(size) {
  const data = await pixels(size, '-pix_fmt yuyv422 -f rawvideo');
  return Frame.from({ fourcc: 'YUYV', ...size, data });
}

/**
 * It is 4:2:2. With `markers`, it has a restart marker after each row of MCUs.
 * @param {Size} size
 * @param {{ markers?: boolean, top?: number }} [options]
 */
async function jpegPhotograph(size, { markers = false, top } = {}) {
  const input = await pixels(size, '-c:v ppm -f image2pipe', top);
  const options = ['-quality', `${QUALITY}`, '-sample', '2x1', '-restart', markers ? '1' : '0'];
  return Frame.from({ fourcc: 'MJPG', data: execFileSync('cjpeg', options, { ...LIMITS, input }) });
}

module.exports = { HD, jpegPhotograph, QUALITY, UHD, yuyvPhotograph };
