// V4L2's cameras and libcamera's, together.
import { listCameraNodes } from '../kernel/discovery/devices';
import { isSetUp } from '../libcamera/location';
import { addon } from '../native/addon';
import type { DeviceInfo } from '../port/info';
import { toError } from '../util/errors';
import { lazily } from '../util/load';
import { warnOnce } from '../util/warnings';

const discovery = lazily<typeof import('../libcamera/discovery')>(() =>
  // eslint-disable-next-line @typescript-eslint/no-require-imports -- most programs never load it
  require('../libcamera/discovery'),
);

const warned = new Set<string>();

const warnOfFailure = ({ message }: Error): void => warnOnce(warned, message, 'VIDEOBUF_LIBCAMERA');

/** Whether to look for cameras through the helper. Under `libcamerify` they are V4L2 nodes already. */
export const asksLibcamera = (): boolean => isSetUp() && !addon().libcameraLayer;

/** A helper that fails must not hide V4L2's cameras, so that is only a warning. */
export async function camerasBeyondV4l2(warn = warnOfFailure): Promise<DeviceInfo[]> {
  if (!asksLibcamera()) return [];
  try {
    return (await discovery().listLibcameras()).cameras;
  } catch (error) {
    warn(toError(error));
    return [];
  }
}

/** The cameras that `openCamera` can capture from: V4L2's and, once it is set up, libcamera's. */
export async function listCameras(): Promise<DeviceInfo[]> {
  return [...(await listCameraNodes()), ...(await camerasBeyondV4l2())];
}
