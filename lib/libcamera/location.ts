// Where the helper is, and what to say if it is not.
import { existsSync, readdirSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { codedError } from '../util/errors';
import { SETUP_COMMAND } from '../util/remedies';
import { userCache } from '../util/user-cache';

/** It goes up with every change to native/libcamera-helper, so that users build it again. */
const HELPER_VERSION = 1;

export const HELPER_NAME = 'videobuf-helper';

export function helperPath(): string {
  const chosen = process.env.VIDEOBUF_LIBCAMERA_HELPER;
  if (chosen) return resolve(chosen);
  return join(userCache('libcamera'), `${HELPER_VERSION}-${process.arch}`, HELPER_NAME);
}

/** Whether the user has set libcamera up, if perhaps only for another version of this library. */
export function isSetUp(): boolean {
  if (process.platform !== 'linux') return false;
  if (process.env.VIDEOBUF_LIBCAMERA_HELPER) return existsSync(helperPath());
  try {
    const folder = userCache('libcamera');
    return readdirSync(folder).some((name) => existsSync(join(folder, name, HELPER_NAME)));
  } catch {
    return false;
  }
}

export const needsSetup = (why: string): Error =>
  codedError('ERR_LIBCAMERA_UNAVAILABLE', `${why}; run: ${SETUP_COMMAND}`);

export const notBuilt = (): Error =>
  needsSetup(
    isSetUp()
      ? "libcamera's helper was built by another version of videobuf, and must be built again"
      : `libcamera's helper has not been built at ${helperPath()}`,
  );

/** Whether a `device` option is `'libcamera'` or `'libcamera:ID'`. */
export const namesLibcamera = (device: string): boolean => /^libcamera(:|$)/.test(device);
