import { readdir, realpath, stat } from 'node:fs/promises';
import { dirname } from 'node:path';
import { ignore } from '../../util/waiting';
import { splitDeviceNumber, sysfsFolder, usbPlaceOf } from './usb-place';

const SOUND = '/sys/class/sound';

/** The first ALSA capture device that is another function of this node's USB device. */
export async function soundCaptureBeside(
  path: string,
): Promise<{ card: number; device: number } | undefined> {
  const status = (await usbPlaceOf(path)) && (await stat(path).catch(ignore));
  const own =
    status &&
    (await realpath(`${sysfsFolder(splitDeviceNumber(status.rdev))}/device`).catch(ignore));
  if (!own) return undefined;
  for (const name of (await readdir(SOUND).catch(() => [])).sort()) {
    const [, card, device] = /^pcmC(\d+)D(\d+)c$/.exec(name) ?? [];
    const usbInterface = card && (await realpath(`${SOUND}/card${card}/device`).catch(ignore));
    if (usbInterface && dirname(usbInterface) === dirname(own))
      return { card: Number(card), device: Number(device) };
  }
  return undefined;
}
