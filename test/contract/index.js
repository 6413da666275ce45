const { openCamera } = require('videobuf');
const { closeAfterEach } = require('../support/cameras');

/** The one suite for every kind of camera. `device()` gives the same device each time. */
module.exports = function cameraContract(device) {
  const keep = closeAfterEach();
  const open = (options) =>
    keep(
      openCamera({
        device: device(),
        format: 'YUYV',
        width: 320,
        height: 180,
        fps: 30,
        ...options,
      }),
    );
  describe('frames', () => require('./frames')({ open }));
  describe('endings', () => require('./endings')({ open }));
  describe('iterators', () => require('./iterators')({ open }));
  describe('streams', () => require('./streams')({ open }));
};
