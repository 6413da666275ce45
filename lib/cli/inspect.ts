import type { Camera } from '../camera/camera';
import { openCamera } from '../camera/open-camera';
import type { Controls } from '../device/controls';
import { type Device, openDevice } from '../device/device';

/** A device that is open to be looked at. A camera has a `node` too, unless it is virtual. */
export interface Inspected {
  readonly controls: Controls;
  readonly opened: Camera | Device;
  readonly node: Device | undefined;
}

/** Opens any node, a camera or not, without changing its mode, and closes it when `use` is done. */
export async function inspect(
  device: string | undefined,
  use: (inspected: Inspected) => Promise<void>,
): Promise<void> {
  const opened = await (device === undefined || device === 'virtual'
    ? openCamera({ device })
    : openDevice(device));
  try {
    const node = 'types' in opened ? opened : opened.device;
    await use({ controls: opened.controls, opened, node });
  } finally {
    await opened.close();
  }
}
