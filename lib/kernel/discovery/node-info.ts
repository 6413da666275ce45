import { readdir, realpath, stat } from 'node:fs/promises';
import { basename, dirname } from 'node:path';
import { addon } from '../../native/addon';
import type { DeviceInfo, DeviceKind } from '../../port/info';
import { V4l2Error } from '../../util/errors';
import { Handle } from '../file/handle';
import { systemError } from '../file/system-error';
import { hasProducer, hidesOutput } from '../node/loopback';
import { LOOPBACK_DRIVER } from '../queue/loopback';
import { openUnlessLocked } from './libcamera-lock';
import { removalOf } from './usb-removal';
import {
  attribute,
  identicalNodesOf,
  splitDeviceNumber,
  sysfsFolder,
  usbPlaceOf,
} from './usb-place';

const V4L2_MAJOR = 81;
const HAS_DEVICE_CAPS = 0x80000000;

const capabilityBits: Readonly<Record<string, number>> = {
  'video-capture': 0x1,
  'video-output': 0x2,
  'vbi-capture': 0x10,
  'vbi-output': 0x20,
  'sliced-vbi-capture': 0x40,
  'sliced-vbi-output': 0x80,
  'video-capture-mplane': 0x1000,
  'video-output-mplane': 0x2000,
  'video-m2m-mplane': 0x4000,
  'video-m2m': 0x8000,
  tuner: 0x10000,
  audio: 0x20000,
  radio: 0x40000,
  modulator: 0x80000,
  'sdr-capture': 0x100000,
  'sdr-output': 0x400000,
  'meta-capture': 0x800000,
  'read-write': 0x1000000,
  streaming: 0x4000000,
  'meta-output': 0x8000000,
  touch: 0x10000000,
  'media-controller': 0x20000000,
};

/** Image processors whose nodes claim plain capture, and give nothing until something feeds them. */
const ispDrivers = /^(bcm2835-isp|pispbe|rkisp|ipu3-imgu)/;

function classify(driver: string, capabilities: readonly string[]): DeviceKind {
  const has = (prefix: string): boolean => capabilities.some((name) => name.startsWith(prefix));
  const both = has('video-capture') && has('video-output') && driver !== LOOPBACK_DRIVER;
  if (has('video-m2m') || both) return 'codec';
  if (has('touch')) return 'touch';
  if (has('video-') && (has('media-controller') || ispDrivers.test(driver))) return 'pipeline';
  if (has('video-capture') && (has('streaming') || has('read-write'))) return 'camera';
  if (has('video-output')) return 'output';
  if (has('meta-')) return 'metadata';
  if (has('vbi-') || has('sliced-vbi-')) return 'vbi';
  if (has('sdr-')) return 'sdr';
  return has('radio') || has('modulator') ? 'radio' : 'unknown';
}

/** A node's device number, split as glibc does. */
export async function deviceNumber(path: string): Promise<{ major: number; minor: number }> {
  const status = await stat(path).catch((error: unknown) => {
    throw systemError((error as { errno: number }).errno, { syscall: 'open', path });
  });
  if (!status.isCharacterDevice()) {
    const kind = status.isDirectory()
      ? 'a folder'
      : status.isFile()
        ? 'a regular file'
        : 'something else';
    throw new V4l2Error('ENOTTY', `this is not a video device but ${kind}`, {
      syscall: 'open',
      path,
    });
  }
  return splitDeviceNumber(status.rdev);
}

/**
 * Refuses a device that is not V4L2, because merely opening some, such as a watchdog, has side
 * effects.
 */
export async function openNode(path: string): Promise<Handle> {
  const { libcameraLayer } = addon();
  const { major, minor } = await deviceNumber(path);
  if (major !== V4L2_MAJOR) {
    const reason = 'this is a device, but not a video device';
    throw new V4l2Error('ENOTTY', reason, { syscall: 'open', path });
  }
  const folder = sysfsFolder({ major, minor });
  const lockable = libcameraLayer && !(await realpath(path)).includes('v4l-subdev');
  const removal = await removalOf(folder);
  const handle = await (lockable ? openUnlessLocked(folder, path) : Handle.open(path));
  handle.awaitRemoval = removal;
  return handle;
}

/**
 * The node's link under /dev/v4l. Identical cameras share one by-id name, which udev gives to the
 * last one plugged in.
 */
async function findStablePath(node: string): Promise<string | undefined> {
  for (const folder of ['/dev/v4l/by-id', '/dev/v4l/by-path']) {
    for (const name of (await readdir(folder).catch(() => [])).sort()) {
      const link = `${folder}/${name}`;
      if ((await realpath(link).catch(() => '')) !== node) continue;
      const place = folder.endsWith('by-id') ? await usbPlaceOf(node) : undefined;
      if (!place || (await identicalNodesOf(place)).length === 0) return link;
    }
  }
  return undefined;
}

/** What is known of a node without opening it. */
export async function describeFromSysfs(path: string): Promise<DeviceInfo> {
  const folder = sysfsFolder(await deviceNumber(path));
  const resolve = (link: string): Promise<string> => realpath(link).catch(() => '');
  const [node, parent, driver] = await Promise.all([
    resolve(path),
    resolve(`${folder}/device`),
    resolve(`${folder}/device/driver`),
  ]);
  // A webcam's node hangs on a USB interface, whose parent is the USB device.
  const usb = parent === '' ? folder : dirname(parent);
  const [name, index, vendor, product, serial, stablePath] = await Promise.all([
    attribute(`${folder}/name`),
    attribute(`${folder}/index`),
    attribute(`${usb}/idVendor`),
    attribute(`${usb}/idProduct`),
    attribute(`${usb}/serial`),
    findStablePath(node),
  ]);
  return {
    path,
    name: name ?? '',
    driver: basename(driver),
    bus: basename(parent),
    kind: basename(node).startsWith('v4l-subdev') ? 'subdevice' : 'unknown',
    capabilities: [],
    index: Number(index ?? 0),
    ...(stablePath && { stablePath }),
    ...(vendor && product && { usbId: `${vendor}:${product}` }),
    ...(vendor && serial && { serial }),
  };
}

/** Asks the driver each time: v4l2loopback's capabilities change as producers come and go. */
export async function describeNode(handle: Handle): Promise<DeviceInfo> {
  const [known, reply] = await Promise.all([
    describeFromSysfs(handle.path),
    handle.attempt('VIDIOC_QUERYCAP'),
  ]);
  if (reply.errno < 0 && known.kind === 'subdevice') return known;
  if (reply.errno < 0) throw handle.error(reply.errno, 'VIDIOC_QUERYCAP');
  // `capabilities` covers all nodes of the device, so a metadata node would pass for a camera.
  const bits = reply.capabilities & HAS_DEVICE_CAPS ? reply.device_caps : reply.capabilities;
  const capabilities = Object.keys(capabilityBits).filter(
    (name) => bits & (capabilityBits[name] ?? 0),
  );
  const { driver } = reply;
  let kind = classify(driver, capabilities);
  if (driver === LOOPBACK_DRIVER) {
    kind = (await hasProducer(handle)) ? 'camera' : 'output';
    if (!capabilities.includes('video-output') && (await hidesOutput(handle)))
      capabilities.push('video-output');
  }
  return Object.freeze({
    ...known,
    name: reply.card,
    driver,
    bus: reply.bus_info,
    kind,
    capabilities,
  });
}
