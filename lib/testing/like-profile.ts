// Builds a virtual camera's modes and controls from a profile.
import { manualSetting, switchFor } from '../device/control-rules';
import { type Choice, type Mode, nearestPoint } from '../format/modes';
import type { ControlDescription, ControlValue } from '../port/controls';
import type { CameraProfile, ProfileControl } from '../profile/profile';
import { standardId, standardName } from '../profile/standard-controls';
import type { ProfileOverrides } from '../virtual/profile-overrides';
import type { PatternControls } from '../virtual/pattern';
import { type ModelledControl, PRIVATE_IDS } from '../virtual/virtual-controls';
import type { VirtualControl, VirtualMode } from '../virtual/virtual-device';

const USUAL = { width: 640, height: 480, fps: 30 };
/** In this `auto_exposure` mode too, the user sets the exposure time. */
const SHUTTER_PRIORITY = 2;
/** The first id for controls that have none in the profile. It is above those that drivers use. */
const MADE_UP_IDS = PRIVATE_IDS + 0xe000;

const labelOf = (name: string): string =>
  name.replace(
    /(^|_)(.)/g,
    (_, gap: string, letter: string) => `${gap && ' '}${letter.toUpperCase()}`,
  );

function typed({ type }: ProfileControl, value: number | string): number | bigint | boolean {
  if (type === 'integer64') return BigInt(value);
  return type === 'boolean' ? Number(value) !== 0 : Number(value);
}

function describe(control: ProfileControl, index: number): ControlDescription {
  const { name, type, min, max, step, flags } = control;
  const limit = (value: number | string): number | bigint =>
    type === 'integer64' ? BigInt(value) : Number(value);
  // Makes up numbered menu items, since `v4l2-ctl -l` prints none.
  const numbered = (): ProfileControl['menu'] =>
    Array.from({ length: Math.min(Math.max(+max - +min + 1, 0), 1024) }, (_, at) => ({
      value: +min + at,
      label: `${+min + at}`,
    }));
  return {
    name,
    label: labelOf(name),
    id: standardId(control) ?? MADE_UP_IDS + index,
    type,
    min: limit(min),
    max: limit(max),
    step: limit(step),
    default: typed(control, control.default),
    flags,
    elementSize: type === 'string' ? +max + 1 : type === 'integer64' ? 8 : 4,
    ...(type.endsWith('menu') && { menu: control.menu ?? numbered() }),
  };
}

function initialOf(control: ProfileControl): ControlValue {
  const { type, value } = control;
  return type === 'string' ? String(value ?? '') : typed(control, value ?? control.default);
}

/** Arrays and compound controls are left out: a profile has no values for them. */
function modelled(all: readonly ProfileControl[]): ModelledControl[] {
  const controls = all.filter(
    ({ type, dimensions }) => !dimensions && !/^(u\d|compound)/.test(type),
  );
  return controls.map((control, index) => {
    const description = describe(control, index);
    const id = switchFor.get(description.id);
    const automatic = controls.find((each) => id !== undefined && standardId(each) === id);
    const isTime = standardName(control) === 'exposure_time_absolute';
    const lock = id &&
      automatic && { id, manual: [manualSetting(id), ...(isTime ? [SHUTTER_PRIORITY] : [])] };
    return { description, initial: initialOf(control), ...(lock && { lock }) };
  });
}

/** The mode that a camera is in at first: the profile's, or else the first that it lists. */
export function firstChoice({
  format,
  modes,
}: Pick<CameraProfile, 'format' | 'modes'>): Choice | undefined {
  const [mode] = modes;
  if (format && modes.some(({ fourcc }) => fourcc === format.fourcc))
    return { fps: undefined, ...format };
  return (
    mode && nearestPoint(mode, { ...USUAL, ...('length' in mode.fps && { fps: mode.fps[0] }) })
  );
}

export function overridesFor(
  profile: CameraProfile,
  parts: { modes: boolean; controls: boolean },
): ProfileOverrides {
  const { driver, usbId, modes } = profile;
  return {
    identity: { ...(driver && { driver }), ...(usbId && { usbId }) },
    ...(parts.modes && { modes, format: firstChoice(profile) }),
    ...(parts.controls && { controls: modelled(profile.controls) }),
  };
}

/** The closest `VirtualMode` to a profile's mode. */
export function plainMode({ fourcc, width, height, fps }: Mode): VirtualMode {
  const rates = ('min' in fps ? [fps.max, fps.min] : fps).map((rate) => Math.min(rate, 10_000));
  return { format: fourcc, width, height, ...(rates.length > 0 && { fps: rates }) };
}

/** The controls that can be expressed as a `VirtualControl`. */
export function plainControls({ controls = [] }: ProfileOverrides): VirtualControl[] {
  return controls.flatMap(({ description: { label, type, min, max, default: initial } }) =>
    typeof initial === 'bigint' || !['integer', 'boolean', 'menu'].includes(type) || max < min
      ? []
      : { label, default: initial, min: Number(min), max: Number(max) },
  );
}

/** The test picture takes its levels from 0 to 255, and is unchanged at 128. */
export function forPattern(
  { controls }: ProfileOverrides,
  values: PatternControls,
): PatternControls {
  if (!controls) return values;
  const levels = controls.flatMap(({ description: { name, min, max, default: usual } }) => {
    const [span, value = NaN] = [Number(max) - Number(min), values[name]];
    const isSound = span > 0 && Number(usual) >= min && Number(usual) <= max;
    if (name === 'horizontal_flip') return [[name, value] as const];
    if (!isSound || !['brightness', 'contrast', 'saturation'].includes(name)) return [];
    return [[name, 128 + (255 * (value - Number(usual))) / span] as const];
  });
  return Object.fromEntries(levels);
}
