// Where a node's USB device is plugged in, from sysfs alone: asking wakes no camera.
import { readdir, readFile, realpath, stat } from 'node:fs/promises';
import { basename, dirname } from 'node:path';
import { ignore } from '../../util/waiting';

const NODES = '/sys/class/video4linux';

/** What tells a USB device's node from those of identical devices. */
export interface UsbPlace {
  /** The controller and the chain of hub ports, without the bus's number, which may change. */
  readonly port: string;
  /** Which of the device's video functions it belongs to, such as `1.0`. */
  readonly interface: string;
  /** The model, the serial number and the node's index: all that udev's by-id name has. */
  readonly looks: string;
  /** Differs each time that a device is plugged in. */
  readonly address: string;
}

/** A file of sysfs. The kernel cuts names to a length in bytes, so half a character may end one. */
export const attribute = (path: string): Promise<string | undefined> =>
  readFile(path, 'utf8').then((text) => text.trim().replace(/\ufffd$/, ''), ignore);

async function placeIn(folder: string): Promise<UsbPlace | undefined> {
  const parent = await realpath(`${folder}/device`).catch(() => '');
  const [, ports, number] = /^\d+-([\d.]+):(\d+\.\d+)$/.exec(basename(parent)) ?? [];
  if (!ports || !number) return undefined;
  const read = (name: string): Promise<string | undefined> =>
    attribute(`${dirname(parent)}/${name}`);
  const [address, ...looks] = await Promise.all([
    ...['devnum', 'idVendor', 'idProduct', 'serial'].map(read),
    attribute(`${folder}/index`),
  ]);
  if (address === undefined) return undefined;
  const port = `${parent.replace(/\/usb\d+\/.*/, '')} ${ports}`;
  return { port, interface: number, looks: JSON.stringify(looks), address };
}

/** Nothing for a node that is not on USB, or is gone. */
export async function usbPlaceOf(path: string): Promise<UsbPlace | undefined> {
  const status = await stat(path).catch(ignore);
  return status && placeIn(sysfsFolder(splitDeviceNumber(status.rdev)));
}

/** Splits a device number into major and minor, as glibc does. */
export const splitDeviceNumber = (rdev: number): { major: number; minor: number } => ({
  major: (rdev >>> 8) & 0xfff,
  minor: (rdev & 0xff) | ((rdev >>> 12) & 0xfff00),
});

export const sysfsFolder = ({ major, minor }: { major: number; minor: number }): string =>
  `/sys/dev/char/${major}:${minor}`;

/**
 * The other nodes with the same by-id name: those of identical cameras, and of this device's other
 * video functions.
 */
export async function identicalNodesOf(own: UsbPlace): Promise<UsbPlace[]> {
  const names = await readdir(NODES).catch(() => []);
  const places = await Promise.all(names.map((name) => placeIn(`${NODES}/${name}`)));
  return places.filter(
    (place): place is UsbPlace =>
      place?.looks === own.looks && (place.port !== own.port || place.interface !== own.interface),
  );
}
