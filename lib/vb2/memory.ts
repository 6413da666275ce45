import { codedError } from '../util/errors';
import { matching } from '../util/validate';

/**
 * The bytes of one plane. Its users are counted: whoever made it is the first, and it is freed
 * when the last lets go.
 */
export abstract class Memory {
  #users = 1;
  #closed = false;

  constructor(readonly length: number) {}

  get users(): number {
    return this.#users;
  }

  /** All of the bytes, in place. Ask again each time you get the buffer: old views may be emptied. */
  get data(): Buffer {
    this.assertLive();
    return this.whole();
  }

  /** Counts one more user, until `drop`. */
  hold(): void {
    this.assertLive();
    this.#users++;
  }

  drop(): void {
    if (this.#users > 0 && --this.#users === 0) this.free();
  }

  /** Drops the creator's reference. Others who hold the memory keep it. Safe to call twice. */
  close(): void {
    if (this.#closed) return;
    this.#closed = true;
    if (this.#users > 1) this.orphan?.();
    this.drop();
  }

  [Symbol.dispose](): void {
    this.close();
  }

  /** Copies `length` bytes at `offset` to `target` at `start`. */
  read(offset: number, length: number, target: Uint8Array, start = 0): void {
    target.set(this.data.subarray(offset, offset + length), start);
  }

  /** Copies `source` to `offset`. */
  write(offset: number, source: Uint8Array): void {
    this.data.set(source, offset);
  }

  /** Some bytes to look at right now: in place, or a copy where the runtime allows no view. */
  peek(offset: number, length: number): Buffer {
    return this.data.subarray(offset, offset + length);
  }

  /** A view that `reclaim` will empty, one at a time; `undefined` where that cannot be done. */
  lend?(offset: number, length: number): Buffer | undefined;
  reclaim?(): void;

  /** The CPU is done with it for now, and a device is about to have it. */
  flush?(): void;

  protected assertLive(): void {
    if (this.#users === 0) throw codedError('ERR_MEMORY_FREED', 'this memory has been freed');
  }

  protected abstract whole(): Buffer;
  protected abstract free(): void;
  /** Called when the creator has closed it while others still hold it. */
  protected orphan?(): void;
}

export const checkMemory = matching<Memory>('a Memory', (value) => value instanceof Memory);

/** A second reference to some memory, which is closed separately. */
export class MemoryAlias extends Memory {
  readonly #target: Memory;

  constructor(target: Memory) {
    super(target.length);
    target.hold();
    this.#target = target;
  }

  // Forwarded, since the target may be able to copy without making a view.
  override read(offset: number, length: number, target: Uint8Array, start?: number): void {
    this.assertLive();
    this.#target.read(offset, length, target, start);
  }

  override write(offset: number, source: Uint8Array): void {
    this.assertLive();
    this.#target.write(offset, source);
  }

  override peek(offset: number, length: number): Buffer {
    this.assertLive();
    return this.#target.peek(offset, length);
  }

  protected whole(): Buffer {
    return this.#target.data;
  }

  protected free(): void {
    this.#target.drop();
  }
}
