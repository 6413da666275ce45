// How libcamera's automatic modes bear on its other controls. It says this only in its manual.
import type { ControlInfo, FlatValue } from './protocol';

export const AE_ENABLE = 'ae_enable';

export interface AutomaticMode {
  /** The control that turns it on and off. */
  readonly name: string;
  readonly automatic: number;
  readonly manual: number;
  /** What it decides while it is on. The first keeps its last value when it is turned off. */
  readonly decides: readonly [string, ...string[]];
  /** Setting that first control to zero turns it on. */
  readonly zeroIsAutomatic: boolean;
}

const exposureMode = (value: string): AutomaticMode => ({
  name: `${value}_mode`,
  automatic: 0,
  manual: 1,
  decides: [value],
  zeroIsAutomatic: true,
});

/** `ae_enable` stands for both of these. */
export const EXPOSURE_MODES = [exposureMode('exposure_time'), exposureMode('analogue_gain')];

export const AUTOMATIC_MODES: readonly AutomaticMode[] = [
  ...EXPOSURE_MODES,
  {
    name: 'awb_enable',
    automatic: 1,
    manual: 0,
    decides: ['colour_gains', 'colour_temperature', 'colour_correction_matrix'],
    zeroIsAutomatic: true,
  },
  { name: 'af_mode', automatic: 2, manual: 0, decides: ['lens_position'], zeroIsAutomatic: false },
];

/** Two ways to say the same, of which only the later can be in force. */
export const RIVALS: Readonly<Record<string, string>> = {
  colour_temperature: 'colour_gains',
  colour_gains: 'colour_temperature',
};

/** libcamera's own ids are far below this. */
const ADDED_IDS = 0x10000000;

export const isAdded = ({ id }: ControlInfo): boolean => id >= ADDED_IDS;

/** What a camera starts with, where some versions of libcamera state no default. */
const UNSTATED_DEFAULTS: Readonly<Record<string, number>> = {
  AeEnable: 1,
  AwbEnable: 1,
  ExposureTime: 20_000,
  AnalogueGain: 1,
};
const MINIMAL_NOISE_REDUCTION = 3;

function withDefault(info: ControlInfo): ControlInfo {
  const { name, choices, default: stated } = info;
  // A Raspberry Pi states the first item, which is off, but starts as it would with this one.
  const hasMinimal = choices.some(([value]) => value === MINIMAL_NOISE_REDUCTION);
  if (name === 'NoiseReductionMode' && hasMinimal && stated[0] === 0)
    return { ...info, default: [MINIMAL_NOISE_REDUCTION] };
  const usual = UNSTATED_DEFAULTS[name];
  return stated.length === 0 && usual !== undefined ? { ...info, default: [usual] } : info;
}

/**
 * Makes the controls of every version alike. Before 0.5 there are no exposure modes, so they are
 * added.
 */
export function completeControls(infos: readonly ControlInfo[]): ControlInfo[] {
  const named = (name: string): ControlInfo | undefined => infos.find((each) => each.name === name);
  const added = ['ExposureTime', 'AnalogueGain'].flatMap((name): ControlInfo[] => {
    const value = named(name);
    if (!value || !named('AeEnable') || named(`${name}Mode`)) return [];
    const enumerators = [
      [0, 'Auto'],
      [1, 'Manual'],
    ] as const;
    const range = { min: [0], max: [1], default: [0], choices: [], enumerators };
    return [{ id: ADDED_IDS + value.id, name: `${name}Mode`, type: 'i32', size: 0, ...range }];
  });
  const place = ({ id }: ControlInfo): number => (id >= ADDED_IDS ? id - ADDED_IDS + 0.5 : id);
  return [...infos.map(withDefault), ...added].sort((a, b) => place(a) - place(b));
}

/**
 * What stands for the exposure modes before libcamera 0.5, where a value of zero is automatic.
 * `AeEnable` undoes the values if it is true, and a request has no order, so those never go together.
 */
export function withoutExposureModes(
  parts: readonly { name: string; isManual: boolean; value: FlatValue | undefined }[],
): [string, FlatValue][] {
  const manual = parts.filter(({ isManual }) => isManual);
  if (manual.length === 0) return [[AE_ENABLE, [1]]];
  const values = parts.flatMap(({ name, isManual, value }): [string, FlatValue][] => {
    if (!isManual) return [[name, [0]]];
    return value ? [[name, value]] : [];
  });
  return manual.length === parts.length ? [[AE_ENABLE, [0]], ...values] : values;
}
