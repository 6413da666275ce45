import { clearTimeout, MAX_DELAY, now, setImmediate, setTimeout } from './clock';
import { abortError, throwIfAborted } from './errors';

export const ignore = (): undefined => undefined;

/** Resolves when the callbacks that are due now have run. */
export function immediate(): Promise<void> {
  return new Promise((resolve) => setImmediate(resolve));
}

/**
 * Resolves once timers, signals and I/O have all had a turn. That takes two immediates, since the
 * first may run before them.
 */
export async function loopTurn(): Promise<void> {
  await immediate();
  await immediate();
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
        clearTimeout(timer);
        this.#waiters.delete(wake);
        signal?.removeEventListener('abort', wake);
        if (signal?.aborted) reject(abortError(signal));
        else resolve(notified);
      };
      const wake = (): void => finish(true);
      // The timer refers to the waiter, so what is being waited for is not collected meanwhile.
      const arm = (left: number): NodeJS.Timeout =>
        setTimeout(
          () => (left > MAX_DELAY ? (timer = arm(left - MAX_DELAY)) : finish(false)),
          Math.min(Math.max(left, 0), MAX_DELAY),
        );
      let timer = arm(limit);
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

/** Retries a few times with a short delay, for a device that has only just appeared. */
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
