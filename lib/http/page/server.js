import { ask } from './api.js';

/** A server that has owed its status for this long is taken to be away. */
const OVERDUE_MS = 1500;

/** What the server last said of itself. */
export class Server {
  status;
  /** When that was asked for, by `performance.now()`. */
  askedAt;
  #error;
  #waitingSince;

  /** Why there is no present status, if there is none. */
  get error() {
    const overdue = performance.now() - this.#waitingSince > OVERDUE_MS;
    return this.#error ?? (overdue && this.status ? new Error('overdue') : undefined);
  }

  async refresh() {
    const askedAt = (this.#waitingSince = performance.now());
    try {
      [this.status, this.askedAt, this.#error] = [await ask('status'), askedAt];
    } catch (error) {
      this.#error = error;
    }
    this.#waitingSince = undefined;
  }
}
