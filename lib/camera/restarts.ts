// For `reconnect: 'always'`: when a stream that has stalled or failed is started again.
import { hasCode } from '../util/errors';
import { warnOfRestart } from '../util/warnings';
import type { SessionOptions } from './session';

const FIRST_DELAY_MS = 100;
const MAX_DELAY_MS = 10_000;
/** A stream that gave frames for this long had recovered. */
const HEALTHY_MS = 1000;

/** The errors that a reader with `reconnect: 'always'` would not have got. */
export const restartable = new WeakSet<Error>();

/** Whether another try could go better. It cannot where the options are at fault. */
export function isWorthRestart(error: Error, { memory }: SessionOptions): boolean {
  const { code } = error as { code?: unknown };
  if (typeof code === 'string' && code.startsWith('ERR_')) return false;
  return !(memory && hasCode(error, 'EINVAL', 'ENOTTY'));
}

export class BackOff {
  #failures = 0;
  #firstFrame: number | undefined;
  #lastFrame = 0;

  /** Call for each frame that is whole. */
  frame(timestamp: number): void {
    this.#firstFrame ??= timestamp;
    this.#lastFrame = timestamp;
  }

  /** The milliseconds to wait after this failure. The first of a series is reported, since no reader gets it. */
  after(error: Error): number {
    const lasted = this.#lastFrame - (this.#firstFrame ?? Infinity);
    if (lasted >= HEALTHY_MS * 1000) this.#failures = 0;
    this.#firstFrame = undefined;
    if (this.#failures === 0) warnOfRestart(error);
    return Math.min(FIRST_DELAY_MS * 2 ** this.#failures++, MAX_DELAY_MS);
  }

  reset(): void {
    [this.#failures, this.#firstFrame] = [0, undefined];
  }
}
