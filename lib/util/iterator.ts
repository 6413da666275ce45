import { toError } from './errors';
import { ignore, loopTurn, within } from './waiting';

/** What `iterate` draws on. */
export interface ItemSource<T> {
  /** Never called again before it has settled, nor after an end or a failure. */
  next(): Promise<IteratorResult<T, unknown>>;
  /** Frees what it holds, and makes a `next` that is waiting settle. Called at most once. */
  stop(): Promise<unknown>;
}

const DONE = Object.freeze({ done: true, value: undefined });

/**
 * An iterator with the promises that all of ours make, which a generator does not: the event loop
 * turns between items, a failure goes to every call until `return`, since the caller may have
 * abandoned the one that met it, and `return` does not wait behind a `next`.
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
      // The failure is kept for a later call, so one that nobody awaits is no unhandled rejection.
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

/** How long a user's iterator has to end: one that is waiting cannot until it wakes, and may never. */
const RETURN_TIMEOUT_MS = { waiting: 1000, idle: 3000 };

/** Calls `return` on a user's iterator, which may throw or hang. `waiting`: a `next` is pending. */
export async function endIterator(
  iterator: Iterator<unknown> | AsyncIterator<unknown>,
  waiting: boolean,
): Promise<void> {
  const returning = (async () => iterator.return?.())().catch(ignore);
  await within(RETURN_TIMEOUT_MS[waiting ? 'waiting' : 'idle'], returning);
}
