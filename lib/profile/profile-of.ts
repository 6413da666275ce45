// The profile of a camera, from what this library says of it.
import type { Mode } from '../format/modes';
import { type CameraProfile, checkControl, checkProfile, type ProfileControl } from './profile';

/** These come from an open camera, or as JSON from any version of the command. */
export interface Described {
  readonly info: { readonly name?: string; readonly driver?: string; readonly usbId?: string };
  readonly format?: CameraProfile['format'];
  readonly modes?: readonly Mode[];
  readonly controls?: readonly object[];
}

const pick = (from: object, keys: string): Record<string, unknown> =>
  Object.fromEntries(
    Object.entries(from).filter(([key, value]) => keys.split(' ').includes(key) && value !== ''),
  );

/** A profile describes a V4L2 device, which has neither of these types. */
const fitsProfile = ({ type }: { type?: unknown }): boolean =>
  type !== 'float' && type !== 'rectangle';

function controlOf(control: object, index: number): ProfileControl {
  const fields = pick(control, 'name id type min max step default flags menu dimensions');
  return checkControl(
    { ...fields, value: (control as { value?: unknown }).value },
    `controls[${index}]`,
  );
}

export function profileOf({ info, format, modes = [], controls = [] }: Described): CameraProfile {
  const hasSize = ({ width, height }: Pick<Mode, 'width' | 'height'>): boolean =>
    width !== 0 && height !== 0;
  const isKnown = ({ fourcc }: { fourcc: string }): boolean => /^[!-~]/.test(fourcc);
  const present = format && hasSize(format) && isKnown(format) ? format : undefined;
  return checkProfile(
    {
      ...pick(info, 'name driver usbId'),
      format: present && pick(present, 'fourcc width height fps'),
      modes: modes.filter((mode) => hasSize(mode) && isKnown(mode)),
      controls: controls.filter(fitsProfile).map(controlOf),
    },
    'profile',
  );
}
