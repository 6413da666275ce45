import { eachDevice, listCameraNodes } from '../kernel/discovery/devices';
import { isFreeLoopback, restoreLoopbackOutput } from '../kernel/discovery/free-loopback';
import { usbPlaceOf } from '../kernel/discovery/usb-place';
import { KernelNode, type KernelPort } from '../kernel/kernel-port';
import { LOOPBACK_DRIVER } from '../kernel/queue/loopback';
import { addon } from '../native/addon';
import type { DeviceInfo } from '../port/info';
import { V4l2Error } from '../util/errors';
import { type Reason, withRemedy } from '../util/remedies';
import { type Check, isObject, typeError } from '../util/validate';
import type { VirtualDevice } from '../virtual/virtual-device';
import { checkDevicePath } from './device-path';

/**
 * A path, a number, `'virtual'` or a virtual device; for a camera also `'libcamera'` or
 * `'libcamera:ID'`. An entry of `listCameras` or `listDevices` will do too.
 */
export type DeviceChoice = string | number | DeviceInfo | VirtualDevice;

/** Gives a path, `'virtual'`, or the object for `VirtualPort` to check. */
export const checkDeviceChoice: Check<string | VirtualDevice> = (value, name) => {
  if (isObject(value)) {
    return 'path' in value && !('modes' in value)
      ? checkDevicePath(value.path, name)
      : (value as unknown as VirtualDevice);
  }
  if (typeof value === 'string' || typeof value === 'number') return checkDevicePath(value, name);
  throw typeError(name, "a path, a number, 'virtual' or a virtual device", value);
};

/** The first node that passes a test. Without one, the error says if some could not be opened. */
export async function findNode(
  test: (device: DeviceInfo) => boolean | Promise<boolean>,
  lack: Reason,
): Promise<string> {
  addon();
  for (let scan = 0; scan < 2; scan++) {
    let closed: DeviceInfo | undefined;
    for await (const device of eachDevice()) {
      if (device.error) closed ??= device;
      else if (await test(device)) return device.path;
    }
    if (!closed) break;
    // Open it again to throw the real error, with its remedy. If it opens, the problem has gone.
    await (await KernelNode.open(closed.path)).close();
  }
  throw withRemedy(lack, (reason) => new V4l2Error('ENOENT', reason));
}

/** The first output. A v4l2loopback that has had a producer may not say that it is one. */
export function findOutput(): Promise<string> {
  let taken: string | undefined;
  const isOutput = async (device: DeviceInfo): Promise<boolean> => {
    if (device.driver !== LOOPBACK_DRIVER) return device.kind === 'output';
    taken ??= device.path;
    return isFreeLoopback(device);
  };
  return findNode(isOutput, () =>
    taken
      ? `no free output device was found; ${taken} has a producer, or must be named because a reader or keep_format holds its last format`
      : 'no output device was found; "sudo modprobe v4l2loopback" makes one',
  );
}

async function whyNoCamera({
  path,
  kind,
  driver,
  bus,
  index,
}: DeviceInfo): Promise<[string, Reason]> {
  if (driver === LOOPBACK_DRIVER) {
    return [
      'ENODATA',
      'this v4l2loopback device has no producer yet; start the program that writes to it first',
    ];
  }
  if (kind === 'codec') return ['EINVAL', 'this node is a codec, not a camera; use openCodec()'];
  // Each video function of a USB device counts its nodes from zero.
  const own = await usbPlaceOf(path);
  const siblings: DeviceInfo[] = [];
  for (const camera of await listCameraNodes()) {
    const place = await usbPlaceOf(camera.path);
    const same = place?.port === own?.port && place?.interface === own?.interface;
    if (camera.bus === bus && same) siblings.push(camera);
  }
  const sibling = siblings.findLast((camera) => camera.index < index) ?? siblings[0];
  const what = `this is ${/^[aeiou]/.test(kind) ? 'an' : 'a'} ${kind} node, not a camera`;
  if (sibling) return ['EINVAL', `${what}; the camera of this device is ${sibling.path}`];
  return ['EINVAL', (terms) => `${what}; ${terms.listCameras} shows the cameras`];
}

function whyNoOutput({ kind, driver }: DeviceInfo): [string, Reason] {
  if (driver === LOOPBACK_DRIVER)
    return ['EBUSY', 'this v4l2loopback device has a producer already'];
  if (kind === 'codec') return ['EINVAL', 'this node is a codec; use openCodec()'];
  return [
    'EINVAL',
    (terms) => `this node has no video output; ${terms.listDevices} shows those that have`,
  ];
}

async function openForOutput(path: string): Promise<KernelNode> {
  const node = await KernelNode.open(path);
  const { info } = node;
  if (info.driver !== LOOPBACK_DRIVER || info.capabilities.includes('video-output')) return node;
  // Our own descriptor would pass for a producer's.
  await node.close();
  await restoreLoopbackOutput(info);
  return KernelNode.open(path);
}

/** Opens a node for video in one direction, or says why it is the wrong one. */
export async function openVideoPort(
  path: string,
  direction: 'capture' | 'output',
): Promise<KernelPort> {
  const capture = direction === 'capture';
  const node = await (capture ? KernelNode.open(path) : openForOutput(path));
  const { info } = node;
  const able = info.capabilities.some((name) => name.startsWith(`video-${direction}`));
  // A pipeline's node is never chosen by default, but a user who names one is assumed to have set
  // it up.
  const suits = capture
    ? ['camera', 'pipeline', 'touch'].includes(info.kind)
    : info.kind !== 'codec';
  if (able && suits) return node.videoPort(direction);
  await node.close();
  const [code, reason] = capture ? await whyNoCamera(info) : whyNoOutput(info);
  throw withRemedy(reason, (text) => new V4l2Error(code, text, { ioctl: 'VIDIOC_QUERYCAP', path }));
}
