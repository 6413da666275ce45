// Keeps the event loop away from the locks that USB drivers hold while a device answers.
import { constants } from 'node:os';
import type { DeviceInfo } from '../../port/info';
import type { Handle } from '../file/handle';

/**
 * Until Linux 6.17 uvcvideo's queue had a lock of its own, which only the start and end of a stream
 * hold for long. The change that gave every ioctl that lock also added PREPARE_BUF.
 */
async function hasOwnQueueLock(handle: Handle, { driver }: DeviceInfo): Promise<boolean> {
  if (driver !== 'uvcvideo') return false;
  // No queue has type 0, so nothing is prepared.
  const { errno } = await handle.attempt('VIDIOC_PREPARE_BUF', { type: 0 });
  return errno === -constants.errno.ENOTTY;
}

/** Gives a USB device a thread for the calls that may meet such a lock. Call it before any watch. */
export async function avoidUsbLocks(handle: Handle, info: DeviceInfo): Promise<void> {
  // A thread serves one queue, and a codec has two.
  if (!info.bus.startsWith('usb-') || info.kind === 'codec') return;
  // Events are awaited while other programs start their streams.
  if (await hasOwnQueueLock(handle, info)) handle.useThreadForEvents();
  else handle.useThread();
}
