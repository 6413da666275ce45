import { abortError, throwIfAborted, toError } from './errors';
import { ignore, loopTurn, within } from './waiting';

/** The source of items for `iterate`. */
export interface ItemSource<T> {
  /** Never called again before it has settled, nor after an end or a failure. */
  next(): Promise<IteratorResult<T, unknown>>;
  /** Frees what it holds, and makes a `next` that is waiting settle. Called at most once. */
  stop(): Promise<unknown>;
}

const DONE = Object.freeze({ done: true, value: undefined });

/**
 * An async iterator with three guarantees that a generator lacks. The event loop turns between
 * items. An error rejects every call until `return`, since the caller may have abandoned the first
 * that it rejected. And `return` does not wait for a pending `next`.
 */
export function iterate<T>(source: ItemSource<T>): AsyncIterableIterator<T> & AsyncDisposable {
  let state: 'open' | 'ended' | 'returned' | Error = 'open';
  let stopping: Promise<unknown> | undefined;
  /** The latest call, until it has settled. */
  let pending: Promise<unknown> | undefined;
  const returned = (): boolean => state === 'returned';

  const draw = async (): Promise<IteratorResult<T, undefined>> => {
    if (typeof state !== 'string') throw state;
    if (state !== 'open') return DONE;
    try {
      const step = await source.next();
      if (!step.done) return { done: false, value: step.value };
      if (!returned()) state = 'ended';
    } catch (error) {
      if (returned()) return DONE;
      state = toError(error);
      throw error;
    }
    return DONE;
  };
  const advance = (): Promise<IteratorResult<T, undefined>> => {
    const turn = loopTurn();
    return draw().finally(() => turn);
  };
  const finish = async (): Promise<typeof DONE> => {
    state = 'returned';
    await (stopping ??= source.stop());
    return DONE;
  };
  return {
    next() {
      const result = pending ? pending.then(advance) : advance();
      // Later calls get the error too, so a promise that nobody awaits is not an unhandled
      // rejection.
      const settled: Promise<void> = result.catch(ignore).then(() => {
        if (pending === settled) pending = undefined;
      });
      pending = settled;
      return result;
    },
    return: finish,
    throw: (error: unknown) => finish().then(() => Promise.reject(toError(error))),
    [Symbol.asyncDispose]: () => finish().then(ignore),
    [Symbol.asyncIterator]() {
      return this;
    },
  };
}

/** A source of items that gives nothing at its end. Closing it with an error makes a `next` reject with that. */
export interface ClosableItems<T> {
  next(): Promise<T | undefined>;
  close(error?: Error): Promise<void>;
}

/** `iterate` for such a source, which is closed however it ends: by itself, by `return` or by the signal. */
export function iterateUntil<T>(
  items: ClosableItems<T>,
  signal: AbortSignal | undefined,
): AsyncIterableIterator<T> & AsyncDisposable {
  const abort = (): void => void items.close(signal && abortError(signal));
  const stop = (): Promise<void> => {
    signal?.removeEventListener('abort', abort);
    return items.close();
  };
  return iterate<T>({
    async next() {
      let value: T | undefined;
      try {
        throwIfAborted(signal);
        signal?.addEventListener('abort', abort);
        value = await items.next();
      } finally {
        if (value === undefined) await stop();
      }
      return value === undefined ? { done: true, value } : { done: false, value };
    },
    stop,
  });
}

/**
 * How long to wait for the `return` of a user's iterator. A generator that is awaiting something
 * cannot end until that settles, which may be never.
 */
const RETURN_TIMEOUT_MS = { waiting: 1000, idle: 3000 };

/** Calls `return` on a user's iterator, which may throw or hang. `waiting`: a `next` is pending. */
export async function endIterator(
  iterator: Iterator<unknown> | AsyncIterator<unknown>,
  waiting: boolean,
): Promise<void> {
  const returning = (async () => iterator.return?.())().catch(ignore);
  await within(RETURN_TIMEOUT_MS[waiting ? 'waiting' : 'idle'], returning);
}
