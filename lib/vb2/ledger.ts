import { codedError, toError } from '../util/errors';
import type { MaybePromise } from './types';

/**
 * Counts paired operations, such as prepare and finish, under the name of the first. It also
 * records errors from the second of a pair, which must not interrupt a teardown.
 */
export class Ledger {
  readonly open = {
    allocate: 0,
    pinUser: 0,
    attachDmaBuf: 0,
    mapDmaBuf: 0,
    prepare: 0,
    bufferInit: 0,
    bufferPrepare: 0,
    bufferQueue: 0,
    prepareStreaming: 0,
    startStreaming: 0,
  };
  #failure: Error | undefined;

  /** Keeps the first failure of an operation that may not fail. */
  note(thrown: unknown): void {
    this.#failure ??= toError(thrown);
  }

  /** Runs the second half of a pair. */
  close(pair: keyof Ledger['open'], operation: () => void): void {
    try {
      operation();
      this.open[pair]--;
    } catch (error) {
      this.note(error);
    }
  }

  async closeAsync(pair: keyof Ledger['open'], operation: () => MaybePromise<void>): Promise<void> {
    try {
      await operation();
      this.open[pair]--;
    } catch (error) {
      this.note(error);
    }
  }

  /** Throws unless every pair is balanced. Either way the counts are reset. */
  settle(): void {
    const pairs = Object.keys(this.open) as (keyof Ledger['open'])[];
    const unpaired = pairs.filter((pair) => this.open[pair] !== 0);
    const counts = unpaired.map((pair) => `${this.open[pair]} of ${pair}`).join(', ');
    const cause = this.#failure;
    for (const pair of pairs) this.open[pair] = 0;
    this.#failure = undefined;
    if (unpaired.length === 0 && !cause) return;
    const why = cause
      ? `an operation threw: ${cause.message}`
      : 'the driver kept buffers at a stop';
    throw codedError(
      'ERR_UNBALANCED_OPERATIONS',
      `the queue was released with unpaired calls (${counts || 'none'}); ${why}`,
      { cause },
    );
  }
}
