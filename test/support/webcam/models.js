// Cameras like those that people own, as options for `Webcam.start`.
const { USUAL_CONTROLS } = require('./control-table');

/** `offer('YUYV', '640x480 30 15', '1280x720 10')` */
function offer(fourcc, ...modes) {
  const sizes = modes.map((mode) => {
    const [width, height, ...rates] = mode.split(/[x ]/).map(Number);
    return { width, height, rates };
  });
  return { fourcc, sizes };
}

const SMALL = offer('YUYV', '64x48 30');

/** It starts in YUYV, which is slow at the larger size. */
const TYPICAL = {
  formats: [
    offer('YUYV', '640x480 30 15', '1280x720 10'),
    offer('MJPG', '640x480 30 15', '1280x720 30 15'),
  ],
};

/** Depth and infrared in one function, then colour. The infrared node has YUV too. */
const DEPTH = {
  functions: [
    {
      streams: [[offer('Z16', '64x48 30')], [offer('GREY', '64x48 30'), offer('UYVY', '64x48 30')]],
    },
    { formats: [offer('YUYV', '96x64 30')] },
  ],
};

const GIMBAL = {
  formats: [SMALL, offer('H264', '64x48 30')],
  controls: {
    ...USUAL_CONTROLS,
    pan_absolute: { slow: true },
    tilt_absolute: { slow: true },
    pan_speed: { changesItself: true },
    tilt_speed: { reads: 20 },
    zoom_absolute: {},
    zoom_continuous: { reads: 240 },
    iris_relative: { initial: 1 },
    focus_automatic_continuous: {},
    focus_absolute: { parksAt: 0 },
  },
};

module.exports = { DEPTH, GIMBAL, SMALL, TYPICAL, offer };
