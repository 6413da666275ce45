import type { Ffmpeg } from '../ffmpeg/process';
import { cluster, soundCluster, streamHeader } from '../ffmpeg/matroska';
import type { Packet, Track } from '../ffmpeg/track';

/** The most that may wait for FFmpeg: enough to cover its start, and a hiccup of the disk. */
const BACKLOG_BYTES = 48 * 2 ** 20;
const BACKLOG_MS = 5000;
/** Twelve days. MP4 cannot make one frame last twice as long, so it is then sent again. */
const LONGEST_FRAME_MS = 2 ** 30;

/** Sound does not get further ahead of a frame that is held back. */
const LONGEST_HOLD_MS = 1000;

/** Writes a track's packets to FFmpeg. Times are milliseconds from the first. */
export class MatroskaWriter {
  #last: (Packet & { time: number }) | undefined;
  /** The last frame is waiting for its duration to be known. */
  #holding = false;
  /** Sound that came before any frame was written: FFmpeg learns the video's headers from its first packet. */
  #earlySound: Buffer[][] | undefined = [];

  constructor(
    /** It may be replaced by another that has been given the same so far. */
    public ffmpeg: Ffmpeg,
    private readonly track: Track,
    private readonly period: number,
  ) {
    ffmpeg.write(streamHeader(track, period), 0);
  }

  /** FFmpeg is so far behind that frames must be dropped. */
  get full(): boolean {
    const { backlog, backlogBytes } = this.ffmpeg;
    return backlogBytes > BACKLOG_BYTES || (backlog - 1) * this.period > BACKLOG_MS;
  }

  add(packet: Packet, at: number): void {
    const last = this.#last;
    const time = Math.max(Math.round(at), last ? last.time + 1 : 0);
    this.#bridge(time);
    this.#release(time);
    this.#last = { ...packet, time };
    if (this.track.gate) this.#holding = true;
    else this.#write(packet, time, this.period);
  }

  addSound(data: Buffer, time: number): void {
    if (time > (this.#last?.time ?? Infinity) + LONGEST_HOLD_MS) this.#release(time);
    const parts = soundCluster(data, time);
    if (this.#earlySound) this.#earlySound.push(parts);
    else if (this.ffmpeg.backlogBytes < 2 * BACKLOG_BYTES) this.ffmpeg.write(parts, 0);
  }

  /**
   * Makes the last frame last until `end`. Encoders forget a frame's duration, so with `repeat` it is sent
   * again just before then. One that depends on others cannot be; those are written a frame late instead,
   * when their duration is known.
   */
  finish(end: number, repeat: boolean): void {
    const last = this.#last;
    if (!last) return;
    this.#bridge(end - this.period);
    const again = Math.round(end - this.period);
    if (this.track.gate) this.#release(end);
    else if (repeat && again - last.time > this.period / 2) this.#write(last, again, this.period);
  }

  #release(until: number): void {
    const last = this.#last;
    if (last && this.#holding) this.#write(last, last.time, until - last.time);
    this.#holding = false;
  }

  #bridge(until: number): void {
    const last = this.#last;
    if (!last || this.track.gate) return;
    for (
      let time = last.time + LONGEST_FRAME_MS;
      time < until - this.period;
      time += LONGEST_FRAME_MS
    )
      this.#write(last, time, this.period);
  }

  #write({ data, key }: Packet, time: number, duration: number): void {
    this.ffmpeg.write(cluster(data, time, Math.max(duration, 1), key));
    for (const parts of this.#earlySound ?? []) this.ffmpeg.write(parts, 0);
    this.#earlySound = undefined;
  }
}
