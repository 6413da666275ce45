// Timers come from node:timers so that a test's fake global timers cannot stall a device.
import { clearInterval, setInterval } from 'node:timers';
import { abortError, throwIfAborted } from './errors';

/** The longest delay that a Node timer takes. */
export const MAX_DELAY = 2 ** 31 - 1;

export const ignore = (): undefined => undefined;

/** Microseconds on the monotonic clock, as `process.hrtime` counts. */
export function now(): number {
  const time = process.hrtime();
  return time[0] * 1e6 + Math.floor(time[1] / 1e3);
}

/** Runs tasks one at a time, in the order they were given. */
export class Serial {
  #tail: Promise<unknown> = Promise.resolve();

  run<T>(task: () => T | Promise<T>): Promise<T> {
    const result = this.#tail.then(task);
    this.#tail = result.then(ignore, ignore);
    return result;
  }
}

/** Something to wait for. A wait keeps the process alive, which an open device alone does not. */
export class Condition {
  readonly #waiters = new Set<() => void>();

  /** Resolves at the next `notify`, with true, or with false after `limit` milliseconds. */
  async wait(signal?: AbortSignal, limit = Infinity): Promise<boolean> {
    throwIfAborted(signal);
    return new Promise((resolve, reject) => {
      const finish = (notified: boolean): void => {
        clearInterval(timer);
        this.#waiters.delete(wake);
        signal?.removeEventListener('abort', wake);
        if (signal?.aborted) reject(abortError(signal));
        else resolve(notified);
      };
      const wake = (): void => finish(true);
      // The timer refers to the waiter, so what is being waited for is not collected meanwhile.
      const expire = (): void => {
        if (limit <= MAX_DELAY) finish(false);
      };
      const timer = setInterval(expire, Math.min(Math.max(limit, 0), MAX_DELAY));
      this.#waiters.add(wake);
      signal?.addEventListener('abort', wake);
    });
  }

  /** Resolves with true once `test` passes, or with false after `limit` milliseconds. */
  async until(test: () => boolean, signal?: AbortSignal, limit = Infinity): Promise<boolean> {
    const deadline = now() + limit * 1000;
    while (!test()) {
      if (!(await this.wait(signal, (deadline - now()) / 1000))) return test();
    }
    return true;
  }

  notify(): void {
    if (this.#waiters.size === 0) return;
    for (const wake of [...this.#waiters]) wake();
  }
}

/** Waits for some milliseconds, or rejects with an `AbortError`. */
export async function delay(milliseconds: number, signal?: AbortSignal): Promise<void> {
  await new Condition().wait(signal, milliseconds);
}

/** What a promise gives, or `undefined` if that takes more than `limit` milliseconds. */
export async function within<T>(limit: number, promise: Promise<T>): Promise<T | undefined> {
  const settled = new Condition();
  const inTime = settled.wait(undefined, limit);
  const notify = (): void => settled.notify();
  promise.then(notify, notify);
  return (await inTime) ? promise : undefined;
}

/** Tries a few times, a moment apart, for a device that has only just appeared. */
export async function persist<T>(
  attempt: () => Promise<T>,
  worthRetrying: (error: unknown) => boolean,
): Promise<T> {
  for (let left = 5; ; left--) {
    try {
      return await attempt();
    } catch (error) {
      if (left === 0 || !worthRetrying(error)) throw error;
      await delay(200);
    }
  }
}
