import { clearTimeout, now, setTimeout } from '../util/clock';
import { toError } from '../util/errors';
import type { VideoBuffer } from '../vb2/buffer';
import type { VirtualStream } from './virtual-device';

/** Called for each frame that has a buffer. Returns false to leave the buffer for the next frame. */
export type Exposure = (buffer: VideoBuffer, sequence: number, timestamp: number) => boolean;

/** A sensor's timing: frames fall due at the format's rate, and one that finds no buffer is lost. */
export class FrameClock {
  readonly #buffers: VideoBuffer[] = [];
  readonly #period: number;

  #sequence = 0;
  #timer: NodeJS.Timeout | undefined;
  #running = false;

  constructor(
    private readonly stream: VirtualStream,
    private readonly expose: Exposure,
    /** The time of the first frame, for a clock that is driven only by `tick`. */
    private origin = 0,
  ) {
    this.#period = 1e6 / (stream.format.fps ?? 30);
  }

  add(buffer: VideoBuffer): void {
    // There is no timer while there is no buffer, so the frames lost meanwhile are counted here.
    if (this.#running && this.#buffers.length === 0) {
      this.#sequence = Math.max(this.#sequence, this.#due());
    }
    this.#buffers.push(buffer);
    this.#schedule();
  }

  /** Lets frames fall due in real time. Without this, only `tick` makes them. */
  start(): void {
    this.origin = now();
    this.#running = true;
    this.#schedule();
  }

  stop(): void {
    this.#running = false;
    this.#buffers.length = 0;
    clearTimeout(this.#timer);
  }

  /** Makes the next frame. */
  tick(): void {
    const sequence = this.#sequence++;
    const buffer = this.#buffers.shift();
    try {
      const timestamp = this.origin + (sequence + 1) * this.#period;
      if (buffer && !this.expose(buffer, sequence, timestamp)) this.#buffers.unshift(buffer);
    } catch (error) {
      this.stop();
      this.stream.fail(toError(error));
    }
  }

  /** Makes the frames that a busy event loop has held up, as far as buffers were waiting for them. */
  catchUp(): void {
    if (!this.#running) return;
    const due = this.#due();
    for (let room = this.#buffers.length; room > 0 && this.#sequence < due; room--) this.tick();
    this.#sequence = Math.max(this.#sequence, due);
  }

  #due(): number {
    return Math.floor((now() - this.origin) / this.#period);
  }

  #schedule(): void {
    if (!this.#running || this.#timer || this.#buffers.length === 0) return;
    const wait = (this.origin + (this.#sequence + 1) * this.#period - now()) / 1000;
    this.#timer = setTimeout(
      () => {
        this.catchUp();
        this.#timer = undefined;
        this.#schedule();
      },
      Math.max(1, Math.ceil(wait)),
    ).unref();
  }
}
