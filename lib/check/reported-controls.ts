// Tries the controls of a camera of libcamera's. It cannot be asked for their values, so its frames'
// metadata is the witness.
import type { Control } from '../device/controls';
import type { Frame } from '../frame/frame';
import { toError } from '../util/errors';
import type { Find } from './findings';
import { frameTimeout, rethrowFatal, type Trial } from './streaming';

/** They move no motor. */
const TRIED = [
  ...['brightness', 'contrast', 'saturation', 'sharpness', 'exposure_value'],
  ...['exposure_time', 'analogue_gain'],
];
/** A value waits behind the requests that are queued, and then a few frames for the sensor. */
const FRAMES_TO_WAIT = 16;
/** A sensor has its own steps of exposure and gain. */
const TOLERANCE = 0.1;

const isNear = (a: number, b: number): boolean => Math.abs(a - b) <= TOLERANCE * Math.abs(b);

/** A modest value within the range, which differs from the present one. */
function valueToTry({ name, min, max }: Control, present: number, fps = 30): number {
  const [least, most] = [Number(min), Number(max)];
  const values =
    name === 'exposure_time' ? [4, 8].map((share) => Math.round(1e6 / fps / share)) : [2, 0.5, 4];
  const usable = values.filter((value) => value >= least && value <= most);
  return usable.find((value) => !isNear(present, value)) ?? least;
}

/** Returns whether a frame had the value. */
async function tryControl(
  { camera }: Trial,
  control: Control,
  nextFrame: () => Promise<Frame | undefined>,
  find: Find,
): Promise<boolean> {
  const { name } = control;
  const present = (await nextFrame())?.metadata[name] ?? control.value;
  const value = valueToTry(control, Number(present), camera.format.fps);
  await camera.controls.set({ [name]: value });
  let reported: number | undefined;
  for (let count = 0; count < FRAMES_TO_WAIT; count++) {
    const latest = (await nextFrame())?.metadata[name];
    if (typeof latest !== 'number') continue;
    if (isNear(latest, value)) return true;
    reported = latest;
  }
  if (reported !== undefined)
    find('failure', 'control-ignored', `set to ${value}, its frames report ${reported}`);
  return false;
}

/** Returns the names of those that were written, and how many of them the frames confirmed. */
export async function tryReportedControls(
  trial: Trial,
  findAbout: (subject: string) => Find,
): Promise<{ tried: string[]; confirmed: number }> {
  const { camera, signal } = trial;
  const outcome = { tried: [] as string[], confirmed: 0 };
  const saved = await camera.controls.save();
  const frames = camera.frames({ zeroCopy: true, signal, timeout: frameTimeout(trial) });
  const nextFrame = async (): Promise<Frame | undefined> => {
    const step = await frames.next();
    return step.done ? undefined : step.value;
  };
  try {
    for (const control of await camera.controls.list()) {
      if (!TRIED.includes(control.name)) continue;
      outcome.tried.push(control.name);
      if (await tryControl(trial, control, nextFrame, findAbout(control.name))) outcome.confirmed++;
      await camera.controls.restore(saved);
    }
  } catch (error) {
    rethrowFatal(error);
    findAbout(outcome.tried.at(-1) ?? 'controls')(
      'failure',
      'stream-failed',
      toError(error).message,
    );
  } finally {
    await frames.return?.();
    await camera.controls.restore(saved).catch(rethrowFatal);
  }
  return outcome;
}
