// The camera's controls, and its answers to UVC's requests about them.
const { integer, u16 } = require('./bytes');

const REQUEST = {
  SET_CUR: 0x01,
  GET_CUR: 0x81,
  GET_MIN: 0x82,
  GET_MAX: 0x83,
  GET_RES: 0x84,
  GET_LEN: 0x85,
  GET_INFO: 0x86,
  GET_DEF: 0x87,
};

/** After a stall, the driver asks which of these it meant. */
const ERROR = { NONE: 0, WRONG_STATE: 2, OUT_OF_RANGE: 4, INVALID_CONTROL: 6, INVALID_REQUEST: 7 };
const ERROR_CODE_SELECTOR = 2;

const [CAMERA_TERMINAL, PROCESSING_UNIT] = [1, 2];

/** The vendor's unit: `register` is four bytes to read and write, `firmware` two to read. */
const EXTENSION = {
  unit: 3,
  guid: Buffer.from('7d1c5a3e9b4f4e62a8d0c3b2f1e07a55', 'hex'),
  selectors: { register: 1, firmware: 2 },
};

/** Exposure modes are bits, and the control's step is the set of those on offer. */
const [MANUAL, APERTURE_PRIORITY] = [1, 8];

const at = (unit, selector, bit, size) => ({ unit, selector, bit, size });
const range = (min, max, initial, step = 1) => ({ min, max, initial, step });

/** By the names that v4l2-ctl prints. `bit` is the control's place in its unit's descriptor. */
const CONTROLS = {
  brightness: { ...at(PROCESSING_UNIT, 0x02, 0, 2), ...range(-64, 64, 0) },
  contrast: { ...at(PROCESSING_UNIT, 0x03, 1, 2), ...range(0, 100, 32) },
  power_line_frequency: { ...at(PROCESSING_UNIT, 0x05, 10, 1), ...range(0, 2, 1) },
  white_balance_automatic: { ...at(PROCESSING_UNIT, 0x0b, 12, 1), ...range(0, 1, 1) },
  white_balance_temperature: {
    ...at(PROCESSING_UNIT, 0x0a, 6, 2),
    ...range(2800, 6500, 4600, 10),
    isLocked: (values) => values.white_balance_automatic === 1,
  },
  auto_exposure: {
    ...at(CAMERA_TERMINAL, 0x02, 1, 1),
    ...range(MANUAL, APERTURE_PRIORITY, APERTURE_PRIORITY, MANUAL | APERTURE_PRIORITY),
  },
  exposure_time_absolute: {
    ...at(CAMERA_TERMINAL, 0x04, 3, 4),
    ...range(1, 5000, 156),
    isLocked: (values) => values.auto_exposure !== MANUAL,
  },
  register: {
    ...at(EXTENSION.unit, EXTENSION.selectors.register, 0, 4),
    ...range(-(2 ** 31), 2 ** 31 - 1, 0),
  },
  firmware: {
    ...at(EXTENSION.unit, EXTENSION.selectors.firmware, 1, 2),
    ...range(0x0102, 0x0102, 0x0102),
    readOnly: true,
  },
};

const CONTROL_NAMES = Object.keys(CONTROLS);

function controlBits(unit) {
  const own = Object.values(CONTROLS).filter((control) => control.unit === unit);
  return own.reduce((bits, { bit }) => bits | (1 << bit), 0);
}

/** The controls of a camera that has just been given power. */
class Controls {
  values = Object.fromEntries(CONTROL_NAMES.map((name) => [name, CONTROLS[name].initial]));
  #lastError = ERROR.NONE;

  /** The bytes that answer a request, or nothing if the camera stalls. */
  answer({ unit, selector, request, data }, stallingControl) {
    if (unit === 0 && selector === ERROR_CODE_SELECTOR) return Buffer.of(this.#lastError);
    const name = CONTROL_NAMES.find(
      (key) => CONTROLS[key].unit === unit && CONTROLS[key].selector === selector,
    );
    let outcome = ERROR.INVALID_CONTROL;
    if (name !== undefined && name !== stallingControl) {
      outcome = request === REQUEST.SET_CUR ? this.#write(name, data) : this.#read(name, request);
    }
    this.#lastError = Array.isArray(outcome) ? ERROR.NONE : outcome;
    return Array.isArray(outcome) ? Buffer.from(outcome) : undefined;
  }

  #read(name, request) {
    const { size, min, max, step, initial, readOnly } = CONTROLS[name];
    if (request === REQUEST.GET_INFO) return [readOnly ? 0b01 : 0b11];
    if (request === REQUEST.GET_LEN) return u16(size);
    const value = {
      [REQUEST.GET_CUR]: this.values[name],
      [REQUEST.GET_MIN]: min,
      [REQUEST.GET_MAX]: max,
      [REQUEST.GET_RES]: step,
      [REQUEST.GET_DEF]: initial,
    }[request];
    return value === undefined ? ERROR.INVALID_REQUEST : integer(size)(value);
  }

  #write(name, data) {
    const { size, min, max, readOnly, isLocked } = CONTROLS[name];
    if (readOnly || data.length !== size) return ERROR.INVALID_REQUEST;
    if (isLocked?.(this.values)) return ERROR.WRONG_STATE;
    const value = data.readIntLE(0, size);
    if (value < min || value > max) return ERROR.OUT_OF_RANGE;
    this.values[name] = value;
    return [];
  }
}

module.exports = {
  CAMERA_TERMINAL,
  CONTROL_NAMES,
  Controls,
  EXTENSION,
  PROCESSING_UNIT,
  REQUEST,
  controlBits,
};
