// Keeps the name `newest` current. Each release has a folder, and a file names the one in use.
import { existsSync } from 'node:fs';
import { readdir, readFile, rename, stat, utimes, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { hasCode, toError } from '../util/errors';
import { ignore } from '../util/waiting';
import { remove, withScratch } from './cache';
import type { SetupContext } from './host';

/**
 * The file that holds the current release's name. Its mtime is when the mirror was last checked.
 */
const POINTER = 'current';
const LOOK_EVERY_MS = 3 * 24 * 3600 * 1000;

async function readPointer(home: string): Promise<{ release: string; age: number } | undefined> {
  const release = await readFile(join(home, POINTER), 'utf8').catch(ignore);
  if (!release || !existsSync(join(home, release, 'kernel'))) return undefined;
  return { release, age: Math.abs(Date.now() - (await stat(join(home, POINTER))).mtimeMs) };
}

async function writePointer(home: string, release: string): Promise<void> {
  await withScratch(home, async (scratch) => {
    await writeFile(join(scratch, POINTER), release);
    await rename(join(scratch, POINTER), join(home, POINTER));
  });
}

async function removeAllBut(home: string, kept: readonly string[]): Promise<void> {
  for (const name of await readdir(home)) {
    if (/^\d/.test(name) && !kept.includes(name)) await remove(join(home, name));
  }
}

/**
 * The release to use, of those in `home`. Every few days `update` is called, which fetches the
 * mirror's release if that is later than the one that it is given, and returns the later of the two.
 */
export async function keepNewest(
  home: string,
  update: (cachedRelease: string | undefined) => Promise<string>,
  context: SetupContext,
): Promise<string> {
  const known = await readPointer(home);
  if (known && known.age < LOOK_EVERY_MS) return known.release;
  let release: string;
  try {
    release = await update(known?.release);
    await writePointer(home, release);
  } catch (error) {
    if (!known || !hasCode(error, 'ERR_LAB_UNAVAILABLE', 'ERR_LAB_SETUP', 'EACCES', 'EROFS'))
      throw error;
    const [reason] = toError(error).message.split('\n');
    context.onProgress(`using the cached Linux ${known.release} as the newest: ${reason}`);
    // Without a network, every run would otherwise wait for apt to give up.
    await utimes(join(home, POINTER), new Date(), new Date()).catch(ignore);
    return known.release;
  }
  // The one before stays, since a guest may be running from it.
  if (known && known.release !== release) await removeAllBut(home, [release, known.release]);
  return release;
}
