import { Writable } from 'node:stream';
import { types } from 'node:util';
import { Frame } from '../frame/frame';
import { toError } from '../util/errors';
import { rangeError } from '../util/validate';
import { ownedCopy } from './output-queue';
import type { FrameInput, Packer } from './packer';

/** What the stream needs of its output. */
export interface FrameSink {
  /**
   * `beforeClose` marks a chunk that was written before the output began to close, and must still
   * be sent.
   */
  write(input: FrameInput, beforeClose: boolean): Promise<void>;
  drain(): Promise<void>;
  /**
   * Called for a chunk that is not exactly one frame. The size of such frames cannot be checked.
   */
  onUnalignedChunk(): void;
}

type Callback = (error?: Error) => void;

function report(work: Promise<void>, callback: Callback): void {
  work.then(
    () => callback(),
    (error: unknown) => callback(toError(error)),
  );
}

/** An output as a `Writable`. Uncompressed bytes may come in chunks of any size. */
export class OutputStream extends Writable {
  readonly #packer: Packer;
  readonly #sink: FrameSink;
  #partial: Buffer | undefined;
  #filled = 0;
  /**
   * Once the output is closing: how many earlier chunks are still to be sent, and the callback for
   * when none is.
   */
  #beforeClose = 0;
  #onSettled: (() => void) | undefined;

  constructor(packer: Packer, sink: FrameSink) {
    super({ objectMode: true, highWaterMark: 1 });
    this.#packer = packer;
    this.#sink = sink;
  }

  override write(chunk: unknown, ...rest: unknown[]): boolean {
    return super.write(this.#keep(chunk), ...(rest as []));
  }

  override end(chunk?: unknown, ...rest: unknown[]): this {
    return super.end(this.#keep(chunk), ...(rest as []));
  }

  override _write(chunk: unknown, _encoding: string, callback: Callback): void {
    report(this.#take(chunk), (error) => {
      if (this.#beforeClose > 0 && --this.#beforeClose === 0) this.#onSettled?.();
      callback(error);
    });
  }

  override _final(callback: Callback): void {
    report(this.#finish(), callback);
  }

  override _destroy(error: Error | null, callback: (error: Error | null) => void): void {
    this.#onSettled?.();
    callback(error);
  }

  /** Resolves once the chunks that it holds now have been passed on, or it has been destroyed. */
  async settle(): Promise<void> {
    this.#beforeClose = this.destroyed ? 0 : this.writableLength;
    if (this.#beforeClose === 0) return;
    const settled = new Promise<void>((resolve) => (this.#onSettled = resolve));
    while (this.writableCorked > 0) this.uncork();
    await settled;
  }

  #send(input: FrameInput): Promise<void> {
    return this.#sink.write(input, this.#beforeClose > 0 && !this.destroyed);
  }

  /**
   * Copies a chunk that will be buffered, since the caller may reuse its memory once `write`
   * returns.
   */
  #keep(chunk: unknown): unknown {
    const waits = this.writableLength > 0 || this.writableCorked > 0;
    return waits && (chunk instanceof Frame || types.isUint8Array(chunk))
      ? ownedCopy(chunk)
      : chunk;
  }

  async #take(chunk: unknown): Promise<void> {
    const { frameSize, paddedSize } = this.#packer;
    if (frameSize === undefined || !types.isUint8Array(chunk)) return this.#send(chunk as Frame);
    if (this.#filled === 0 && (chunk.length === frameSize || chunk.length === paddedSize))
      return this.#send(chunk);
    this.#sink.onUnalignedChunk();
    const partial = (this.#partial ??= Buffer.allocUnsafe(frameSize));
    let rest = this.#filled + chunk.length > frameSize ? Buffer.from(chunk) : chunk;
    while (rest.length > 0) {
      const part = rest.subarray(0, frameSize - this.#filled);
      partial.set(part, this.#filled);
      this.#filled = (this.#filled + part.length) % frameSize;
      rest = rest.subarray(part.length);
      if (this.#filled === 0) await this.#send(partial);
    }
  }

  async #finish(): Promise<void> {
    await this.#sink.drain();
    if (this.#filled === 0) return;
    throw rangeError(
      'the last frame',
      `${this.#packer.frameSize ?? 0} bytes`,
      `${this.#filled} bytes`,
    );
  }
}
