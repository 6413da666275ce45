import { abortError } from './errors';
import type { ItemSource } from './iterator';
import { Condition } from './waiting';

/** A reader that falls this far behind loses the oldest items. */
const BACKLOG = 1024;

/** Buffers items that are pushed, such as a device's events, for an iterator to read. */
export class Inbox<T> implements ItemSource<T> {
  readonly #items: T[] = [];
  readonly #changed = new Condition();
  readonly #signal: AbortSignal | undefined;
  readonly #onEnd: () => Promise<void> | void;
  #ending: Promise<void> | undefined;
  #error: Error | undefined;

  /** `onEnd` runs once, however the iterator ends. */
  constructor(signal: AbortSignal | undefined, onEnd: () => Promise<void> | void) {
    this.#signal = signal;
    this.#onEnd = onEnd;
    if (signal?.aborted) this.#abort();
    else signal?.addEventListener('abort', this.#abort);
  }

  get ended(): boolean {
    return this.#ending !== undefined;
  }

  push(item: T): void {
    if (this.ended) return;
    if (this.#items.push(item) > BACKLOG) this.#items.shift();
    this.#changed.notify();
  }

  /** Ends it after the items that it already has, with an error if one is given. */
  end(error?: Error): void {
    if (this.ended) return;
    this.#error = error;
    this.#signal?.removeEventListener('abort', this.#abort);
    this.#ending = Promise.resolve().then(this.#onEnd);
    this.#changed.notify();
  }

  async next(): Promise<IteratorResult<T, undefined>> {
    while (this.#items.length === 0 && !this.ended) await this.#changed.wait();
    if (this.#items.length > 0) return { done: false, value: this.#items.shift() as T };
    await this.#ending;
    if (this.#error) throw this.#error;
    return { done: true, value: undefined };
  }

  async stop(): Promise<void> {
    this.#items.length = 0;
    this.end();
    await this.#ending;
  }

  readonly #abort = (): void => {
    this.#items.length = 0;
    if (this.#signal) this.end(abortError(this.#signal));
  };
}
