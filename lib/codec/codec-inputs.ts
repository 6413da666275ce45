import { types } from 'node:util';
import { Frame } from '../frame/frame';
import type { FrameInput } from '../output/packer';
import { toError } from '../util/errors';
import { endIterator } from '../util/iterator';
import { integer, isObject, typeError } from '../util/validate';
import type { Condition } from '../util/waiting';

/** What a codec takes: a frame, its bytes, or its bytes and their time in microseconds. */
export type CodecInput = Frame | Uint8Array | { data: Uint8Array; timestamp: number };

export interface Item {
  readonly payload: FrameInput;
  readonly timestamp: number;
}

/** A codec's source, read one item ahead so that waiting for it never holds up the results. */
export class CodecInputs {
  /** The current input. It stays valid until `advance`, even if it is a borrowed frame. */
  item: Item | undefined;
  exhausted = false;
  readonly #iterator: Iterator<unknown> | AsyncIterator<unknown>;
  #failure: Error | undefined;
  #reading = false;
  #count = 0;

  constructor(
    source: unknown,
    private readonly period: number,
    private readonly changed: Condition,
  ) {
    const iterable = Object(source) as Partial<Iterable<unknown> & AsyncIterable<unknown>>;
    const open = iterable[Symbol.asyncIterator] ?? iterable[Symbol.iterator];
    if (typeof open !== 'function' || typeof source === 'string' || types.isUint8Array(source)) {
      throw typeError('frames', 'an iterable or async iterable of frames', source);
    }
    this.#iterator = (open as () => Iterator<unknown>).call(source);
  }

  /** Rethrows the source's error, if it has failed. */
  check(): void {
    if (this.#failure) throw this.#failure;
  }

  /** Whether an item is ready or the source has ended. Throws if the source has failed. */
  get settled(): boolean {
    this.check();
    return this.item !== undefined || this.exhausted;
  }

  /** Lets go of the item, and asks for the next. */
  advance(): void {
    this.item = undefined;
    this.#reading = true;
    void this.#read()
      .catch((error: unknown) => (this.#failure = toError(error)))
      .then(() => {
        this.#reading = false;
        this.changed.notify();
      });
  }

  /** Ends a source that has not ended, so that a camera behind it is freed. */
  async close(): Promise<void> {
    if (this.exhausted) return;
    this.exhausted = true;
    await endIterator(this.#iterator, this.#reading);
  }

  async #read(): Promise<void> {
    const step = await this.#iterator.next();
    if (step.done) this.exhausted = true;
    else this.item = this.#toItem(step.value);
  }

  #toItem(value: unknown): Item {
    const position = this.#count++;
    if (value instanceof Frame) return { payload: value, timestamp: value.timestamp };
    if (types.isUint8Array(value))
      return { payload: value, timestamp: Math.round(position * this.period) };
    if (isObject(value) && types.isUint8Array(value.data)) {
      return {
        payload: value.data,
        timestamp: integer(0, Number.MAX_SAFE_INTEGER)(value.timestamp, 'timestamp'),
      };
    }
    throw typeError('frames', 'Frames, Buffers or objects with data and timestamp', value);
  }
}
