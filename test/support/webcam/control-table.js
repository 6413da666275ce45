// Where UVC keeps each control, under the name that v4l2-ctl prints, and a usual range for it.
const [CAMERA_TERMINAL, PROCESSING_UNIT] = [1, 2];

/** The vendor's unit: `register` is four bytes to read and write, `firmware` two to read. */
const EXTENSION = {
  unit: 3,
  guid: Buffer.from('7d1c5a3e9b4f4e62a8d0c3b2f1e07a55', 'hex'),
  selectors: { register: 1, firmware: 2 },
};

/** Exposure modes are bits, and the control's step is the set of those on offer. */
const [MANUAL, APERTURE_PRIORITY] = [1, 8];

/**
 * `bit` is the control's place in its unit's descriptor. Several names may share a selector: each
 * is then `size` bytes at `offset` of one value, which the camera reads and writes whole.
 */
const inUnit =
  (unit) =>
  (selector, bit, size, offset = 0) => ({ unit, selector, bit, size, offset });
const [camera, processing, vendor] = [CAMERA_TERMINAL, PROCESSING_UNIT, EXTENSION.unit].map(inUnit);

const range = (min, max, initial, step = 1) => ({ min, max, initial, step });
const toggle = (initial) => range(0, 1, initial);
const lockedBy = (name, manual = 0) => ({ lock: { name, manual } });
/** A direction in the first byte and a speed in the last. The motor is at rest at first. */
const motor = (min, max, initial) => ({ ...range(min, max, initial), isSpeed: true, value: 0 });

const CONTROLS = {
  brightness: { ...processing(0x02, 0, 2), ...range(-64, 64, 0) },
  contrast: { ...processing(0x03, 1, 2), ...range(0, 100, 32) },
  hue: { ...processing(0x06, 2, 2), ...range(-180, 180, 0), ...lockedBy('hue_automatic') },
  saturation: { ...processing(0x07, 3, 2), ...range(0, 100, 64) },
  sharpness: { ...processing(0x08, 4, 2), ...range(0, 7, 3) },
  gamma: { ...processing(0x09, 5, 2), ...range(72, 500, 100) },
  white_balance_temperature: {
    ...processing(0x0a, 6, 2),
    ...range(2800, 6500, 4600, 10),
    ...lockedBy('white_balance_automatic'),
  },
  blue_balance: { ...processing(0x0c, 7, 2), ...range(0, 255, 128) },
  red_balance: { ...processing(0x0c, 7, 2, 2), ...range(0, 255, 128) },
  backlight_compensation: { ...processing(0x01, 8, 2), ...range(0, 2, 1) },
  gain: { ...processing(0x04, 9, 2), ...range(0, 255, 0) },
  power_line_frequency: { ...processing(0x05, 10, 1), ...range(0, 2, 1) },
  hue_automatic: { ...processing(0x10, 11, 1), ...toggle(0) },
  white_balance_automatic: { ...processing(0x0b, 12, 1), ...toggle(1) },

  auto_exposure: {
    ...camera(0x02, 1, 1),
    ...range(MANUAL, APERTURE_PRIORITY, APERTURE_PRIORITY, MANUAL | APERTURE_PRIORITY),
  },
  exposure_dynamic_framerate: { ...camera(0x03, 2, 1), ...toggle(0) },
  exposure_time_absolute: {
    ...camera(0x04, 3, 4),
    ...range(1, 5000, 156),
    ...lockedBy('auto_exposure', MANUAL),
  },
  focus_absolute: {
    ...camera(0x06, 5, 2),
    ...range(0, 250, 0, 5),
    ...lockedBy('focus_automatic_continuous'),
  },
  iris_absolute: { ...camera(0x09, 7, 2), ...range(0, 100, 50) },
  iris_relative: { ...camera(0x0a, 8, 1), ...range(-1, 1, 0) },
  zoom_absolute: { ...camera(0x0b, 9, 2), ...range(100, 500, 100) },
  zoom_continuous: { ...camera(0x0c, 10, 3), ...motor(0, 100, 100) },
  pan_absolute: { ...camera(0x0d, 11, 4), ...range(-36000, 36000, 0, 3600) },
  tilt_absolute: { ...camera(0x0d, 11, 4, 4), ...range(-36000, 36000, 0, 3600) },
  pan_speed: { ...camera(0x0e, 12, 2), ...motor(-20, 20, 20) },
  tilt_speed: { ...camera(0x0e, 12, 2, 2), ...motor(-20, 20, 20) },
  focus_automatic_continuous: { ...camera(0x08, 17, 1), ...toggle(1) },
  privacy: { ...camera(0x11, 18, 1), ...toggle(0) },

  register: {
    ...vendor(EXTENSION.selectors.register, 0, 4),
    ...range(-(2 ** 31), 2 ** 31 - 1, 0),
  },
  firmware: {
    ...vendor(EXTENSION.selectors.firmware, 1, 2),
    ...range(0x0102, 0x0102, 0x0102),
    readOnly: true,
  },
};

/** What a camera has unless it is told otherwise. */
const USUAL_CONTROLS = {
  brightness: {},
  contrast: {},
  power_line_frequency: {},
  white_balance_automatic: {},
  white_balance_temperature: {},
  auto_exposure: {},
  exposure_time_absolute: {},
};

/** The controls in full, with the vendor's and with any that shares a selector with one named. */
function completeControls(given) {
  const named = ['register', 'firmware', ...Object.keys(given)].map((name) => CONTROLS[name]);
  return Object.entries(CONTROLS)
    .filter(([, { unit, bit }]) => named.some((other) => other.unit === unit && other.bit === bit))
    .map(([name, control]) => ({ name, ...control, ...given[name] }));
}

module.exports = {
  CAMERA_TERMINAL,
  CONTROL_NAMES: Object.keys(CONTROLS),
  EXTENSION,
  PROCESSING_UNIT,
  USUAL_CONTROLS,
  completeControls,
};
