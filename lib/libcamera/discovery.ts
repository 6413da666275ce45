// Which cameras libcamera has.
import type { DeviceInfo } from '../port/info';
import { V4l2Error } from '../util/errors';
import { lockedError } from './camera-lock';
import { Helper } from './helper';
import type { ListedCamera } from './protocol';

/** libcamera ends a USB camera's id with its vendor and product. */
const isUsb = ({ id }: ListedCamera): boolean => /-[\da-f]{4}:[\da-f]{4}$/.test(id);

export function infoOf({ id, model }: ListedCamera): DeviceInfo {
  return Object.freeze({
    path: `libcamera:${id}`,
    name: model || id,
    driver: 'libcamera',
    bus: id,
    kind: 'camera',
    capabilities: ['video-capture', 'streaming'],
    index: 0,
  });
}

/** Its cameras, without the USB webcams, which V4L2 serves better. */
export async function listLibcameras(): Promise<{ version: string; cameras: DeviceInfo[] }> {
  const helper = new Helper();
  try {
    const { version, cameras } = await helper.call('list');
    return { version, cameras: cameras.filter((camera) => !isUsb(camera)).map(infoOf) };
  } finally {
    await helper.close();
  }
}

/** The camera that `'libcamera'` or `'libcamera:ID'` names. */
export async function chooseCamera(
  cameras: readonly ListedCamera[],
  path: string,
  helper: Helper,
): Promise<ListedCamera> {
  const own = cameras.filter((camera) => !isUsb(camera));
  const found = path === 'libcamera' ? own[0] : cameras.find((each) => infoOf(each).path === path);
  if (found) return found;
  const others = own.map((camera) => `'${infoOf(camera).path}'`).join(', ');
  if (others)
    throw new V4l2Error('ENOENT', `libcamera has no such camera, only ${others}`, { path });
  // Some cameras cannot even be listed while another process streams from them.
  const locked = cameras.length === 0 ? await lockedError(path) : undefined;
  const reason =
    cameras.length > 0
      ? 'libcamera has only USB webcams, which need no device option'
      : `${helper.withLog('libcamera finds no camera')}; check the cable, that the package ` +
        'libcamera-ipa is installed, and that this user is in the video group';
  throw locked ?? new V4l2Error('ENOENT', reason, { path });
}
