const cameraContract = require('../contract');
const { useVimc } = require('../support/libcamera');

describe('vimc through libcamera', () => {
  useVimc();
  cameraContract(() => 'libcamera', {
    format: 'RGB3',
    width: 324,
    height: 180,
    bytesPerPixel: 3,
    white: 191,
    planar: { format: 'rgb24', bytesPerPixel: 3 },
    hasModes: false,
    // Its rate falls with the speed of the machine.
    pause: 3000,
    brightness: { usual: 0, step: 1 / 64, tooMuch: 3, max: 1 },
  });
});
