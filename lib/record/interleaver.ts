import type { FfmpegInput } from '../ffmpeg/input';
import type { Packet } from '../frame/derive';

/** Twelve days. MP4 cannot make one frame last twice as long, so it is then sent again. */
const LONGEST_FRAME_MS = 2 ** 30;

/** Sound does not get further ahead of a frame that is held back. */
const LONGEST_HOLD_MS = 1000;

/** Gives each frame of a file its duration, and keeps the sound in order with them. Times are milliseconds. */
export class Interleaver {
  /** How many times a frame has been sent again. */
  repeats = 0;
  #last: (Packet & { time: number }) | undefined;
  /** The last frame is waiting for its duration to be known. */
  #holding = false;
  /** Sound that came before any frame was written: FFmpeg learns the video's headers from its first packet. */
  #earlySound: [data: Buffer, time: number][] | undefined = [];

  constructor(
    private readonly input: FfmpegInput,
    /** Its frames depend on each other, so that none can be sent twice. */
    readonly interFrame: boolean,
    private readonly period: () => number,
    /** FFmpeg writes no sound while it has no picture, as with VP8 and VP9. */
    private readonly needsPictures: boolean,
  ) {}

  add(packet: Packet, at: number): void {
    const last = this.#last;
    const time = Math.max(Math.round(at), last ? last.time + 1 : 0);
    this.#bridge(time);
    this.#release(time);
    this.#last = { ...packet, time };
    if (this.interFrame) this.#holding = true;
    else this.#write(packet, time, this.period());
  }

  addSound(data: Buffer, time: number): void {
    const last = this.#last;
    if (last && time > last.time + LONGEST_HOLD_MS) {
      this.#release(time);
      if (this.needsPictures && !this.interFrame)
        this.#repeat(last, (last.time = Math.floor(time)));
    }
    if (this.#earlySound) this.#earlySound.push([data, time]);
    else this.input.writeSound(data, time);
  }

  /**
   * Makes the last frame last until `end`. Encoders forget a frame's duration, so with `repeat` it is sent
   * again just before then. One that depends on others cannot be; those are written a frame late instead,
   * when their duration is known.
   */
  finish(end: number, repeat: boolean): void {
    const last = this.#last;
    if (!last) return;
    this.#bridge(end - this.period());
    const again = Math.round(end - this.period());
    if (this.interFrame) this.#release(end);
    else if (repeat && again - last.time > this.period() / 2) this.#repeat(last, again);
  }

  #release(until: number): void {
    const last = this.#last;
    if (last && this.#holding) this.#write(last, last.time, until - last.time);
    this.#holding = false;
  }

  #bridge(until: number): void {
    const last = this.#last;
    if (!last || this.interFrame) return;
    for (
      let time = last.time + LONGEST_FRAME_MS;
      time < until - this.period();
      time += LONGEST_FRAME_MS
    )
      this.#repeat(last, time);
  }

  #repeat(packet: Packet, time: number): void {
    this.repeats++;
    this.#write(packet, time, this.period());
  }

  #write(packet: Packet, time: number, duration: number): void {
    this.input.writeFrame(packet, time, duration);
    for (const sound of this.#earlySound ?? []) this.input.writeSound(...sound);
    this.#earlySound = undefined;
  }
}
