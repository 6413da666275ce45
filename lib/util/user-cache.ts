import { homedir } from 'node:os';
import { join } from 'node:path';

/** A folder of this library's in the user's cache. */
export function userCache(name: string): string {
  const base = process.env.XDG_CACHE_HOME;
  return join(base?.startsWith('/') ? base : join(homedir(), '.cache'), 'videobuf', name);
}
