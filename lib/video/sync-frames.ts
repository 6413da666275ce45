import { framesSchema, type WaitOptions } from '../camera/reader';
import type { Frame } from '../frame/frame';
import { FrameMatcher } from '../source/frame-matcher';
import { sourceOf, type VideoSource } from '../source/source-of';
import { iterateUntil } from '../util/iterator';
import { arrayOf, checkOptions, numberWhere } from '../util/validate';
import { decoded } from './pixels';

/** How to match frames. */
export interface SyncOptions extends WaitOptions {
  /** The milliseconds that matching frames may be apart. Default: half the slowest source's period. */
  tolerance?: number | undefined;
  signal?: AbortSignal | undefined;
}

const MAX_SOURCES = 16;
const { signal, timeout, reconnect, buffers } = framesSchema;
const tolerance = numberWhere('a number of milliseconds, from 0', (value) => value >= 0);
const schema = { tolerance, signal, timeout, reconnect, buffers };

export function syncFrames(
  sources: readonly VideoSource[],
  options?: SyncOptions,
): AsyncIterableIterator<Frame[]> & AsyncDisposable {
  // Frames without a match are left out, which compressed video could not bear.
  const inputs = arrayOf(sourceOf, 1, MAX_SOURCES)(sources, 'sources').map((each) => decoded(each));
  const checked = checkOptions(options, schema);
  return iterateUntil(new FrameMatcher(inputs, checked), checked.signal);
}
