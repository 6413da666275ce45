// What is known of V4L2's standard controls by their ids, since their names vary with the kernel.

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

/** Names before and after uvcvideo took to the kernel's standard ones. Either works on both. */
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

/** For each manual control, the switch that can take it over. */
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

/** The setting of a switch that leaves its controls to the user. */
export function manualSetting(switchId: number): number {
  return switchId === AUTO_EXPOSURE ? EXPOSURE_MANUAL : 0;
}
