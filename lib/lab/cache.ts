import { existsSync } from 'node:fs';
import { mkdir, mkdtemp, readdir, rename, rm, stat } from 'node:fs/promises';
import { dirname, join, resolve } from 'node:path';
import { userCache } from '../util/user-cache';
import { hasCode } from '../util/errors';
import { ignore } from '../util/waiting';

const SCRATCH_PREFIX = '.partial-';
const ABANDONED_AFTER_MS = 6 * 3600 * 1000;

/** Where kernels and modules are kept between runs. */
export function cacheFolder(): string {
  const chosen = process.env.VIDEOBUF_LAB_CACHE;
  return chosen ? resolve(chosen) : userCache('lab');
}

export function remove(path: string): Promise<void> {
  // A cancelled program may still be writing there for a moment.
  return rm(path, { recursive: true, force: true, maxRetries: 5 });
}

/**
 * Removes the scratch folders of killed runs. It goes by age, since a process id means nothing
 * across containers.
 */
async function sweep(folder: string): Promise<void> {
  for (const name of await readdir(folder)) {
    if (!name.startsWith(SCRATCH_PREFIX)) continue;
    const status = await stat(join(folder, name)).catch(ignore);
    if (status && Date.now() - status.mtimeMs > ABANDONED_AFTER_MS)
      await remove(join(folder, name));
  }
}

/** Lends a new folder inside `parent`, and removes it afterwards. */
export async function withScratch<T>(
  parent: string,
  work: (scratch: string) => Promise<T>,
): Promise<T> {
  await mkdir(parent, { recursive: true });
  await sweep(parent);
  const scratch = await mkdtemp(join(parent, SCRATCH_PREFIX));
  try {
    return await work(scratch);
  } finally {
    await remove(scratch);
  }
}

/**
 * Makes `target` unless it exists. It is filled elsewhere and renamed into place, so it is whole or
 * absent whenever the process ends, and runs that race need no lock: the first to finish wins.
 */
export async function cached(
  target: string,
  fill: (result: string, scratch: string) => Promise<void>,
): Promise<void> {
  if (existsSync(target)) return;
  await withScratch(dirname(target), async (scratch) => {
    const result = join(scratch, 'result');
    await mkdir(result);
    await fill(result, scratch);
    await rename(result, target).catch((error: unknown) => {
      if (!hasCode(error, 'ENOTEMPTY', 'EEXIST')) throw error;
    });
  });
}
