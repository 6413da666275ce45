// As much of a profile as a USB webcam can have.
import type { Mode, Range } from '../../format/modes';
import type { Size } from '../../format/picture';
import type { CameraProfile, ProfileControl } from '../../profile/profile';
import { standardName } from '../../profile/standard-controls';
import {
  APERTURE_PRIORITY,
  AUTOMATIC,
  CONTROL_NAMES,
  type ControlTraits,
  MANUAL,
  SHUTTER_PRIORITY,
} from './control-table';
import { ENCODINGS, type UvcFormat, type UvcSize } from './modes';

/** The most formats, sizes and rates that fit in the descriptors. */
export const [MAX_FORMATS, MAX_SIZES, MAX_RATES] = [32, 255, 56];

/** UVC has no ranges of sizes, so these stand for one, as far as they are in it. */
const COMMON_SIZES = [
  [640, 480],
  [320, 240],
  [1280, 720],
  [1920, 1080],
] as const;
const COMMON_RATES = [60, 30, 25, 15, 10, 5];
const LARGEST_OF_A_RANGE = 4096;

/** By V4L2's index. */
const EXPOSURE_MODES = [AUTOMATIC, MANUAL, SHUTTER_PRIORITY, APERTURE_PRIORITY];

const has = (side: number | Range, wanted: number): boolean =>
  typeof side === 'number' ? side === wanted : wanted >= side.min && wanted <= side.max;

function ratesOf({ fps }: Mode): number[] {
  if (!('min' in fps)) return fps.length > 0 ? fps.slice(0, MAX_RATES) : [30];
  return [fps.max, ...COMMON_RATES.filter((rate) => rate < fps.max && rate >= fps.min)];
}

function sizesOf(mode: Mode, present: Size | undefined): UvcSize[] {
  const most = (side: number | Range): number => (typeof side === 'number' ? side : side.max);
  const largest = { width: most(mode.width), height: most(mode.height) };
  const fitting = [
    ...(present ? [present] : []),
    ...COMMON_SIZES.map(([width, height]) => ({ width, height })),
  ].filter(({ width, height }) => has(mode.width, width) && has(mode.height, height));
  const isReal =
    Math.max(largest.width, largest.height) <= LARGEST_OF_A_RANGE || fitting.length === 0;
  const distinct = new Map(
    [...fitting, ...(isReal ? [largest] : [])].map(({ width, height }) => [
      `${width}x${height}`,
      { width, height },
    ]),
  );
  return [...distinct.values()].map((size) => ({ ...size, rates: ratesOf(mode) }));
}

function traitsOf(name: string, control: ProfileControl): ControlTraits {
  const { flags, menu } = control;
  const [min, max, step, initial] = [+control.min, +control.max, +control.step, +control.default];
  const value = Number(control.value ?? initial);
  const access = { readOnly: flags.includes('read-only'), writeOnly: flags.includes('write-only') };
  if (name !== 'auto_exposure') return { min, max, step, initial, value, ...access };
  const bit = (index: number): number => EXPOSURE_MODES[index] ?? MANUAL;
  const offered = menu?.map((item) => item.value) ?? [1, initial, value];
  const modes = offered.reduce((all, index) => all | bit(index), 0);
  return { step: modes, initial: bit(initial), value: bit(value), ...access };
}

export interface UvcParts {
  readonly formats: UvcFormat[];
  readonly controls: Record<string, ControlTraits>;
  /** The fourccs and control names of the profile that UVC cannot express. */
  readonly leftOut: string[];
}

export function partsOf(profile: CameraProfile): UvcParts {
  const parts: UvcParts = { formats: [], controls: {}, leftOut: [] };
  for (const fourcc of new Set(profile.modes.map((mode) => mode.fourcc))) {
    const encoding = ENCODINGS.get(fourcc);
    const modes = profile.modes.filter((mode) => mode.fourcc === fourcc);
    const sizes = modes.flatMap((mode) => sizesOf(mode, profile.format)).slice(0, MAX_SIZES);
    if (encoding) parts.formats.push({ fourcc, ...encoding, sizes });
    else parts.leftOut.push(fourcc);
  }
  for (const control of profile.controls) {
    const name = standardName(control);
    const isScalar = ['integer', 'boolean', 'menu'].includes(control.type) && !control.dimensions;
    if (name && isScalar && CONTROL_NAMES.includes(name))
      parts.controls[name] = traitsOf(name, control);
    else parts.leftOut.push(control.name);
  }
  return parts;
}
