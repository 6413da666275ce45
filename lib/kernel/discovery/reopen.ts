import type { DeviceInfo } from '../../port/info';
import { eachDevice, watchDevices } from './devices';

const alike = (a: DeviceInfo, b: DeviceInfo): boolean =>
  (['name', 'driver', 'usbId', 'serial', 'index'] as const).every((key) => a[key] === b[key]);

/**
 * Waits for a device that was unplugged to come back, on any node and in any USB port. Cameras of
 * one model often share a serial number or have none, so a twin that is there already is not it.
 */
export async function awaitReturn<T>(
  lost: DeviceInfo,
  open: (path: string) => Promise<T | undefined>,
  signal: AbortSignal,
): Promise<T> {
  const arrivals = watchDevices({ signal, existing: true });
  try {
    const twins = new Set<string>();
    for await (const device of eachDevice()) {
      if (alike(device, lost) && device.bus !== lost.bus) twins.add(device.bus);
    }
    for await (const { type, device } of arrivals) {
      if (type === 'remove' || !alike(device, lost) || twins.has(device.bus)) continue;
      const opened = await open(device.path);
      if (opened) return opened;
    }
    throw new Error('the watch for devices ended');
  } finally {
    await arrivals.return?.();
  }
}
