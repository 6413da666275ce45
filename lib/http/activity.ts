import { Meter } from '../camera/meter';
import type { SourceInfo } from '../source/source';
import { callUser, warnOfCallback } from '../util/callbacks';
import { clearInterval, now, setInterval } from '../util/clock';

export interface Shown {
  readonly fourcc: string;
  readonly width: number;
  readonly height: number;
  readonly timestamp: number;
}

/** Why there are no frames. */
export interface Problem {
  readonly cause: 'unplugged' | 'no-signal' | 'ended' | 'failed';
  readonly message: string;
}

const UNPLUGGED: Problem = { cause: 'unplugged', message: 'The camera is unplugged.' };
const NO_SIGNAL: Problem = { cause: 'no-signal', message: "The camera's input has no signal." };
const ENDED: Problem = { cause: 'ended', message: 'The source has ended.' };

const SILENCE_MS = 2000;
const CHECK_MS = 250;

/** Whether frames are reaching viewers, by any way, and if not then why. */
export class Activity {
  /** The latest frame's. */
  format: Omit<Shown, 'timestamp'> | undefined;
  /** Frames that a viewer was too slow for, summed over the viewers. */
  skipped = 0;
  /** By feed. Under a cap on the rate, each takes other frames of the source. */
  readonly #feeds = new Map<object, { meter: Meter; lastFrame: number }>();
  #problem: Problem | undefined;
  /** Set while anybody watches. */
  #check: NodeJS.Timeout | undefined;

  constructor(
    private readonly info: SourceInfo,
    private readonly onProblem: ((message: string) => void) | undefined,
  ) {}

  get live(): boolean {
    return !this.problem && this.#recentMeters().length > 0;
  }

  /** Measured. */
  get fps(): number {
    return Math.max(0, ...this.#recentMeters().map((meter) => meter.read().fps));
  }

  get problem(): Problem | undefined {
    if (this.#check) this.#checkCamera();
    return this.#problem;
  }

  /** Viewers wait for a camera that is away, so no error tells of that. It has to be asked. */
  setWatched(watched: boolean): void {
    clearInterval(this.#check);
    this.#feeds.clear();
    this.#check = watched ? setInterval(() => this.#checkCamera(), CHECK_MS).unref() : undefined;
  }

  show(feed: object, { fourcc, width, height, timestamp }: Shown): void {
    const known = this.#feeds.get(feed);
    const meter = known && this.#isRecent(known.lastFrame) ? known.meter : new Meter();
    meter.deliver(timestamp);
    this.#feeds.set(feed, { meter, lastFrame: now() });
    this.format = { fourcc, width, height };
    // Frames that were on their way do not mean that it is back.
    if (!this.#absence()) this.#problem = undefined;
  }

  fail(error: Error): void {
    this.#set({ cause: 'failed', message: error.message });
  }

  /** The source will give no more. Those who come later are given the first reason. */
  end(error?: Error): void {
    if (this.#problem?.cause !== 'ended')
      this.#set(error ? { cause: 'ended', message: error.message } : ENDED);
  }

  /** Tells the program of a problem that leaves some pictures flowing. */
  report(message: string): void {
    callUser(this.onProblem, message, (error) => warnOfCallback('onProblem', error));
  }

  #set(problem: Problem): void {
    const isNew = problem.message !== this.#problem?.message;
    this.#problem = problem;
    if (isNew) this.report(problem.message);
  }

  #absence(): Problem | undefined {
    const { camera, ended } = this.info;
    if (!camera || ended?.()) return undefined;
    if (camera.unplugged) return UNPLUGGED;
    return camera.noSignal ? NO_SIGNAL : undefined;
  }

  #checkCamera(): void {
    const absence = this.#absence();
    if (absence) this.#set(absence);
    else if (this.#problem === UNPLUGGED || this.#problem === NO_SIGNAL) this.#problem = undefined;
  }

  #isRecent(time: number): boolean {
    return (now() - time) / 1000 < Math.max(SILENCE_MS, 3 * this.info.period());
  }

  #recentMeters(): Meter[] {
    const feeds = [...this.#feeds.values()];
    return feeds.filter(({ lastFrame }) => this.#isRecent(lastFrame)).map(({ meter }) => meter);
  }
}
