// What a camera is, as plain data. Users store these, so every version stays readable.
import { checkSide, type Mode, type Range } from '../format/modes';
import {
  type ControlFlag,
  controlFlags,
  type ControlType,
  controlTypes,
  type MenuItem,
} from '../port/controls';
import {
  arrayOf,
  type Check,
  integer,
  isObject,
  matching,
  numberWhere,
  oneOf,
  rangeError,
  shaped,
  text,
  typeError,
  uint32,
} from '../util/validate';

/** A control of a profile. Switches are 0 or 1, and an integer past 2^53 is its digits. */
export interface ProfileControl {
  /** As `v4l2-ctl` printed it. */
  name: string;
  /** Old versions of `v4l2-ctl` print none. */
  id?: number;
  type: ControlType;
  min: number | string;
  max: number | string;
  step: number | string;
  default: number | string;
  /** What it was set to. Buttons, arrays and compound controls have none. */
  value?: number | string;
  flags: ControlFlag[];
  menu?: MenuItem[];
  dimensions?: number[];
}

/** A camera's identity, modes and controls. JSON keeps all of it. It has no serial number. */
export interface CameraProfile {
  version: 1;
  name?: string;
  driver?: string;
  /** Such as `'046d:0825'`. */
  usbId?: string;
  /** The mode that it was in. */
  format?: { fourcc: string; width: number; height: number; fps?: number };
  modes: Mode[];
  controls: ProfileControl[];
}

const MAX_MODES = 4096;
const MAX_CONTROLS = 1024;

const anyText = matching<string>('a string', (value) => typeof value === 'string');
const fourcc: Check<string> = (value, name) => {
  if (/^[ -~]{1,4}$|^[ -~]{4}-BE$/.test(text(value, name))) return text(value, name).padEnd(4);
  throw rangeError(name, "a fourcc such as 'YUYV'", value);
};

/**
 * Rounds to the three decimals that `v4l2-ctl` prints, so that every source gives the same profile.
 */
const rate: Check<number> = (value, name) => {
  const fps = numberWhere('a rate from 0 to 1000000', (each) => each >= 0 && each <= 1e6)(
    value,
    name,
  );
  return Math.max(0.001, Number(fps.toFixed(3)));
};

function rangeOf(end: Check<number>, name: string, value: unknown): Range {
  const step = numberWhere('a step of 0 or more', (each) => each >= 0);
  const range = shaped({ min: end, max: end, step }, 'min', 'max')(value, name);
  if (range.max < range.min) throw rangeError(`${name}.max`, `${range.min} or more`, range.max);
  return range;
}

const extent: Check<number | Range> = (value, name) => {
  if (!isObject(value)) return checkSide(value, name);
  // Clamps a side. Drivers that take any size report the smallest and largest values that the field
  // can hold.
  const side: Check<number> = (each, key) => Math.min(Math.max(uint32(each, key), 1), 65535);
  const { min, max, step } = rangeOf(side, name, value);
  return { min, max, step: checkSide(step || 1, `${name}.step`) };
};

const rates: Check<Mode['fps']> = (value, name) => {
  if (!isObject(value)) return [...new Set(arrayOf(rate, 0, 256)(value, name))];
  const { min, max } = rangeOf(rate, name, value);
  return min === max ? [min] : { min, max };
};

export const checkMode: Check<Mode> = (value, name) => {
  const schema = { fourcc, width: extent, height: extent, fps: rates };
  const mode = shaped(schema, 'fourcc', 'width', 'height')(value, name);
  return { ...mode, fps: mode.fps ?? [] };
};

export const checkPresentFormat = shaped(
  { fourcc, width: checkSide, height: checkSide, fps: rate },
  'fourcc',
  'width',
  'height',
);

const whole: Check<number | string> = (value, name) => {
  const plain = typeof value === 'boolean' ? Number(value) : value;
  const digits = typeof plain === 'number' || typeof plain === 'bigint' ? String(plain) : plain;
  if (typeof digits !== 'string' || !/^-?\d{1,20}$/.test(digits))
    throw typeError(name, 'an integer', value);
  return Number.isSafeInteger(Number(digits)) ? Number(digits) + 0 : digits;
};

const controlFields = shaped(
  {
    name: text,
    id: uint32,
    type: oneOf(controlTypes),
    min: whole,
    max: whole,
    step: whole,
    default: whole,
    value: (value: unknown) => value,
    flags: arrayOf(oneOf(controlFlags), 0, 32),
    menu: arrayOf(shaped({ value: uint32, label: anyText }, 'value', 'label'), 0, 1024),
    dimensions: arrayOf(integer(1, 2 ** 32), 1, 4),
  },
  'name',
  'type',
);

/**
 * The values that `v4l2-ctl` omits for a type of control, because they are the same for all of that
 * type.
 */
const FIXED: Partial<Record<ControlType, Partial<ProfileControl>>> = {
  boolean: { min: 0, max: 1, step: 1 },
  menu: { step: 1 },
  'integer-menu': { step: 1 },
  bitmask: { min: 0, step: 0 },
  button: { min: 0, max: 0, step: 0, default: 0 },
  string: { default: 0 },
  compound: { min: 0, max: 0, step: 0, default: 0 },
};

export const checkControl: Check<ProfileControl> = (given, name) => {
  const { name: own, type, value, flags = [], menu, ...fields } = controlFields(given, name);
  const hasValue = !fields.dimensions && type !== 'button' && type !== 'compound';
  const check = type === 'string' ? anyText : whole;
  return {
    name: own,
    ...(fields.id !== undefined && { id: fields.id }),
    type,
    min: 0,
    max: menu?.at(-1)?.value ?? 255,
    step: 1,
    default: 0,
    ...fields,
    ...FIXED[type],
    ...(hasValue && value !== undefined && { value: check(value, `${name}.value`) }),
    flags: controlFlags.filter((flag) => flags.includes(flag)),
    ...(menu?.length && { menu }),
  };
};

export const checkUsbId = matching<string>(
  "a USB id such as '046d:0825'",
  (value) => typeof value === 'string' && /^[\da-f]{4}:[\da-f]{4}$/i.test(value),
);

const profileFields = shaped({
  version: numberWhere('1; a later one needs a later videobuf', (value) => value === 1),
  name: text,
  driver: text,
  usbId: checkUsbId,
  format: checkPresentFormat,
  modes: arrayOf(checkMode, 0, MAX_MODES),
  controls: arrayOf(checkControl, 0, MAX_CONTROLS),
});

/** Cameras list a size twice now and then, and the driver only ever takes the first. */
function distinct(modes: readonly Mode[]): Mode[] {
  const bySize = new Map<string, Mode>();
  for (const mode of modes) {
    const key = JSON.stringify([mode.fourcc, mode.width, mode.height]);
    if (!bySize.has(key)) bySize.set(key, mode);
  }
  return [...bySize.values()];
}

/** A copy of a profile in its plainest form. One that was written by hand may leave things out. */
export const checkProfile: Check<CameraProfile> = (value, name) => {
  if (!isObject(value) || ArrayBuffer.isView(value))
    throw typeError(name, 'what parseProfile gives', value);
  const { modes = [], controls = [], ...identity } = profileFields(value, name);
  return { version: 1, ...(identity as Partial<CameraProfile>), modes: distinct(modes), controls };
};
