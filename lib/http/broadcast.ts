import { toError } from '../util/errors';
import { delay, ignore } from '../util/waiting';
import type { Activity } from './activity';

const RETRY_MS = 1000;

/** Makes one thing of each frame for all of its viewers. It reads only while there are any. */
export abstract class Broadcast<Viewer> {
  protected readonly viewers = new Set<Viewer>();
  protected closed = false;
  #stop = new AbortController();
  #running: Promise<void> = Promise.resolve();

  constructor(protected readonly activity: Activity) {}

  get size(): number {
    return this.viewers.size;
  }

  add(viewer: Viewer): void {
    if (this.viewers.has(viewer) || this.viewers.add(viewer).size > 1 || this.closed) return;
    const { signal } = (this.#stop = new AbortController());
    this.#running = this.#running.then(() => this.#run(signal));
  }

  remove(viewer: Viewer): void {
    if (this.viewers.delete(viewer) && this.viewers.size === 0) this.#stop.abort();
  }

  /** Resolves once it has stopped reading. */
  close(): Promise<void> {
    this.closed = true;
    this.#stop.abort();
    return this.#running;
  }

  protected abstract relay(signal: AbortSignal): Promise<void>;

  /** A camera that is busy or silent now may not be in a moment, so it is tried again. */
  async #run(signal: AbortSignal): Promise<void> {
    while (!signal.aborted) {
      await this.relay(signal).catch((error: unknown) => {
        if (!signal.aborted) this.activity.fail(toError(error).message);
      });
      await delay(RETRY_MS, signal).catch(ignore);
    }
  }
}
