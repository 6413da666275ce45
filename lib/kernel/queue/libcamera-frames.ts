/** A Raspberry Pi fails up to about ten frames at each start, while its exposure settles. */
const MAX_START_UP_FRAMES = 32;
/** How many intervals are kept, to tell the period of a camera that does not report it. */
const INTERVALS = 5;

/** What is known of a frame of libcamera's. Times are microseconds. */
export interface ReportedFrame {
  readonly failed: boolean;
  readonly sequence: number;
  readonly timestamp: number;
  /** The sensor's own, if it is reported. */
  readonly duration?: number | undefined;
  /** When its buffer was queued, on the clock of `timestamp`. */
  readonly queuedAt?: number | undefined;
}

/** Numbers the frames of one of libcamera's streams, so that each that is lost counts once. */
export class FrameNumbers {
  #startUpFrames = 0;
  #latest = -1;
  #lastWhole: { readonly frame: ReportedFrame; readonly number: number } | undefined;
  readonly #intervals: number[] = [];

  /** Whether this is a frame of the camera's start-up, which is neither delivered nor lost. */
  isStartUp(unusable: boolean): boolean {
    return unusable && this.#latest < 0 && this.#startUpFrames++ < MAX_START_UP_FRAMES;
  }

  next(frame: ReportedFrame): number {
    // A frame that has failed may come with the number of an earlier one.
    if (frame.failed) return ++this.#latest;
    const last = this.#lastWhole;
    const counted = last ? last.number + this.#stepsBetween(last.frame, frame) : frame.sequence;
    this.#latest = Math.max(counted, this.#latest + 1);
    this.#lastWhole = { frame, number: this.#latest };
    return this.#latest;
  }

  /** A Raspberry Pi and vimc count only the frames that had a buffer, so the times must show the others. */
  #stepsBetween(earlier: ReportedFrame, later: ReportedFrame): number {
    const counted = (later.sequence - earlier.sequence) | 0;
    const interval = later.timestamp - earlier.timestamp;
    const intervals = this.#intervals;
    let period = Math.max(earlier.duration ?? 0, later.duration ?? 0);
    if (period === 0 && (later.queuedAt ?? 0) > earlier.timestamp)
      period = intervals.toSorted((a, b) => a - b)[intervals.length >> 1] ?? 0;
    else if (counted === 1 && intervals.push(interval) > INTERVALS) intervals.shift();
    return Math.max(counted, period > 0 ? Math.round(interval / period) : 0);
  }
}
