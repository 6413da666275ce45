// The details of a real camera's profile that the public `VirtualDevice` interface cannot express.
import type { Choice, Mode } from '../format/modes';
import type { DeviceInfo } from '../port/info';
import type { ModelledControl } from './virtual-controls';
import type { VirtualDevice } from './virtual-device';

/** Each field replaces what the virtual device itself declares. */
export interface ProfileOverrides {
  readonly identity: Partial<Pick<DeviceInfo, 'driver' | 'usbId'>>;
  readonly modes?: Mode[];
  /** The mode that it is in when it is opened. */
  readonly format?: Choice;
  readonly controls?: readonly ModelledControl[];
}

export const profileOverrides = new WeakMap<VirtualDevice, ProfileOverrides>();
