/** Counts since the camera was opened, summed over its consumers. Snapshots are not counted. */
export interface CameraStats {
  readonly delivered: number;
  /** Lost by the driver, or because a consumer was too slow. */
  readonly dropped: number;
  /** Damaged frames that came, whether they were skipped or kept. */
  readonly damaged: number;
  /** Measured over the last 32 frames delivered; 0 before the second. */
  readonly fps: number;
}

const WINDOW = 32;

export class Meter {
  delivered = 0;
  dropped = 0;
  damaged = 0;
  readonly #times = new Float64Array(WINDOW);
  #timed = 0;

  /** Starts measuring the frame rate again, for a new stream. */
  restart(): void {
    this.#timed = 0;
  }

  /**
   * Counts a delivered frame. One that goes to several readers counts only once towards the rate.
   */
  deliver(timestamp: number): void {
    this.delivered++;
    if (this.#timed === 0 || timestamp > this.#time(1))
      this.#times[this.#timed++ % WINDOW] = timestamp;
  }

  read(): CameraStats {
    const { delivered, dropped, damaged } = this;
    const frames = Math.min(this.#timed, WINDOW);
    const fps = frames < 2 ? 0 : ((frames - 1) * 1e6) / (this.#time(1) - this.#time(frames));
    return { delivered, dropped, damaged, fps };
  }

  #time(back: number): number {
    return this.#times[(this.#timed - back) % WINDOW] ?? 0;
  }
}
