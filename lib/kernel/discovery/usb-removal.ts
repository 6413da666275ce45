// While uvcvideo lets go of an unplugged camera, its nodes already give ENODEV and its media graph
// is still being taken apart. The last close of a node takes that node out of the graph too, and
// the kernel crashes if the two meet. So a close waits until the media device has left sysfs.
import { readdir, realpath, stat } from 'node:fs/promises';
import { basename } from 'node:path';
import { delay, ignore } from '../../util/waiting';

const USB_INTERFACE = /^\d+-[\d.]+:\d+\.\d+$/;
/** sysfs has no event for this. Removal takes milliseconds, unless the driver hangs. */
const CHECK_MS = 10;
const MAX_CHECKS = 500;

/**
 * For a USB device's node, returns a function that waits until the kernel has finished removing the
 * device.
 */
export async function removalOf(sysfsNode: string): Promise<(() => Promise<void>) | undefined> {
  const parent = await realpath(`${sysfsNode}/device`).catch(() => '');
  if (!USB_INTERFACE.test(basename(parent))) return undefined;
  // A camera that is plugged in again has the same folder, under a new inode.
  const inode = async (): Promise<number | undefined> => (await stat(parent).catch(ignore))?.ino;
  const original = await inode();
  const underWay = async (): Promise<boolean> =>
    (await inode()) === original &&
    (await readdir(parent).catch(() => [])).some((name) => /^media\d+$/.test(name));
  return async () => {
    for (let checks = 0; checks < MAX_CHECKS && (await underWay()); checks++) await delay(CHECK_MS);
  };
}
