// libcamera locks a camera's media node, and this checks the lock before an open. The addon also
// detects a camera that another process has, but only after opening it, which leaks a descriptor.
import { readdir } from 'node:fs/promises';
import { addon } from '../../native/addon';
import { hasCode, V4l2Error } from '../../util/errors';
import { Handle } from '../file/handle';
import { describeProcess } from '../file/system-error';

/** A node is given up after this many failed opens in a row that no lock explains. */
const MAX_FAILURES = 8;
const failures = new Map<string, number>();

const busy = (path: string, reason: string): V4l2Error =>
  new V4l2Error('EBUSY', reason, { syscall: 'open', path });

/** The reason for a camera that these processes have locked. One in another namespace is number 0. */
export async function takenBy(pids: readonly number[]): Promise<string> {
  const names = await Promise.all(pids.filter((pid) => pid > 0).map(describeProcess));
  const who = names.length > 0 ? ` (${names.join('; ')})` : '';
  return `another program has this camera through libcamera${who}`;
}

async function checkLock(sysfsNode: string, path: string): Promise<void> {
  const siblings = await readdir(`${sysfsNode}/device`).catch(() => []);
  for (const name of siblings.filter((each) => /^media\d+$/.test(each))) {
    const pid = await addon().libcameraLockHolder(`/dev/${name}`);
    if (pid >= 0) throw busy(path, await takenBy([pid]));
  }
}

export async function openUnlessLocked(sysfsNode: string, path: string): Promise<Handle> {
  await checkLock(sysfsNode, path);
  const failed = failures.get(sysfsNode) ?? 0;
  if (failed >= MAX_FAILURES)
    throw busy(path, 'libcamera keeps failing to take this camera; start the program again');
  try {
    const handle = await Handle.open(path);
    failures.delete(sysfsNode);
    return handle;
  } catch (error) {
    if (!hasCode(error, 'ENOLCK')) throw error;
    // Another program may have taken it while libcamera was starting.
    await checkLock(sysfsNode, path);
    failures.set(sysfsNode, failed + 1);
    throw busy(path, 'libcamera could not take this camera, and says why on standard error');
  }
}
