// V4L2's standard controls, for listings that have names and no ids.
import { idsByName } from '../device/control-rules';

const inClass = (base: number, offsets: Record<string, number>): [string, number][] =>
  Object.entries(offsets).map(([name, offset]) => [name, base + offset]);

/** By the names that today's kernels give them. */
const IDS = new Map([
  ...inClass(0x00980900, {
    brightness: 0,
    contrast: 1,
    saturation: 2,
    hue: 3,
    white_balance_automatic: 12,
    red_balance: 14,
    blue_balance: 15,
    gamma: 16,
    exposure: 17,
    gain_automatic: 18,
    gain: 19,
    horizontal_flip: 20,
    vertical_flip: 21,
    power_line_frequency: 24,
    hue_automatic: 25,
    white_balance_temperature: 26,
    sharpness: 27,
    backlight_compensation: 28,
  }),
  ...inClass(0x009a0900, {
    auto_exposure: 1,
    exposure_time_absolute: 2,
    exposure_dynamic_framerate: 3,
    pan_absolute: 8,
    tilt_absolute: 9,
    focus_absolute: 10,
    focus_automatic_continuous: 12,
    zoom_absolute: 13,
    zoom_continuous: 15,
    privacy: 16,
    iris_absolute: 17,
    iris_relative: 18,
    pan_speed: 32,
    tilt_speed: 33,
  }),
]);

const NAMES = new Map([...IDS].map(([name, id]) => [id, name]));

const FORMER_IDS = new Map([
  ...idsByName,
  ['white_balance_red_component', IDS.get('red_balance')],
  ['white_balance_blue_component', IDS.get('blue_balance')],
]);

interface Named {
  readonly name: string;
  readonly id?: number;
}

export function standardId({ name, id }: Named): number | undefined {
  return id ?? IDS.get(name) ?? FORMER_IDS.get(name);
}

/** What today's kernels call it, if it is one of these. */
export function standardName(control: Named): string | undefined {
  return NAMES.get(standardId(control) ?? 0);
}
