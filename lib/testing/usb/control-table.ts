// Where UVC keeps each control, under the name that v4l2-ctl prints, and a usual range for it.
export const [CAMERA_TERMINAL, PROCESSING_UNIT] = [1, 2];

/** The vendor's unit: `register` is four bytes to read and write, `firmware` two to read. */
export const EXTENSION = {
  unit: 3,
  guid: Buffer.from('7d1c5a3e9b4f4e62a8d0c3b2f1e07a55', 'hex'),
  selectors: { register: 1, firmware: 2 },
};

/** Exposure modes are bits, and the control's step is the set of those on offer. */
export const [MANUAL, AUTOMATIC, SHUTTER_PRIORITY, APERTURE_PRIORITY] = [1, 2, 4, 8];

interface ControlPlace {
  readonly unit: number;
  readonly selector: number;
  /** Its place in its unit's descriptor. */
  readonly bit: number;
  /** Several names may share a selector: each is `size` bytes at `offset` of one value. */
  readonly size: number;
  readonly offset: number;
}

interface ControlRange {
  readonly min: number;
  readonly max: number;
  readonly step: number;
  /** The default. */
  readonly initial: number;
}

/** How a control differs from the usual one of its name. */
export interface ControlTraits extends Partial<ControlRange> {
  /** Its value when the camera is plugged in, if that is not the default. */
  readonly value?: number;
  readonly readOnly?: boolean;
  readonly writeOnly?: boolean;
  /** The driver is told not to cache it. */
  readonly changesItself?: boolean;
  /** It always reads as this. */
  readonly reads?: number;
  /**
   * It resets to this value at each stream start, but still reads as its old value unless
   * `changesItself` is set.
   */
  readonly parksAt?: number;
  /**
   * After a write it reads as its old value until `settle()`, like a motor that is still moving.
   */
  readonly slow?: boolean;
  /** It refuses more than this, whatever its `max`. */
  readonly takesUpTo?: number;
  /** It is refused while the camera is not streaming. */
  readonly needsStream?: boolean;
}

export type UvcControl = ControlPlace &
  ControlRange &
  ControlTraits & {
    readonly name: string;
    /** A direction in the first byte and a speed in the last. */
    readonly isSpeed?: boolean;
    /** It is refused unless that control has one of these values. */
    readonly lock?: { readonly name: string; readonly manual: readonly number[] };
  };

const inUnit =
  (unit: number) =>
  (selector: number, bit: number, size: number, offset = 0): ControlPlace => ({
    unit,
    selector,
    bit,
    size,
    offset,
  });
const camera = inUnit(CAMERA_TERMINAL);
const processing = inUnit(PROCESSING_UNIT);
const vendor = inUnit(EXTENSION.unit);

const range = (min: number, max: number, initial: number, step = 1): ControlRange => ({
  min,
  max,
  initial,
  step,
});
const toggle = (initial: number): ControlRange => range(0, 1, initial);
const lockedBy = (name: string, manual = [0]): Pick<UvcControl, 'lock'> => ({
  lock: { name, manual },
});
/** The motor is at rest at first. */
const motor = (
  min: number,
  max: number,
  initial: number,
): ControlRange & { isSpeed: true; value: 0 } => ({
  ...range(min, max, initial),
  isSpeed: true,
  value: 0,
});

const CONTROLS: Readonly<Record<string, Omit<UvcControl, 'name'>>> = {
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
    ...lockedBy('auto_exposure', [MANUAL, SHUTTER_PRIORITY]),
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
export const USUAL_CONTROLS: Readonly<Record<string, ControlTraits>> = {
  brightness: {},
  contrast: {},
  power_line_frequency: {},
  white_balance_automatic: {},
  white_balance_temperature: {},
  auto_exposure: {},
  exposure_time_absolute: {},
};

export const CONTROL_NAMES = Object.keys(CONTROLS);

/** The controls in full, with the vendor's and with any that shares a selector with one named. */
export function completeControls(
  given: Readonly<Record<string, ControlTraits | undefined>>,
): UvcControl[] {
  const named = ['register', 'firmware', ...Object.keys(given)].map((name) => CONTROLS[name]);
  return Object.entries(CONTROLS)
    .filter(([, { unit, bit }]) => named.some((other) => other?.unit === unit && other.bit === bit))
    .map(([name, control]) => ({ name, ...control, ...given[name] }));
}
