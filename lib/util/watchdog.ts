import { clearTimeout, MAX_DELAY, now, setTimeout } from './clock';

/**
 * Times a wait, and keeps the process alive during it. One timer serves many waits: when it fires
 * early, it is set again for the rest.
 */
export class Watchdog {
  #timer: NodeJS.Timeout | undefined;
  #deadline = Infinity;
  #firesAt = 0;
  #waiting = false;

  constructor(private readonly expire: () => void) {}

  /** Starts a wait of some milliseconds, in place of any other. */
  start(limit: number): void {
    this.#waiting = true;
    this.#deadline = now() / 1000 + limit;
    if (this.#timer && this.#firesAt <= this.#deadline) this.#timer.ref();
    else this.#set();
  }

  pause(): void {
    this.#waiting = false;
    this.#timer?.unref();
  }

  stop(): void {
    this.#waiting = false;
    clearTimeout(this.#timer);
    this.#timer = undefined;
  }

  #set(): void {
    clearTimeout(this.#timer);
    const time = now() / 1000;
    this.#firesAt = Math.min(this.#deadline, time + MAX_DELAY - 1);
    this.#timer = setTimeout(this.#fire, Math.max(1, Math.ceil(this.#firesAt - time)));
  }

  readonly #fire = (): void => {
    this.#timer = undefined;
    if (!this.#waiting) return;
    if (now() / 1000 < this.#deadline) this.#set();
    else this.expire();
  };
}
