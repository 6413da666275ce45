// Tries whether controls take their values, and puts each back.
import { inRange, isSetting, manualSetting, switchFor } from '../device/control-rules';
import type { Control, Controls } from '../device/controls';
import { type ControlValue, hasFlag } from '../port/controls';
import { standardName } from '../profile/standard-controls';
import { now } from '../util/clock';
import { hasCode, throwIfAborted, toError } from '../util/errors';
import { toJson } from '../util/json';
import type { Find } from './findings';
import { rethrowFatal, seconds, since, type Trial, whileStreaming } from './streaming';

/**
 * The only controls that the check writes. They affect nothing but the picture, whereas a vendor's
 * may do anything.
 */
const PICTURE_CONTROLS = [
  ...['brightness', 'contrast', 'saturation', 'hue', 'hue_automatic', 'gamma', 'sharpness'],
  ...['gain', 'gain_automatic', 'backlight_compensation', 'power_line_frequency'],
  ...['white_balance_automatic', 'white_balance_temperature', 'red_balance', 'blue_balance'],
  ...['horizontal_flip', 'vertical_flip', 'exposure_dynamic_framerate'],
];
/** Changing these may make a camera move its iris. */
const EXPOSURE_CONTROLS = ['auto_exposure', 'exposure_time_absolute', 'exposure'];

/** The controls that may be written: they move no motor, and can be put back as they are. */
export function safeControls(all: readonly Control[]): Control[] {
  const hasIris = all.some(({ name }) => name.startsWith('iris'));
  const names = hasIris ? PICTURE_CONTROLS : [...PICTURE_CONTROLS, ...EXPOSURE_CONTROLS];
  const safe = all.filter((control) => {
    const { value, min, step } = control;
    const isOnStep = typeof value !== 'number' || (value - Number(min)) % (Number(step) || 1) === 0;
    const canReturn = value !== undefined && inRange(control, value) && isOnStep;
    return (
      names.includes(nameOf(control)) && isSetting(control) && !control.dimensions && canReturn
    );
  });
  return safe.filter((control) => !hasFlag(control, 'inactive') || switchOf(control, safe));
}

const switchOf = ({ id }: Control, controls: readonly Control[]): Control | undefined =>
  controls.find((each) => each.id === switchFor.get(id) && inRange(each, manualSetting(each.id)));

const shown = (value: ControlValue | undefined): string =>
  typeof value === 'object' ? toJson(value) : String(value);

const SLOW_WRITE_MS = 1000;

/** UVC's unit of exposure time is a ten-thousandth of a second. */
const EXPOSURE_UNITS = 10_000;

const nameOf = (control: Control): string => standardName(control) ?? control.name;

/** The control's greatest value that is not above `most`, or else its minimum. */
function valueUpTo({ min, max, step }: Control, most: number): number {
  const span = Math.max(0, Math.min(Number(max), Math.floor(most)) - Number(min));
  return Number(min) + span - (span % (Number(step) || 1));
}

/** The ends of its range, or all its items. A camera may cut an exposure to the frame's period. */
function valuesToTry(control: Control, fps = 30): (number | boolean)[] {
  const { type, menu, min, value } = control;
  if (type === 'boolean') return [!value];
  const most = nameOf(control) === 'exposure_time_absolute' ? EXPOSURE_UNITS / fps : Infinity;
  const all = menu?.map((item) => item.value) ?? [Number(min), valueUpTo(control, most)];
  return all.filter((each) => each !== value);
}

interface Outcome {
  readonly refused: string[];
  readonly ignored: string[];
  readonly taken: number;
  /** Each further write would wait out the driver's time limit too. */
  readonly isSilent: boolean;
  /** Milliseconds that the fastest successful write took. */
  readonly quickest: number;
}

async function write(controls: Controls, { id }: Control, value: ControlValue): Promise<void> {
  await controls.set({ [id]: value });
}

async function tryValues({ camera, signal }: Trial, control: Control): Promise<Outcome> {
  const { controls, format } = camera;
  const outcome = {
    refused: [] as string[],
    ignored: [] as string[],
    taken: 0,
    isSilent: false,
    quickest: Infinity,
  };
  try {
    for (const value of valuesToTry(control, format.fps)) {
      throwIfAborted(signal);
      try {
        const start = now();
        await write(controls, control, value);
        outcome.quickest = Math.min(outcome.quickest, since(start));
        outcome.taken++;
        const read = await controls.get(control.id);
        if (read !== value)
          outcome.ignored.push(`set to ${String(value)}, it reads ${shown(read)}`);
      } catch (error) {
        rethrowFatal(error);
        outcome.refused.push(
          `${String(value)} (${(toError(error) as NodeJS.ErrnoException).code ?? 'an error'})`,
        );
        outcome.isSilent = hasCode(error, 'ETIMEDOUT');
        if (outcome.isSilent) break;
      }
    }
  } finally {
    // If putting the value back fails too, the final comparison of all settings reports it.
    if (outcome.taken > 0) await write(controls, control, control.value ?? 0).catch(rethrowFatal);
  }
  return outcome;
}

