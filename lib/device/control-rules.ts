// What is known of V4L2's standard controls. A "switch" is a control that turns an automatic mode
// on or off. Switches are matched by id, since their names vary with the kernel.
import { type ControlDescription, type ControlValue, hasFlag } from '../port/controls';

const USER = 0x00980900;
const CAMERA = 0x009a0900;

const AUTO_WHITE_BALANCE = USER + 12;
const AUTO_GAIN = USER + 18;
const AUTO_HUE = USER + 25;
const AUTO_BRIGHTNESS = USER + 32;
const AUTO_EXPOSURE = CAMERA + 1;
const EXPOSURE_TIME = CAMERA + 2;
const DYNAMIC_FRAME_RATE = CAMERA + 3;
const AUTO_FOCUS = CAMERA + 12;
const AUTO_ISO = CAMERA + 24;

/**
 * Each control's names from before and after uvcvideo adopted the kernel's standard ones. Either
 * works on any kernel.
 */
export const idsByName: ReadonlyMap<string, number> = new Map([
  ['exposure_auto', AUTO_EXPOSURE],
  ['auto_exposure', AUTO_EXPOSURE],
  ['exposure_absolute', EXPOSURE_TIME],
  ['exposure_time_absolute', EXPOSURE_TIME],
  ['exposure_auto_priority', DYNAMIC_FRAME_RATE],
  ['exposure_dynamic_framerate', DYNAMIC_FRAME_RATE],
  ['white_balance_temperature_auto', AUTO_WHITE_BALANCE],
  ['white_balance_component_auto', AUTO_WHITE_BALANCE],
  ['white_balance_automatic', AUTO_WHITE_BALANCE],
  ['focus_auto', AUTO_FOCUS],
  ['focus_automatic_continuous', AUTO_FOCUS],
  ['hue_auto', AUTO_HUE],
  ['hue_automatic', AUTO_HUE],
]);

/** For each manual control, the switch of the automatic mode that overrides it. */
export const switchFor: ReadonlyMap<number, number> = new Map([
  [USER + 0, AUTO_BRIGHTNESS],
  [USER + 3, AUTO_HUE],
  [USER + 14, AUTO_WHITE_BALANCE],
  [USER + 15, AUTO_WHITE_BALANCE],
  [USER + 17, AUTO_EXPOSURE],
  [USER + 19, AUTO_GAIN],
  [USER + 26, AUTO_WHITE_BALANCE],
  [EXPOSURE_TIME, AUTO_EXPOSURE],
  [CAMERA + 10, AUTO_FOCUS],
  [CAMERA + 11, AUTO_FOCUS],
  [CAMERA + 17, AUTO_EXPOSURE],
  [CAMERA + 18, AUTO_EXPOSURE],
  [CAMERA + 23, AUTO_ISO],
]);

export const switches: ReadonlySet<number> = new Set(switchFor.values());

const EXPOSURE_MANUAL = 1;

/** The value of a switch that turns its automatic mode off. */
export function manualSetting(switchId: number): number {
  return switchId === AUTO_EXPOSURE ? EXPOSURE_MANUAL : 0;
}

// The rules below match by name, so that they also cover virtual devices and vendors' mappings.

const PAN_AND_TILT = ['pan_absolute', 'tilt_absolute'];

/** The relative, speed and reset controls, each with the absolute positions that it changes. */
const moveControls: ReadonlyMap<string, readonly string[]> = new Map([
  ...['speed', 'relative', 'reset'].flatMap((way) =>
    ['pan', 'tilt', 'pan_tilt'].map((axis) => [`${axis}_${way}`, PAN_AND_TILT] as const),
  ),
  ['zoom_continuous', ['zoom_absolute']],
  ['zoom_relative', ['zoom_absolute']],
  ['focus_relative', ['focus_absolute']],
  ['iris_relative', ['iris_absolute']],
]);
const positions: ReadonlySet<string> = new Set([...moveControls.values()].flat());

/** UVC keeps each of these pairs as one value. To write half, the driver first reads the whole. */
const pairs = [
  PAN_AND_TILT,
  ['pan_speed', 'tilt_speed'],
  ['pan_relative', 'tilt_relative'],
  ['red_balance', 'blue_balance'],
];

export const isOrder = ({ name }: ControlDescription): boolean => moveControls.has(name);
export const isPosition = ({ name }: ControlDescription): boolean => positions.has(name);
export const positionsMovedBy = ({ name }: ControlDescription): readonly string[] =>
  moveControls.get(name) ?? [];

/** Whether it is a speed control, which keeps a motor moving until it is written again. */
export const isSpeed = (control: ControlDescription): boolean =>
  isOrder(control) && /_(speed|continuous)$/.test(control.name);

/** Whether it has a value that can be saved and restored. */
export const isSetting = (control: ControlDescription): boolean =>
  control.type !== 'button' && !hasFlag(control, 'read-only', 'write-only') && !isOrder(control);

export const arePartners = (a: ControlDescription, b: ControlDescription): boolean =>
  a.name !== b.name && pairs.some((pair) => pair.includes(a.name) && pair.includes(b.name));

/**
 * Whether the value is within the control's range. Some cameras report defaults and readings that
 * are not.
 */
export function inRange(control: ControlDescription, value: ControlValue): boolean {
  const { type, min, max, menu } = control;
  if (typeof value !== 'number' && typeof value !== 'bigint') return true;
  if (menu) return menu.some((item) => item.value === value);
  return type === 'bitmask' || !(value < min || value > max);
}

/**
 * The value that resets a control, which for a speed is "stop". It is `undefined` if the stated
 * default is unusable.
 */
export function usableDefault(control: ControlDescription): ControlValue | undefined {
  if (isOrder(control)) return 0;
  return inRange(control, control.default) ? control.default : undefined;
}
