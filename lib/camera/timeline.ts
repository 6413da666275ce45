import { now } from '../util/clock';
import type { VideoBuffer } from '../vb2/buffer';

/** How far a believable timestamp may lie before the start, and another clock may drift. */
const SLACK = 1_100_000;
/** The gaps remembered, to tell a slow camera from a lossy one. */
const GAPS = 8;

/** Makes increasing timestamps and true counts of whatever a driver reports. Times are microseconds. */
export class Timeline {
  sequence = -1;
  timestamp = 0;
  /** Whether `timestamp` is the driver's own, and on the monotonic clock. */
  trusted = false;

  #period = 0;
  /** How far ahead a timestamp may be: some drivers stamp a frame with the time that it will end. */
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

  /** A stream begins. With `ownClock` its timestamps mean what the driver wants them to. */
  start(fps: number | undefined, ownClock: boolean, clockLead = 0): void {
    this.#startedAt = this.#seen = this.clock();
    this.#period = fps ? 1e6 / fps : 0;
    this.#lead = Math.max(2 * this.#period, 100_000);
    this.#ownClock = ownClock;
    this.#clockLead = clockLead;
    this.forget();
  }

  /** The next frame does not follow on from the last. */
  forget(): void {
    this.#first = true;
    this.#gaps = [];
  }

  advance(buffer: VideoBuffer): void {
    const { sequence } = buffer;
    const timestamp = buffer.timestamp - this.#clockLead;
    const counted = sequence - this.#driverSequence;
    // A sound driver's next frame needs no look at the clock, except about once a second.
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
    // Another clock still gives the spacing of frames better than the time they were fetched.
    const carried = previous + step;
    const spaced = otherClock && moved && carried < arrival + SLACK && carried > arrival - SLACK;
    const time = this.trusted || this.#ownClock ? timestamp : spaced ? carried : arrival;
    this.timestamp = time > previous || (this.#ownClock && this.sequence < 0) ? time : previous + 1;

    if (first) {
      this.sequence = this.sequence < 0 ? sequence : this.sequence + 1;
    } else {
      const gap = this.timestamp - previous;
      const counted = (sequence - this.#driverSequence) >>> 0;
      // No camera makes a frame in 10 microseconds, so a larger jump is a counter gone wrong.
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

  /** How many frames a gap stands for. Times of arrival jitter, so only a long one counts then. */
  #estimate(gap: number, precise: boolean): number {
    this.#gaps = [...this.#gaps.slice(1 - GAPS), gap];
    const usual = precise
      ? Math.min(...this.#gaps)
      : ([...this.#gaps].sort((a, b) => a - b)[this.#gaps.length >> 1] ?? gap);
    const frames = Math.round(gap / Math.max(this.#period, usual));
    return frames > (precise ? 1 : 2) ? frames : 1;
  }
}
