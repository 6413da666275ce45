import type { Frame } from '../frame/frame';
import { now } from '../util/clock';
import { FRAME_OVERHEAD } from './frame-queue';

/** A longer wait between two frames is an absence, and what came before it is not the recent past. */
const ABSENCE_MS = 2000;

/** A key frame, and the frames that need it. */
interface Group {
  readonly frames: Frame[];
  readonly start: number;
  end: number;
  bytes: number;
}

/** Encoded frames, from the key frame before `duration` ago, as far as they fit in `maxBytes`. */
export class RecentFrames {
  bytes = 0;
  #groups: Group[] = [];
  /** By how much the clock was ahead of the latest frame's timestamp as that came. */
  #lag = 0;

  constructor(
    private readonly duration: number,
    private readonly maxBytes: number,
    /** Its frames grow old by the clock, even while no more come. */
    private aging: boolean,
  ) {}

  past(): Frame[] {
    const timestamp = now() - this.#lag;
    const absent = timestamp - (this.#groups.at(-1)?.end ?? 0) > ABSENCE_MS * 1000;
    if (this.aging && absent) this.#expire(timestamp);
    return this.#groups.flatMap(({ frames }) => frames);
  }

  /** The first frame's timestamp. */
  get start(): number | undefined {
    return this.#groups[0]?.start;
  }

  /** Milliseconds from the first frame to the last. */
  get span(): number {
    return ((this.#groups.at(-1)?.end ?? 0) - (this.start ?? 0)) / 1000;
  }

  add(frame: Frame): void {
    const { timestamp } = frame;
    const groups = this.#groups;
    this.#lag = now() - timestamp;
    if (frame.keyframe) groups.push({ frames: [], start: timestamp, end: timestamp, bytes: 0 });
    const group = groups.at(-1);
    if (!group) return;
    const bytes = frame.data.length + FRAME_OVERHEAD;
    group.frames.push(frame);
    group.end = timestamp;
    group.bytes += bytes;
    this.bytes += bytes;
    this.#expire(timestamp);
  }

  /** The source has ended, and what it holds stays. */
  freeze(): void {
    this.aging = false;
  }

  /** Forgets what is too old at this time, and what there is no room for. */
  #expire(timestamp: number): void {
    const groups = this.#groups;
    const cutoff = timestamp - this.duration * 1000;
    for (let oldest; (oldest = groups[0]); groups.shift()) {
      const superseded = (groups[1]?.start ?? Infinity) <= cutoff;
      const stale = oldest.end < cutoff - ABSENCE_MS * 1000;
      if (!superseded && !stale && this.bytes <= this.maxBytes) break;
      this.bytes -= oldest.bytes;
    }
  }

  clear(): void {
    [this.#groups, this.bytes] = [[], 0];
  }
}
