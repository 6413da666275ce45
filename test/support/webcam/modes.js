/** What a camera offers unless it is told otherwise. As on real ones, only MJPEG reaches 720p. */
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

/** Most of UVC's format GUIDs are four characters, not always V4L2's, and then these bytes. */
const guidOf = (tag) => `${Buffer.from(tag).toString('hex')}00001000800000aa00389b71`;
const encoding = (bitsPerPixel, tag) => ({ bitsPerPixel, guid: guidOf(tag) });
const ownTags = (bitsPerPixel, ...fourccs) =>
  Object.fromEntries(fourccs.map((fourcc) => [fourcc, encoding(bitsPerPixel, fourcc)]));

/** By V4L2's fourcc. A compressed format has no bits per pixel. */
const ENCODINGS = {
  MJPG: { bitsPerPixel: 0 },
  H264: encoding(0, 'H264'),
  HEVC: encoding(0, 'H265'),
  YUYV: encoding(16, 'YUY2'),
  YU12: encoding(12, 'I420'),
  GREY: encoding(8, 'Y800'),
  BGR3: { bitsPerPixel: 24, guid: '7deb36e44f52ce119f530020af0ba770' },
  ...ownTags(8, 'BA81', 'GBRG', 'GRBG', 'RGGB'),
  ...ownTags(12, 'NV12', 'YV12', 'M420'),
  ...ownTags(16, 'UYVY', 'RGBP', 'Y10 ', 'Y12 ', 'Y16 ', 'Z16 ', 'Y8I ', 'GB16', 'GR16', 'RG16'),
};

/** UVC counts time in units of 100 ns. */
const intervalOf = (fps) => Math.floor(1e7 / fps);

/** The size of a raw frame, or the most that a compressed one may have. */
function frameBytes(format, size) {
  const { width, height } = size.picture ?? size;
  if (format.bitsPerPixel > 0) return (size.width * size.height * format.bitsPerPixel) / 8;
  const lengths = (size.payloads ?? []).map((payload) => payload.length);
  return Math.max(size.width * size.height * 2, width * height * 2, 0x4000, ...lengths);
}

/** The mode nearest to what the driver proposes. UVC's indexes start at 1. */
function chooseMode(formats, formatIndex, sizeIndex, interval) {
  const format = formats[formatIndex - 1] ?? formats[0];
  const size = format.sizes[sizeIndex - 1] ?? format.sizes[0];
  const distance = (fps) => Math.abs(intervalOf(fps) - interval);
  return {
    ...format,
    ...size,
    formatIndex: formats.indexOf(format) + 1,
    sizeIndex: format.sizes.indexOf(size) + 1,
    fps: interval ? size.rates.toSorted((a, b) => distance(a) - distance(b))[0] : size.rates[0],
    bytes: frameBytes(format, size),
  };
}

module.exports = { ENCODINGS, FORMATS, chooseMode, frameBytes, intervalOf };
