/** What the camera offers. As on real ones, only MJPEG reaches the largest size. */
const FORMATS = [
  {
    fourcc: 'MJPG',
    sizes: [
      { width: 640, height: 480, rates: [30, 15, 5] },
      { width: 320, height: 240, rates: [60, 30, 15, 5] },
      { width: 1280, height: 720, rates: [30, 15] },
    ],
  },
  {
    fourcc: 'YUYV',
    sizes: [
      { width: 320, height: 240, rates: [30, 15, 5] },
      { width: 160, height: 120, rates: [60, 30, 15, 5] },
      { width: 640, height: 480, rates: [15, 5] },
    ],
  },
];

/** UVC counts time in units of 100 ns. */
const intervalOf = (fps) => Math.floor(1e7 / fps);

/** The size of a raw frame, which also bounds a compressed one. */
const frameBytes = ({ width, height }) => width * height * 2;

/** The mode nearest to what the driver proposes. UVC's indexes start at 1. */
function chooseMode(formatIndex, sizeIndex, interval) {
  const format = FORMATS[formatIndex - 1] ?? FORMATS[0];
  const size = format.sizes[sizeIndex - 1] ?? format.sizes[0];
  const distance = (fps) => Math.abs(intervalOf(fps) - interval);
  return {
    formatIndex: FORMATS.indexOf(format) + 1,
    sizeIndex: format.sizes.indexOf(size) + 1,
    fourcc: format.fourcc,
    width: size.width,
    height: size.height,
    fps: size.rates.toSorted((a, b) => distance(a) - distance(b))[0],
  };
}

const DEFAULT_MODE = chooseMode(1, 1, 0);

module.exports = { DEFAULT_MODE, FORMATS, chooseMode, frameBytes, intervalOf };
