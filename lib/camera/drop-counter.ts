import type { Frame } from '../frame/frame';
import type { CaptureBuffer } from './capture-buffer';
import type { Meter } from './meter';

/** Works out `frame.dropped` for one reader, and keeps the camera's stats in step with it. */
export class DropCounter {
  /** The sequence number that follows the last frame delivered, or -1 before any is captured. */
  #nextSequence = -1;
  /** The camera's total of damaged frames when the last frame delivered was captured. */
  #damagedBefore = 0;
  /** Drops that `countEarly` has added to the stats, and that no frame's `dropped` has included yet. */
  #countedEarly = 0;

  constructor(
    private readonly meter: Meter,
    private readonly keepsDamaged: boolean,
  ) {}

  /** Call for every captured frame. The first one is where counting starts. */
  observe(captured: CaptureBuffer): void {
    if (this.#nextSequence >= 0) return;
    this.#nextSequence = captured.sequence;
    this.#damagedBefore = captured.damagedBefore;
  }

  /** Moves on to this frame, and returns how many were lost since the last. Skipped damaged ones do not count. */
  advanceTo(captured: CaptureBuffer): number {
    const skipped = this.keepsDamaged ? 0 : captured.damagedBefore - this.#damagedBefore;
    const dropped = Math.max(0, captured.sequence - this.#nextSequence - skipped);
    this.#nextSequence = captured.sequence + 1;
    this.#damagedBefore = captured.damagedBefore;
    return dropped;
  }

  /** Adds one drop to the stats now, for a stalled stream that may never take another frame. */
  countEarly(): void {
    this.#countedEarly++;
    this.meter.dropped++;
  }

  /** Adds a frame to the stats, with those of its drops that are not in them yet. */
  countDelivered(frame: Frame): void {
    const { meter } = this;
    const counted = Math.min(this.#countedEarly, frame.dropped);
    this.#countedEarly -= counted;
    meter.dropped += frame.dropped - counted;
    meter.deliver(frame.timestamp);
  }
}
