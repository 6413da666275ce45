import { DEFAULT_TIMEOUT } from '../port/buffers';
import { now } from '../util/clock';
import { hasCode, toError } from '../util/errors';
import type { Tolerance } from './source';

/** Fewer damaged frames in a row than this are never the source's fault, however far apart they come. */
const MAX_SKIPPED = 30;

/** Passes over frames that cannot be read, unless there has been nothing else for `timeout`. */
export class DamageFilter {
  #count = 0;
  #since = 0;

  constructor(private readonly tolerance: (error: Error) => Tolerance) {}

  /** What `work` makes of a frame, or nothing if it failed because of that frame alone. */
  async attempt<T>(work: Promise<T>): Promise<T | undefined> {
    try {
      const result = await work;
      this.#count = 0;
      return result;
    } catch (error) {
      if (!hasCode(error, 'ERR_INVALID_JPEG', 'ERR_FRAME_TOO_SHORT')) throw error;
      const { timeout = DEFAULT_TIMEOUT } = this.tolerance(toError(error));
      if (this.#count++ === 0) this.#since = now();
      if (this.#count > MAX_SKIPPED && now() - this.#since > timeout * 1000) throw error;
      return undefined;
    }
  }
}
