import { setImmediate } from 'node:timers/promises';
import type { Camera } from '../camera/camera';
import type { PictureOptions } from '../image/options';
import { toError } from '../util/errors';
import { delay, ignore } from '../util/waiting';

/** Somebody who wants pictures. */
export interface Viewer {
  /** It has not yet taken the last picture, and is passed over. */
  readonly busy: boolean;
  show(jpeg: Buffer): void;
}

export interface BroadcastStatus {
  /** `'idle'` without viewers, and `'waiting'` while they get no frames. */
  state: 'idle' | 'waiting' | 'live';
  /** Why there are no frames, if that is known. */
  problem: string | undefined;
  viewers: number;
  /** Measured. */
  fps: number;
  /** Frames that nobody got: the camera lost or damaged them, or encoding took too long. */
  dropped: number;
  /** Frames that a viewer was too slow for, summed over the viewers. */
  skipped: number;
}

export interface BroadcastOptions {
  quality?: number;
  picture?: PictureOptions;
  /** Told of each new reason why there are no frames. */
  onProblem?: (message: string) => void;
}

const RETRY_MS = 1000;
const SILENCE_MS = 2000;

/** Makes one JPEG of each frame for all viewers. The camera streams only while there are any. */
export class Broadcast {
  readonly #viewers = new Set<Viewer>();
  #stop = new AbortController();
  #running: Promise<void> = Promise.resolve();
  #lastFrame = -Infinity;
  #skipped = 0;
  #problem: string | undefined;

  constructor(
    private readonly camera: Camera,
    private readonly options: BroadcastOptions,
  ) {}

  get status(): BroadcastStatus {
    const { fps, dropped, damaged } = this.camera.stats;
    const viewers = this.#viewers.size;
    const patience = Math.max(SILENCE_MS, 3000 / (this.camera.format.fps ?? Infinity));
    const live = viewers > 0 && performance.now() - this.#lastFrame < patience;
    return {
      state: live ? 'live' : viewers > 0 ? 'waiting' : 'idle',
      problem: this.#problem,
      viewers,
      fps: live ? fps : 0,
      dropped: dropped + damaged,
      skipped: this.#skipped,
    };
  }

  add(viewer: Viewer): void {
    if (this.#viewers.add(viewer).size > 1) return;
    const { signal } = (this.#stop = new AbortController());
    this.#lastFrame = -Infinity;
    this.#running = this.#running.then(() => this.#run(signal));
  }

  remove(viewer: Viewer): void {
    if (this.#viewers.delete(viewer) && this.#viewers.size === 0) this.#stop.abort();
  }

  /** Resolves once the camera has stopped streaming. */
  close(): Promise<void> {
    this.#stop.abort();
    return this.#running;
  }

  /** A camera that is busy or silent now may not be in a moment, so it is tried again. */
  async #run(signal: AbortSignal): Promise<void> {
    while (!signal.aborted) {
      await this.#relay(signal).catch((error: unknown) => {
        if (!signal.aborted) this.#note(toError(error).message);
      });
      await delay(RETRY_MS, signal).catch(ignore);
    }
  }

  async #relay(signal: AbortSignal): Promise<void> {
    const { quality, picture } = this.options;
    const reading = { zeroCopy: true, latest: true, reconnect: true, signal };
    for await (const frame of this.camera.frames(reading)) {
      const wanted = [...this.#viewers].some((viewer) => !viewer.busy);
      const jpeg = wanted && (await frame.encode('jpeg', { quality, ...picture }));
      // Whoever is watching by now came after this frame was captured.
      if (signal.aborted) return;
      this.#lastFrame = performance.now();
      this.#problem = undefined;
      for (const viewer of this.#viewers) {
        if (jpeg && !viewer.busy) viewer.show(jpeg);
        else this.#skipped++;
      }
      // Writes report back on a later turn. Until then even the quickest viewer looks busy.
      await setImmediate();
    }
  }

  #note(problem: string): void {
    if (problem !== this.#problem) this.options.onProblem?.(problem);
    this.#problem = problem;
  }
}
