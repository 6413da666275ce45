import { now } from '../util/clock';
import type { VideoBuffer } from '../vb2/buffer';

/**
 * The tolerance, in microseconds, for a timestamp from before the stream's start and for drift of
 * the driver's clock.
 */
const SLACK = 1_100_000;
/** How many recent frame intervals are kept, to tell a slow camera from one that loses frames. */
const GAPS = 8;

/**
 * Turns a driver's timestamps and sequence numbers into ones that always increase. Times are
 * microseconds.
 */
export class Timeline {
  sequence = -1;
  timestamp = 0;
  /** Whether `timestamp` is the driver's own, and on the monotonic clock. */
  trusted = false;

  #period = 0;
  /**
   * How far in the future a timestamp may be. Some drivers stamp a frame with the time that it will
   * end.
   */
  #lead = 0;
  #ownClock = false;
  /** How far the driver's monotonic clock is ahead of ours. */
  #clockLead = 0;
  #startedAt = 0;
  #first = true;
  #driverSequence = 0;
  #driverTimestamp = 0;
  #gaps: number[] = [];
  /** When the clock was last read. */
  #seen = 0;

  constructor(private readonly clock = now) {}

  /**
   * Call when a stream starts. With `ownClock`, the driver's timestamps are passed on unchecked.
   */
  start(fps: number | undefined, ownClock: boolean, clockLead = 0): void {
    this.#startedAt = this.#seen = this.clock();
    this.#period = fps ? 1e6 / fps : 0;
    this.#lead = Math.max(2 * this.#period, 100_000);
    this.#ownClock = ownClock;
    this.#clockLead = clockLead;
    this.forget();
  }

  /** Marks a discontinuity: the next frame is not compared with the last. */
  forget(): void {
    this.#first = true;
    this.#gaps = [];
  }

  advance(buffer: VideoBuffer): void {
    const { sequence } = buffer;
    const timestamp = buffer.timestamp - this.#clockLead;
    const counted = sequence - this.#driverSequence;
    // Fast path: while the driver's values are plausible, the clock is read only about once a
    // second.
    const usual = this.trusted && !this.#first && counted === 1;
    const step = timestamp - this.timestamp;
    if (usual && step > 0 && step < this.#lead && timestamp < this.#seen + SLACK) {
      this.timestamp = timestamp;
      this.sequence++;
    } else {
      this.#repair(buffer, timestamp, (this.#seen = this.clock()));
    }
    this.#driverSequence = sequence;
    this.#driverTimestamp = timestamp;
  }

  #repair({ sequence, field }: VideoBuffer, timestamp: number, arrival: number): void {
    const first = this.#first;
    const step = timestamp - this.#driverTimestamp;
    const previous = this.timestamp;
    const moved = first || step > 0;
    const otherClock = !first && !this.trusted;
    this.trusted = moved && timestamp > this.#startedAt - SLACK && timestamp < arrival + this.#lead;
    // Timestamps on an unknown clock still give the spacing of frames better than their times of
    // arrival.
    const carried = previous + step;
    const spaced = otherClock && moved && carried < arrival + SLACK && carried > arrival - SLACK;
    const time = this.trusted || this.#ownClock ? timestamp : spaced ? carried : arrival;
    this.timestamp = time > previous || (this.#ownClock && this.sequence < 0) ? time : previous + 1;

    if (first) {
      this.sequence = this.sequence < 0 ? sequence : this.sequence + 1;
    } else {
      const gap = this.timestamp - previous;
      const counted = (sequence - this.#driverSequence) >>> 0;
      // No camera makes a frame in 10 microseconds, so a sequence number that jumps faster than
      // that is wrong.
      const sound =
        counted > 0 && (counted <= 16 + gap / 10 || (this.#ownClock && counted < 2 ** 31));
      const secondField = counted === 0 && (field === 'top' || field === 'bottom');
      this.sequence += sound
        ? counted
        : secondField
          ? 1
          : this.#estimate(gap, this.trusted || spaced);
    }
    this.#first = false;
  }

  /**
   * How many frame periods a gap in time spans. Times of arrival jitter, so without `precise` only
   * a long gap counts.
   */
  #estimate(gap: number, precise: boolean): number {
    this.#gaps = [...this.#gaps.slice(1 - GAPS), gap];
    const usual = precise
      ? Math.min(...this.#gaps)
      : ([...this.#gaps].sort((a, b) => a - b)[this.#gaps.length >> 1] ?? gap);
    const frames = Math.round(gap / Math.max(this.#period, usual));
    return frames > (precise ? 1 : 2) ? frames : 1;
  }
}
