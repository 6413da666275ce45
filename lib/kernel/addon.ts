import { join } from 'node:path';
import { codedError, toError } from '../errors';
import type { Native } from './native';

let loaded: Native | Error | undefined;

function load(): Native | Error {
  if (process.platform !== 'linux') {
    return codedError(
      'ERR_UNSUPPORTED_PLATFORM',
      `real video devices need Linux, and this is ${process.platform}; device: 'virtual' works here`,
    );
  }
  try {
    // eslint-disable-next-line @typescript-eslint/no-require-imports -- loaded on first use
    const loadFrom = require('node-gyp-build') as (root: string) => Native;
    return loadFrom(join(__dirname, '..', '..'));
  } catch (cause) {
    const reason = toError(cause).message.split('\n')[0] ?? '';
    return codedError(
      'ERR_ADDON_LOAD_FAILED',
      `videobuf's native addon did not load (${reason}). Build it with "npm rebuild videobuf", which needs g++, make and python3`,
      { cause },
    );
  }
}

/** The addon, for work that can also be done without it. */
export function optionalAddon(): Native | undefined {
  loaded ??= load();
  return loaded instanceof Error ? undefined : loaded;
}

/** The addon, loaded on first use. */
export function addon(): Native {
  loaded ??= load();
  if (loaded instanceof Error) throw loaded;
  return loaded;
}
