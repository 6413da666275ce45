import type { AllocatorOps } from './allocator';
import type { VideoBuffer } from './buffer';
import type { DriverOperations, QueueRef } from './driver';
import type { Ledger } from './ledger';
import { checkMemory, type Memory } from './memory';
import type { PlaneInput, Refuse } from './submission';
import { BufferFlag } from './types';

/** Takes one buffer through the driver's and the allocator's paired operations, in order. */
export class Lifecycle {
  constructor(
    private readonly queue: QueueRef,
    private readonly ops: DriverOperations<QueueRef>,
    private readonly allocator: AllocatorOps,
    private readonly ledger: Ledger,
    private readonly refuse: Refuse,
  ) {}

  /** Gives an MMAP buffer its memory. On failure it has none. */
  async allocate(buffer: VideoBuffer): Promise<void> {
    try {
      for (const [index, plane] of buffer.planes.entries()) {
        const memory = await this.allocator.allocate?.(plane.minLength, buffer, index);
        plane.memory = checkMemory(memory, "allocate's result");
        this.ledger.open.allocate++;
      }
      this.#init(buffer);
    } catch (error) {
      this.discard(buffer);
      throw error;
    }
  }

  /** Makes a buffer ready for the driver. On failure nothing is left half done. */
  prepare(buffer: VideoBuffer, given: readonly PlaneInput[] | undefined): void {
    const imported = buffer.memoryType !== 'mmap';
    if (this.queue.isOutput) this.ops.bufferOutValidate?.(buffer, this.queue);
    try {
      if (imported) this.#import(buffer, given);
      this.ops.bufferPrepare?.(buffer, this.queue);
    } catch (error) {
      if (imported) this.discard(buffer);
      throw error;
    }
    buffer.prepared = true;
    this.ledger.open.bufferPrepare++;
    const skip = (buffer.flags & BufferFlag.NO_CACHE_CLEAN) !== 0;
    try {
      for (let index = 0; index < buffer.planes.length; index++) {
        const memory = buffer.planes[index]?.memory;
        if (memory && !skip) this.allocator.prepare?.(memory);
        buffer.syncedPlanes++;
        this.ledger.open.prepare++;
      }
    } catch (error) {
      this.finish(buffer);
      throw error;
    }
  }

  /** Returns a buffer's memory to the CPU. */
  unsync(buffer: VideoBuffer): void {
    const count = buffer.syncedPlanes;
    buffer.syncedPlanes = 0;
    if (this.allocator.finish && (buffer.flags & BufferFlag.NO_CACHE_INVALIDATE) === 0)
      this.#finishPlanes(buffer, count);
    else this.ledger.open.prepare -= count;
  }

  #finishPlanes(buffer: VideoBuffer, count: number): void {
    for (let index = 0; index < count; index++) {
      const memory = buffer.planes[index]?.memory;
      try {
        if (memory) this.allocator.finish?.(memory);
        this.ledger.open.prepare--;
      } catch (error) {
        this.ledger.note(error);
      }
    }
  }

  /** Undoes `prepare`. */
  finish(buffer: VideoBuffer): void {
    if (buffer.syncedPlanes > 0) this.unsync(buffer);
    if (!buffer.prepared) return;
    buffer.prepared = false;
    try {
      this.ops.bufferFinish?.(buffer, this.queue);
      this.ledger.open.bufferPrepare--;
    } catch (error) {
      buffer.failed = true;
      this.ledger.note(error);
    }
  }

  /** Takes a buffer's memory away. */
  discard(buffer: VideoBuffer): void {
    const { allocator, ledger } = this;
    this.finish(buffer);
    if (buffer.initialized) {
      buffer.initialized = false;
      ledger.close('bufferInit', () => this.ops.bufferCleanup?.(buffer, this.queue));
    }
    buffer.timestampCopied = false;
    for (const plane of buffer.planes) {
      const { memory } = plane;
      plane.memory = undefined;
      plane.length = plane.minLength;
      if (!memory) continue;
      if (buffer.memoryType === 'mmap') ledger.close('allocate', () => allocator.free?.(memory));
      else if (buffer.memoryType === 'dmabuf') this.#detach(memory);
      else ledger.close('pinUser', () => allocator.unpinUser?.(memory));
    }
  }

  #init(buffer: VideoBuffer): void {
    this.ops.bufferInit?.(buffer, this.queue);
    buffer.initialized = true;
    this.ledger.open.bufferInit++;
  }

  /** Memory that the buffer already has is kept, which is what makes requeueing cheap. */
  #import(buffer: VideoBuffer, given: readonly PlaneInput[] | undefined): void {
    const wanted = buffer.planes.map((plane, index) => {
      const memory = given?.[index]?.memory ?? plane.memory;
      if (!memory || memory.users === 0) {
        const lack = memory ? 'has been freed' : 'is missing';
        throw this.refuse('EINVAL', `the memory of ${buffer.memoryType} plane ${index} ${lack}`);
      }
      if (memory.length < plane.minLength) {
        const sizes = `${plane.minLength} bytes, and its memory has ${memory.length}`;
        throw this.refuse('EINVAL', `plane ${index} needs ${sizes}`);
      }
      return { plane, memory };
    });
    if (wanted.every(({ plane, memory }) => plane.memory === memory)) return;
    // Hold the new memory first: this buffer may be its only user, and releasing the old would free
    // it.
    for (const { memory } of wanted) memory.hold();
    try {
      this.discard(buffer);
      for (const { plane, memory } of wanted) {
        if (buffer.memoryType === 'dmabuf') this.#attach(memory);
        else this.#pin(memory);
        plane.memory = memory;
        plane.length = memory.length;
      }
    } finally {
      for (const { memory } of wanted) memory.drop();
    }
    this.#init(buffer);
  }

  #pin(memory: Memory): void {
    this.allocator.pinUser?.(memory);
    this.ledger.open.pinUser++;
  }

  #attach(memory: Memory): void {
    this.allocator.attachDmaBuf?.(memory);
    this.ledger.open.attachDmaBuf++;
    try {
      this.allocator.mapDmaBuf?.(memory);
      this.ledger.open.mapDmaBuf++;
    } catch (error) {
      this.ledger.close('attachDmaBuf', () => this.allocator.detachDmaBuf?.(memory));
      throw error;
    }
  }

  #detach(memory: Memory): void {
    this.ledger.close('mapDmaBuf', () => this.allocator.unmapDmaBuf?.(memory));
    this.ledger.close('attachDmaBuf', () => this.allocator.detachDmaBuf?.(memory));
  }
}
