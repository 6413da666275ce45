import { integer } from '../util/validate';
import { Memory } from './memory';
import { MAX_PLANE_SIZE } from './types';

/**
 * Freed ArrayBuffers that were once lent, by size. zlib or sharp may still be reading one on the
 * thread pool, even after its view was emptied, so they are reused and never garbage collected.
 */
const retired = new Map<number, ArrayBuffer[]>();

/**
 * Rounds up to one of four sizes for each doubling, which keeps the number of retired ArrayBuffers
 * small.
 */
function storeSize(length: number): number {
  const step = 2 ** Math.max(12, Math.floor(Math.log2(length)) - 2);
  return Math.ceil(length / step) * step;
}

/** Memory from the JavaScript heap, which needs no addon. It starts as zeros. */
export class HeapMemory extends Memory {
  #store: ArrayBuffer;
  #exposed: boolean;

  constructor(length: number) {
    super(integer(1, MAX_PLANE_SIZE)(length, 'length'));
    const reused = retired.get(storeSize(length))?.pop();
    if (reused) new Uint8Array(reused).fill(0);
    this.#store = reused ?? new ArrayBuffer(storeSize(length));
    this.#exposed = reused !== undefined;
  }

  override lend(offset: number, length: number): Buffer {
    this.#exposed = true;
    return this.data.subarray(offset, offset + length);
  }

  override reclaim(): void {
    const store = this.#liveStore();
    this.#store = structuredClone(store, { transfer: [store] });
  }

  protected whole(): Buffer {
    return Buffer.from(this.#liveStore(), 0, this.length);
  }

  protected free(): void {
    if (!this.#exposed) return;
    this.reclaim();
    const size = this.#store.byteLength;
    retired.set(size, [...(retired.get(size) ?? []), this.#store]);
  }

  /** A borrower may have transferred the store to a worker. */
  #liveStore(): ArrayBuffer {
    if (this.#store.byteLength === 0) this.#store = new ArrayBuffer(storeSize(this.length));
    return this.#store;
  }
}