/** Runs the task with the control's automatic mode, if it has one, turned off. */
async function inManualMode(
  trial: Trial,
  control: Control,
  safe: readonly Control[],
): Promise<Outcome | undefined> {
  const { controls } = trial.camera;
  const automatic = switchOf(control, safe);
  if (!automatic || Number(automatic.value) === manualSetting(automatic.id))
    return tryValues(trial, control);
  const manual = automatic.type === 'boolean' ? false : manualSetting(automatic.id);
  try {
    // If the automatic switch refuses, that is reported when the switch itself is tested.
    const isManual = await write(controls, automatic, manual).then(() => true, rethrowFatal);
    return isManual ? await tryValues(trial, control) : undefined;
  } finally {
    await write(controls, automatic, automatic.value ?? 0).catch(rethrowFatal);
  }
}

/**
 * Runs a task with the exposure short enough for the mode's rate. Returns `undefined` if it cannot
 * be set so.
 */
export async function withShortExposure<T>(
  { camera }: Trial,
  safe: readonly Control[],
  work: () => Promise<T>,
): Promise<T | undefined> {
  const named = (name: string): Control | undefined => safe.find((each) => nameOf(each) === name);
  const [dynamic, time] = [named('exposure_dynamic_framerate'), named('exposure_time_absolute')];
  const automatic = time && switchOf(time, safe);
  const changes: [Control, ControlValue][] = [];
  if (dynamic?.value) changes.push([dynamic, false]);
  if (automatic) changes.push([automatic, manualSetting(automatic.id)]);
  if (time) changes.push([time, valueUpTo(time, EXPOSURE_UNITS / 2 / (camera.format.fps ?? 30))]);
  const changed: Control[] = [];
  try {
    for (const [control, value] of changes) {
      if (await write(camera.controls, control, value).then(() => true, rethrowFatal))
        changed.unshift(control);
    }
    return changed.length > 0 ? await work() : undefined;
  } finally {
    for (const control of changed)
      await write(camera.controls, control, control.value ?? 0).catch(rethrowFatal);
  }
}

/** Returns whether the camera answered in time. */
export async function tryControl(
  trial: Trial & { canStream: boolean },
  control: Control,
  safe: readonly Control[],
  find: Find,
): Promise<boolean> {
  let outcome = await inManualMode(trial, control, safe);
  const tookNone = outcome?.taken === 0 && outcome.refused.length > 0 && !outcome.isSilent;
  if (tookNone && trial.canStream) {
    const streaming = await whileStreaming(trial, () => inManualMode(trial, control, safe));
    if (streaming?.taken) {
      find('warning', 'control-needs-stream', 'it is refused unless the camera is streaming');
      outcome = streaming;
    }
  }
  if (outcome?.refused.length) {
    // The driver lists every menu item in the UVC standard, whether or not the camera supports it.
    const level = control.menu && !outcome.isSilent ? 'warning' : 'failure';
    const message = `it refused ${outcome.refused.join(', ')}, within its own range`;
    find(level, 'control-refused', message);
  }
  if (outcome?.ignored.length) find('failure', 'control-ignored', outcome.ignored.join('; '));
  if (outcome?.taken && outcome.quickest > SLOW_WRITE_MS)
    find('warning', 'slow-control', `each write took ${seconds(outcome.quickest)} or more`);
  return !outcome?.isSilent;
}

/** Reports the faults that show without writing to the control. */
export function checkReading(control: Control, find: Find): void {
  const { value, min, max } = control;
  if (value === undefined && control.type !== 'button' && !hasFlag(control, 'write-only'))
    find('warning', 'control-unanswered', 'the camera will not say its value');
  if (!isSetting(control) || hasFlag(control, 'has-payload') || control.type === 'string') return;
  const odd = Object.entries({ default: control.default, value }).filter(
    ([, each]) => each !== undefined && !inRange(control, each),
  );
  for (const [what, each] of odd)
    find(
      'note',
      'control-out-of-range',
      `its ${what} of ${shown(each)} is not one that it takes (${min} to ${max})`,
    );
}
