import type { Camera } from '../camera/camera';
import { openCamera } from '../open-camera';
import type { Controls } from '../device/controls';
import { type Device, openDevice } from '../device/device';
import { describeRoute } from '../kernel/pipeline/describe-route';
import { listRoutedNodes } from '../kernel/pipeline/routed-nodes';
import { namesLibcamera } from '../libcamera/location';
import { hasCode } from '../util/errors';

/** A device that is open to be looked at. A camera has a `node` too, unless it is virtual or libcamera's. */
export interface Inspected {
  readonly controls: Controls;
  readonly opened: Camera | Device;
  readonly node: Device | undefined;
}

/** Which end of a media route to open for its camera. */
type End = 'node' | 'sensor';

/** Looking at a camera behind a media pipeline needs no set-up, and so no option. */
async function openFirst(end: End): Promise<Camera | Device> {
  try {
    return await openCamera();
  } catch (error) {
    const [routed] = hasCode(error, 'ENOENT') ? await listRoutedNodes() : [];
    if (!routed) throw error;
    const [first] = end === 'sensor' ? await describeRoute(routed.path) : [];
    return openDevice(first?.source.path ?? routed.path);
  }
}

/** Opens any node, a camera or not, without changing its mode, and closes it when `use` is done. */
export async function inspect(
  device: string | undefined,
  use: (inspected: Inspected) => Promise<void>,
  end: End = 'node',
): Promise<void> {
  const opened = await (device === undefined
    ? openFirst(end)
    : device === 'virtual' || namesLibcamera(device)
      ? openCamera({ device })
      : openDevice(device));
  try {
    const node = 'types' in opened ? opened : opened.device;
    await use({ controls: opened.controls, opened, node });
  } finally {
    await opened.close();
  }
}
