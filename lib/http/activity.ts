import { Meter } from '../camera/meter';
import { now } from '../util/clock';
import type { SourceInfo } from '../source/source';
import { callUser, warnOfCallback } from '../util/callbacks';

export interface Shown {
  readonly fourcc: string;
  readonly width: number;
  readonly height: number;
  readonly timestamp: number;
}

const SILENCE_MS = 2000;

/** Whether frames are reaching viewers, by either way, and if not then why. */
export class Activity {
  /** Why there are no frames, if that is known. */
  problem: string | undefined;
  /** The latest frame's. */
  format: Omit<Shown, 'timestamp'> | undefined;
  /** Frames that a viewer was too slow for, summed over the viewers. */
  skipped = 0;
  readonly #meter = new Meter();
  #lastFrame = -Infinity;

  constructor(
    private readonly info: SourceInfo,
    private readonly onProblem: ((message: string) => void) | undefined,
  ) {}

  get live(): boolean {
    return (now() - this.#lastFrame) / 1000 < Math.max(SILENCE_MS, 3 * this.info.period());
  }

  /** Measured. */
  get fps(): number {
    return this.#meter.read().fps;
  }

  /** Nobody was watching. */
  reset(): void {
    this.#lastFrame = -Infinity;
  }

  show({ fourcc, width, height, timestamp }: Shown): void {
    if (!this.live) this.#meter.restart();
    this.#meter.deliver(timestamp);
    this.#lastFrame = now();
    this.format = { fourcc, width, height };
    this.problem = undefined;
  }

  fail(problem: string): void {
    if (problem === this.problem) return;
    this.problem = problem;
    callUser(this.onProblem, problem, (error) => warnOfCallback('onProblem', error));
  }
}
