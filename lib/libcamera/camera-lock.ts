// libcamera gives a camera to one process at a time, and each open camera has a process of its own.
// So that a program can open one twice, as it can with V4L2, an idle helper hands it to the other.
import { readdir, readFile } from 'node:fs/promises';
import { takenBy } from '../kernel/discovery/libcamera-lock';
import { addon } from '../native/addon';
import { hasCode, V4l2Error } from '../util/errors';
import { ignore, Serial } from '../util/waiting';
import type { Helper } from './helper';
import { HELPER_NAME } from './location';

const cameras = new Map<string, { readonly turns: Serial; holder?: CameraLock }>();

/** For a helper, that is the program that it works for. */
async function userOf(pid: number): Promise<number> {
  const status = await readFile(`/proc/${pid}/status`, 'utf8').catch(() => '');
  const parent = status.startsWith(`Name:\t${HELPER_NAME}\n`) && /^PPid:\t(\d+)/m.exec(status);
  return parent ? Number(parent[1]) : pid;
}

/** The error for a camera that libcamera has locked, if it has locked any. */
export async function lockedError(path: string): Promise<V4l2Error | undefined> {
  const users = new Set<number>();
  for (const name of await readdir('/dev')) {
    const pid = /^media\d+$/.test(name) ? await addon().libcameraLockHolder(`/dev/${name}`) : -1;
    if (pid >= 0) users.add(await userOf(pid));
  }
  if (users.size === 0) return undefined;
  const others = [...users].filter((pid) => pid !== process.pid);
  return others.length === 0 ? openTwice(path) : takenError(path, others);
}

const takenError = async (path: string, pids: readonly number[] = []): Promise<V4l2Error> =>
  new V4l2Error('EBUSY', await takenBy(pids), { path });

const openTwice = (path: string): V4l2Error =>
  new V4l2Error('EBUSY', 'this program has the camera open twice, and the other is using it', {
    path,
  });

export class CameraLock {
  /** It has buffers, and cannot hand the camera over. */
  busy = false;

  constructor(private readonly helper: Helper) {}

  /** Runs `work` while this helper has the camera. It keeps it afterwards. */
  holding<T>(work: () => Promise<T>): Promise<T> {
    const { helper } = this;
    const { path } = helper;
    const camera = cameras.get(path) ?? { turns: new Serial() };
    cameras.set(path, camera);
    return camera.turns.run(async () => {
      helper.assertAlive();
      if (camera.holder !== this) {
        if (camera.holder) await camera.holder.#release();
        camera.holder = undefined;
        await helper.call('acquire').catch(async (error: unknown) => {
          if (!hasCode(error, 'EBUSY')) throw error;
          throw (await lockedError(path)) ?? (await takenError(path));
        });
        camera.holder = this;
      }
      return work();
    });
  }

  async #release(): Promise<void> {
    const { helper } = this;
    if (this.busy && !helper.ending) throw openTwice(helper.path);
    // A helper that has failed lets go by ending, which this waits for.
    await helper.call('release').catch(ignore);
  }
}
