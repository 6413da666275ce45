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

/** What is known of one feed. Under a cap on the rate, each takes other frames of the source. */
interface FeedState {
  meter: Meter;
  lastFrame: number;
  /** Milliseconds between its last two frames. */
  gap: number;
  /** Why it has given nothing since. */
  failure?: string;
}

/** Whether frames are reaching viewers, by any way, and if not then why. */
export class Activity {
  /** The latest frame's. */
  format: Omit<Shown, 'timestamp'> | undefined;
  /** Frames that a viewer was too slow for, summed over the viewers. */
  skipped = 0;
  readonly #feeds = new Map<object, FeedState>();
  /** The milliseconds between frames, of a source that has proved much slower than it says. */
  #slowPeriod = 0;
  #problem: Problem | undefined;
  /** Set while anybody watches. */
  #check: NodeJS.Timeout | undefined;

  constructor(
    private readonly info: SourceInfo,
    private readonly onProblem: ((message: string) => void) | undefined,
  ) {}

  get live(): boolean {
    return !this.problem && [...this.#feeds.values()].some((state) => this.#isRecent(state));
  }

  /** The milliseconds that are to be expected between frames. */
  get period(): number {
    return Math.max(this.info.period(), this.#slowPeriod);
  }

  get problem(): Problem | undefined {
    if (this.#check) this.#checkCamera();
    return this.#problem;
  }

  /** The measured rate of the quickest of these. */
  fpsOf(...feeds: object[]): number {
    const states = feeds.map((feed) => this.#stateOf(feed));
    return Math.max(...states.map((state) => (this.#isRecent(state) ? state.meter.read().fps : 0)));
  }

  /** One feed may fail while another works, as when only it needs FFmpeg. */
  problemOf(feed: object): string | undefined {
    return this.problem?.message ?? this.#stateOf(feed).failure;
  }

  /** Viewers wait for a camera that is away, so no error tells of that. It has to be asked. */
  setWatched(watched: boolean): void {
    clearInterval(this.#check);
    for (const state of this.#feeds.values()) state.lastFrame = -Infinity;
    this.#check = watched ? setInterval(() => this.#checkCamera(), CHECK_MS).unref() : undefined;
  }

  show(feed: object, { fourcc, width, height, timestamp }: Shown): void {
    const state = this.#stateOf(feed);
    const gap = (now() - state.lastFrame) / 1000;
    // One long gap is an outage, and two are a rate.
    const lesser = Math.min(gap, state.gap);
    if (Math.max(gap, state.gap) < Infinity)
      this.#slowPeriod = lesser > Math.max(SILENCE_MS / 3, 2 * this.info.period()) ? lesser : 0;
    if (!this.#isRecent(state)) state.meter.restart();
    state.meter.deliver(timestamp);
    Object.assign(state, { lastFrame: now(), gap, failure: undefined });
    this.format = { fourcc, width, height };
    // Frames that were on their way do not mean that it is back.
    if (!this.#absence()) this.#problem = undefined;
  }

  /** It has lost its last viewer, so the time until its next frame says nothing of the source. */
  rest(feed: object): void {
    this.#stateOf(feed).lastFrame = -Infinity;
  }

  fail(feed: object, { message }: Error): void {
    const state = this.#stateOf(feed);
    const isKnown = [state.failure, this.#problem?.message].includes(message);
    Object.assign(state, { lastFrame: -Infinity, failure: message });
    if (![...this.#feeds.values()].some((other) => this.#isRecent(other)))
      this.#problem = { cause: 'failed', message };
    if (!isKnown) this.report(message);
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

  #stateOf(feed: object): FeedState {
    const state = this.#feeds.get(feed) ?? {
      meter: new Meter(),
      lastFrame: -Infinity,
      gap: Infinity,
    };
    this.#feeds.set(feed, state);
    return state;
  }

  #isRecent({ lastFrame }: FeedState): boolean {
    return (now() - lastFrame) / 1000 < Math.max(SILENCE_MS, 3 * this.period);
  }
}
