import { isInterFrame } from '../format/fourcc';
import type { Frame } from '../frame/frame';
import type { Source } from '../source/source';

/** Counts the frames that a source's reader has not got. */
export class Losses {
  #sequence: number | undefined;

  constructor(private readonly source: Source) {}

  /** How many are missing just before this one, and whether it may refer to them. */
  before(frame: Frame): { missing: number; broken: boolean } {
    const last = this.#sequence;
    this.#sequence = frame.sequence;
    if (last === undefined) return { missing: 0, broken: false };
    // Unlike `dropped`, a gap counts skipped damaged frames. A program may leave pictures out on purpose.
    const numbered = this.source.pace !== 'pulled' || isInterFrame(frame.fourcc);
    const gap = numbered ? frame.sequence - last - 1 : 0;
    return { missing: Math.max(gap, frame.dropped), broken: gap > 0 };
  }
}
