const { openCamera } = require('videobuf');
const { closeAfterEach } = require('../support/cameras');

/** What vivid and the virtual camera are like. Each shows colour bars. */
const WEBCAM = {
  format: 'YUYV',
  width: 320,
  height: 180,
  bytesPerPixel: 2,
  /** The first byte of the first bar, which is 75% white. */
  white: 180,
  /** A format with as many planes as the camera has, and its bytes for each pixel. */
  planar: { format: 'nv12', bytesPerPixel: 1.5 },
  /** It has vivid's list of formats, sizes and rates. */
  hasModes: true,
  /** Milliseconds in which it makes many more frames than it has buffers. */
  pause: 400,
  brightness: { usual: 128, step: 1, tooMuch: 300, max: 255 },
};

/** The one suite for every kind of camera. `device()` gives the same device each time. */
module.exports = function cameraContract(device, differences) {
  const keep = closeAfterEach();
  const model = { ...WEBCAM, ...differences };
  const { format, width, height } = model;
  const open = (options) =>
    keep(openCamera({ device: device(), format, width, height, fps: 30, ...options }));
  const context = { ...model, open, size: width * height * model.bytesPerPixel };
  if (model.hasModes) describe('modes', () => require('./modes')(context));
  describe('frames', () => require('./frames')(context));
  describe('endings', () => require('./endings')(context));
  describe('iterators', () => require('./iterators')(context));
  describe('streams', () => require('./streams')(context));
};
