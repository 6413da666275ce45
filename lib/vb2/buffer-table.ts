import { toError } from '../util/errors';
import { arrayOf, integer } from '../util/validate';
import { BufferPlane, VideoBuffer } from './buffer';
import { clockFlagsOf, type QueueConfig } from './config';
import type { QueueRef, SetupRequest } from './driver';
import type { Lifecycle } from './lifecycle';
import type { Refuse } from './submission';
import { MAX_BUFFERS, MAX_PLANE_SIZE, MAX_PLANES, type MemoryType } from './types';

/** Buffers with consecutive indices. */
export interface BufferRange {
  index: number;
  count: number;
}

export const checkSizes = arrayOf(integer(1, MAX_PLANE_SIZE), 1, MAX_PLANES);

type Allocation = Omit<SetupRequest, 'confirming'>;

/** A queue's buffers by index: agreeing on them with the driver, making them and freeing them. */
export class BufferTable {
  /** Removed buffers leave holes. */
  #slots: (VideoBuffer | undefined)[] = [];
  size = 0;
  memory: MemoryType | undefined;
  nonCoherent = false;
  /**
   * True from the first allocation until `clear`. Removing buffers, even all of them, does not
   * reset it.
   */
  busy = false;

  constructor(
    private readonly queue: QueueRef,
    private readonly config: QueueConfig,
    private readonly lifecycle: Lifecycle,
    private readonly refuse: Refuse,
  ) {}

  find(index: number): VideoBuffer | undefined {
    return this.#slots[index];
  }

  get(index: number): VideoBuffer {
    const buffer = typeof index === 'number' ? this.#slots[index] : undefined;
    if (buffer) return buffer;
    integer(0, 0xffffffff)(index, 'index');
    throw this.refuse('EINVAL', `there is no buffer ${index}; the queue has ${this.size}`);
  }

  all(): VideoBuffer[] {
    return this.#slots.filter((buffer) => buffer !== undefined);
  }

  /**
   * Adds buffers. If only some can be allocated, the driver is asked again whether that many will
   * do.
   */
  async allocate(allocation: Allocation): Promise<BufferRange> {
    const { ops } = this.config;
    const agreed = await ops.queueSetup({ ...allocation, confirming: false }, this.queue);
    const made: VideoBuffer[] = [];
    let range: BufferRange | undefined;
    try {
      const sizes = checkSizes(agreed.sizes, "queueSetup's sizes");
      const count = integer(1, MAX_BUFFERS)(agreed.count ?? allocation.count, "queueSetup's count");
      range = agreed.index === undefined ? this.#findRoom(count) : { index: agreed.index, count };
      const shortage = await this.#make(made, range, sizes, allocation.memory);
      const least = allocation.kind === 'request' ? this.config.minAllocation : 1;
      const again = { ...allocation, count: made.length, confirming: true };
      const confirm = made.length >= least && made.length < count;
      const needed = confirm ? ((await ops.queueSetup(again, this.queue)).count ?? 0) : least;
      if (made.length < needed) {
        const reason = `only ${made.length} of the ${needed} buffers needed could be made`;
        throw shortage ?? this.refuse('ENOMEM', reason);
      }
    } catch (error) {
      for (const buffer of made) this.lifecycle.discard(buffer);
      await this.#withdraw(range);
      throw error;
    }
    for (const buffer of made) this.#slots[buffer.index] = buffer;
    this.size += made.length;
    this.memory = allocation.memory;
    this.nonCoherent = allocation.nonCoherent;
    this.busy = true;
    return { index: range.index, count: made.length };
  }

  async remove(index: number, count: number): Promise<void> {
    if (count > this.size) throw this.refuse('EINVAL', `the queue has only ${this.size} buffers`);
    if (index + count > this.config.maxBuffers) {
      throw this.refuse('EINVAL', `buffer indices end at ${this.config.maxBuffers - 1}`);
    }
    const buffers = Array.from({ length: count }, (_, offset) => {
      const buffer = this.get(index + offset);
      if (buffer.state === 'dequeued') return buffer;
      throw this.refuse('EBUSY', `buffer ${buffer.index} is ${buffer.state}, not dequeued`);
    });
    // Empty their slots first, so that none can be queued while it is being freed.
    this.#slots.fill(undefined, index, index + count);
    try {
      await this.config.ops.forwardRemove?.(index, count);
    } catch (error) {
      for (const buffer of buffers) this.#slots[buffer.index] = buffer;
      throw error;
    }
    for (const buffer of buffers) this.lifecycle.discard(buffer);
    this.size -= count;
    if (this.size === 0) this.memory = undefined;
  }

  /** Frees every buffer. Memory that is mapped or exported lives on for those who hold it. */
  async clear(): Promise<void> {
    const wasBusy = this.busy;
    for (const buffer of this.all()) this.lifecycle.discard(buffer);
    this.#slots = [];
    this.size = 0;
    this.memory = undefined;
    this.nonCoherent = this.busy = false;
    if (wasBusy) await this.config.ops.forwardFree?.();
  }

  /** Allocates the buffers. Returns the error that stopped it early, if any. */
  async #make(
    made: VideoBuffer[],
    range: BufferRange,
    sizes: number[],
    memory: MemoryType,
  ): Promise<Error | undefined> {
    try {
      while (made.length < range.count) {
        const planes = sizes.map((size) => new BufferPlane(size, this.config.allocator));
        const index = range.index + made.length;
        const buffer = new VideoBuffer(index, memory, planes, clockFlagsOf(this.config));
        if (memory === 'mmap') await this.lifecycle.allocate(buffer);
        made.push(buffer);
      }
      return undefined;
    } catch (error) {
      return toError(error);
    }
  }

  /**
   * The first gap in the indices that holds `count` buffers, or else the first of the largest gaps.
   */
  #findRoom(count: number): BufferRange {
    let best = { index: 0, count: 0 };
    for (let index = 0, start = 0; index < this.config.maxBuffers && best.count < count; index++) {
      if (this.#slots[index]) start = index + 1;
      else if (index + 1 - start > best.count) best = { index: start, count: index + 1 - start };
    }
    return best;
  }

  async #withdraw(range: BufferRange | undefined): Promise<void> {
    try {
      if (!this.busy) await this.config.ops.forwardFree?.();
      else if (range) await this.config.ops.forwardRemove?.(range.index, range.count);
    } catch {
      // The failure that led here is the one to report; the next `clear` frees what is left.
    }
  }
}
