import { now } from '../util/clock';
import { Condition, ignore, Serial } from '../util/waiting';
import type { Segment } from './options';

/** How long a call is waited for if it may be waiting for the recording, or if that must end now. */
export const CALLBACK_MS = 2000;
/** With this many files waiting for `onSegment`, the user is warned that none is being deleted. */
const MANY_WAITING = 10;

const warn = (reason: string): void =>
  process.emitWarning(`onSegment has not settled; ${reason}`, { code: 'VIDEOBUF_CALLBACK' });

interface Call {
  settled: boolean;
  /** When the next call no longer waits for it, in microseconds of `now()`. */
  deadline: number;
  /** It may have called `stop()`, and be waiting for that. */
  reentrant: boolean;
}

/** Calls `onSegment` for one file at a time. Once the recording is told to end, each call has a deadline. */
export class SegmentCalls {
  readonly #serial = new Serial();
  readonly #changed = new Condition();
  #waiting = 0;
  #unsettled = 0;
  /** Milliseconds that each call may take. */
  #limit = Infinity;
  #present: Call | undefined;
  /** All reentrant calls share the first one's deadline. */
  #reentrantDeadline: number | undefined;

  constructor(private readonly onSegment: ((segment: Segment) => unknown) | undefined) {}

  /** Makes the call in its turn, and not before `ready`. It settles as the call does. */
  add(segment: Segment, ready: Promise<unknown>): Promise<unknown> {
    this.#unsettled++;
    if (++this.#waiting === MANY_WAITING)
      warn(`${MANY_WAITING} finished files are waiting for it, and keep deletes none of them`);
    return new Promise((resolve) => {
      void this.#serial.run(() => ready.then(() => this.#call(segment, resolve)));
    });
  }

  /** From now on, no call is waited for longer than this. */
  limit(milliseconds: number): void {
    this.#limit = Math.min(this.#limit, milliseconds);
    this.#shorten(now() + milliseconds * 1000);
  }

  /** Call at each `stop()`. Nothing tells whether that has come from the present call. */
  suspectReentry(): void {
    if (!this.#present) return;
    this.#present.reentrant = true;
    this.#shorten((this.#reentrantDeadline ??= now() + CALLBACK_MS * 1000));
  }

  /** Resolves once every call has settled or is overdue. Returns whether all have settled. */
  settled(): Promise<boolean> {
    return this.#serial.run(() => this.#unsettled === 0);
  }

  #shorten(deadline: number): void {
    if (this.#present) this.#present.deadline = Math.min(this.#present.deadline, deadline);
    this.#changed.notify();
  }

  async #call(segment: Segment, resolve: (result: Promise<unknown>) => void): Promise<void> {
    const call: Call = { settled: false, deadline: now() + this.#limit * 1000, reentrant: false };
    this.#waiting--;
    this.#present = call;
    const result = (async () => this.onSegment?.(segment))();
    resolve(result);
    void result.catch(ignore).then(() => {
      call.settled = true;
      this.#unsettled--;
      this.#changed.notify();
    });
    while (!call.settled && now() < call.deadline)
      await this.#changed.wait(undefined, (call.deadline - now()) / 1000);
    this.#present = undefined;
    if (call.settled || call.reentrant) return;
    if (this.#limit > CALLBACK_MS) warn(`the recording ends without it, after '${segment.path}'`);
    // The later calls would most likely hang too.
    this.#limit = 0;
  }
}
