// Saves a camera's settings before the check, and restores them afterwards.
import { isDeepStrictEqual } from 'node:util';
import type { Camera } from '../camera/camera';
import { isPosition, isSetting } from '../device/control-rules';
import type { Control } from '../device/controls';
import { describeFormat, type Format } from '../format/format';
import type { Rectangle } from '../format/picture';
import { type ControlValue, hasFlag } from '../port/controls';
import { hasCode } from '../util/errors';
import { ignore } from '../util/waiting';
import type { Find } from './findings';

const SELECTIONS = ['crop', 'compose'] as const;

export interface Settings {
  readonly format: Format;
  /** A new format may change these. */
  readonly selections: readonly (Rectangle | undefined)[];
  readonly controls: readonly Control[];
}

const selectionsOf = ({ device }: Camera): Promise<(Rectangle | undefined)[]> =>
  Promise.all(SELECTIONS.map(async (target) => device?.getSelection(target).catch(ignore)));

export async function noteSettings(camera: Camera): Promise<Settings> {
  return {
    format: camera.format,
    selections: await selectionsOf(camera),
    controls: await camera.controls.list(),
  };
}

/**
 * Ignores an error unless the device is gone. The comparison that follows reports what was not
 * restored.
 */
function unlessGone(error: unknown): void {
  if (hasCode(error, 'ENODEV')) throw error;
}

async function restoreMode(camera: Camera, { format, selections }: Settings): Promise<void> {
  const { fourcc, width, height, fps, field, planes } = format;
  const mode = { format: fourcc, width, height, fps, field };
  await camera.configure(mode).catch(unlessGone);
  const stride = planes[0]?.stride;
  if (stride && stride !== camera.format.planes[0]?.stride)
    await camera.configure({ ...mode, stride }).catch(unlessGone);
  for (const [index, target] of SELECTIONS.entries()) {
    const [was, present] = [selections[index], (await selectionsOf(camera))[index]];
    if (was && !isDeepStrictEqual(was, present))
      await camera.device?.setSelection(target, was).catch(unlessGone);
  }
}

/**
 * The user-set controls whose value differs from before. A change of mode may clamp one, such as
 * the exposure.
 */
async function changedControls(camera: Camera, before: Settings): Promise<Control[]> {
  const present = new Map((await camera.controls.list()).map(({ id, value }) => [id, value]));
  return before.controls.filter(
    (control) =>
      isSetting(control) &&
      !hasFlag(control, 'inactive', 'volatile') &&
      control.value !== undefined &&
      !isDeepStrictEqual(present.get(control.id) ?? control.value, control.value),
  );
}

/** Restores one control per call, because one refused value fails the whole call. */
const putBack = ({ controls }: Camera, id: number, value: ControlValue): Promise<boolean> =>
  controls.set({ [id]: value }).then(
    async () => isDeepStrictEqual(await controls.get(id), value),
    (error: unknown) => (unlessGone(error), false),
  );

export async function restoreSettings(
  camera: Camera,
  before: Settings,
  findAbout: (subject: string) => Find,
): Promise<void> {
  await restoreMode(camera, before);
  // A camera may move by itself, and is not moved back.
  const changed = (await changedControls(camera, before)).filter((each) => !isPosition(each));
  if (changed.length > 0) {
    const values = Object.fromEntries(changed.map(({ id, value = 0 }) => [id, value]));
    await camera.controls.set(values).catch(unlessGone);
  }
  for (const control of await changedControls(camera, before)) {
    const { id, name, value = 0 } = control;
    const was = `it was ${typeof value === 'object' ? 'otherwise' : String(value)}`;
    if (isPosition(control))
      findAbout(name)('warning', 'not-restored', `${was}, and the camera has moved it`);
    else if (!(await putBack(camera, id, value)))
      findAbout(name)('failure', 'not-restored', `${was}, and would not go back`);
  }
  const [was, present] = [before.format, (await camera.device?.getFormat()) ?? camera.format].map(
    describeFormat,
  );
  if (was !== present)
    findAbout('the mode')(
      'warning',
      'not-restored',
      `it was ${was ?? ''}, and is now ${present ?? ''}`,
    );
  if (!isDeepStrictEqual(await selectionsOf(camera), before.selections))
    findAbout('the cropping')('warning', 'not-restored', 'it would not go back');
}
