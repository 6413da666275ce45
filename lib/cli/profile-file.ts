import { createReadStream } from 'node:fs';
import { parseProfile } from '../profile/parse-profile';
import { MAX_LISTING_BYTES } from '../profile/paste';
import type { CameraProfile } from '../profile/profile';
import { codedError, toError } from '../util/errors';

/** Reads a profile, stopping as soon as the file proves too large. */
export async function readProfile(path: string): Promise<CameraProfile> {
  const chunks = (await createReadStream(path, { end: MAX_LISTING_BYTES }).toArray()) as Buffer[];
  try {
    return parseProfile(Buffer.concat(chunks));
  } catch (error) {
    throw codedError('ERR_INVALID_PROFILE', `${path}: ${toError(error).message}`);
  }
}
