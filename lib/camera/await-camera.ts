// `openCamera({ wait: true })`.
import { hasCode, toError } from '../util/errors';
import { delay } from '../util/waiting';

/** A link in /dev/v4l and a producer on v4l2loopback come without any event, so it is polled. */
const POLL_MS = 500;
/** Nothing is there, or nothing is feeding it. */
const ABSENT = ['ENOENT', 'ENODEV', 'ENXIO', 'ENODATA'];
/** A device gives these until udev has set its permissions, and while it starts up or is probed. */
const UNREADY = ['EACCES', 'EPERM', 'EBUSY', 'EIO', 'EPROTO', 'ETIMEDOUT'];
const UNREADY_TRIES = 10;

/** Tries until the camera is there. Whatever else is wrong is thrown, at the latest after five seconds. */
export async function awaitCamera<T>(
  open: () => Promise<T>,
  signal?: AbortSignal,
  onWait?: (reason: Error) => void,
): Promise<T> {
  for (let tries = 0, unready = 0; ; tries++) {
    try {
      return await open();
    } catch (error) {
      if (hasCode(error, ...ABSENT)) unready = 0;
      else if (!hasCode(error, ...UNREADY) || ++unready > UNREADY_TRIES) throw error;
      if (tries === 0) onWait?.(toError(error));
    }
    await delay(POLL_MS, signal);
  }
}
