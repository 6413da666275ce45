import { V4l2Error } from '../util/errors';
import { abortSignal, boolean, bytes, checkOptions } from '../util/validate';
import { Serial } from '../util/waiting';
import type { VideoBuffer } from './buffer';
import type { BufferRange } from './buffer-table';
import { FileIo, type TransferOptions } from './file-io';
import type { Memory } from './memory';
import { type AllocationOptions, checkQueue, type Queue, type Readiness } from './queue';
import type { BufferInput } from './submission';

const owners = new WeakMap<Queue, QueueFile>();
const transferSchema = { nonBlocking: boolean, whole: boolean, signal: abortSignal };

/**
 * One user's handle on a shared queue, like an open file in the kernel. The first to allocate
 * buffers owns the queue, and the others get `EBUSY`. It also offers `read` and `write`.
 */
export class QueueFile {
  readonly queue: Queue;
  readonly #serial = new Serial();
  #closed = false;
  /** Allocations under way. */
  #claims = 0;
  /** Whether it will own the queue once those allocations have ended. */
  #owns = false;
  #io: FileIo | undefined;

  constructor(queue: Queue) {
    this.queue = checkQueue(queue, 'queue');
  }

  /** Whether another file owns the queue. */
  get busy(): boolean {
    return (owners.get(this.queue) ?? this) !== this;
  }

  async requestBuffers(count: number, options?: AllocationOptions): Promise<number> {
    this.#assertStreamingIo();
    return this.#claiming(() => this.queue.requestBuffers(count, options));
  }

  async createBuffers(...request: Parameters<Queue['createBuffers']>): Promise<BufferRange> {
    this.#assertOpen();
    if (request[0] === 0) return this.queue.createBuffers(...request);
    this.#assertStreamingIo();
    return this.#claiming(() => this.queue.createBuffers(...request));
  }

  async removeBuffers(index: number, count = 1): Promise<void> {
    this.#assertOpen();
    if (count > 0 && this.queue.capabilities.removeBuffers) this.#assertStreamingIo();
    await this.queue.removeBuffers(index, count);
  }

  exportBuffer(index: number, plane?: number): Memory {
    return this.#assertStreamingIo().exportBuffer(index, plane);
  }

  prepareBuffer(index: number, input?: BufferInput): void {
    this.#assertStreamingIo().prepareBuffer(index, input);
  }

  queueBuffer(index: number, input?: BufferInput): void {
    this.#assertStreamingIo().queueBuffer(index, input);
  }

  tryDequeueBuffer(): VideoBuffer | undefined {
    return this.#assertStreamingIo().tryDequeueBuffer();
  }

  async dequeueBuffer(options?: { signal?: AbortSignal }): Promise<VideoBuffer> {
    return this.#assertStreamingIo().dequeueBuffer(options);
  }

  async streamOn(): Promise<void> {
    await this.#assertStreamingIo().streamOn();
  }

  async streamOff(): Promise<void> {
    await this.#assertStreamingIo().streamOff();
  }

  /** As `queue.poll`, and ready too while a `read` or `write` would not wait. */
  poll(): Readiness {
    const readiness = this.queue.poll();
    return readiness === 'waiting' && this.#io?.hasBuffer ? 'ready' : readiness;
  }

  /** Copies captured bytes to `target`, starting the stream if need be. Returns their number. */
  async read(target: Uint8Array, options?: TransferOptions): Promise<number> {
    return this.#transfer('read', bytes(target, 'target'), options);
  }

  /** Copies bytes of `source` to an output buffer, which is sent once full. Returns their number. */
  async write(source: Uint8Array, options?: TransferOptions): Promise<number> {
    return this.#transfer('write', bytes(source, 'source'), options);
  }

  /** Releases the queue if this file owns it. Safe to call twice. */
  async close(): Promise<void> {
    this.#closed = true;
    // This wakes a transfer that is waiting for a buffer.
    if (this.#io) await this.queue.streamOff();
    await this.#serial.run(async () => {
      if (owners.get(this.queue) !== this) return;
      try {
        await this.queue.release();
      } finally {
        this.#io = undefined;
        this.#owns = this.queue.fileIoActive = false;
        owners.delete(this.queue);
      }
    });
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  #refuse(code: string, reason: string): Error {
    return new V4l2Error(code, reason, { path: this.queue.config.name });
  }

  #assertOpen(): void {
    if (this.#closed) throw this.#refuse('EBADF', 'this file is closed');
  }

  #assertAccess(): void {
    this.#assertOpen();
    if (this.busy) throw this.#refuse('EBUSY', 'another file owns the queue');
  }

  #assertStreamingIo(): Queue {
    this.#assertAccess();
    if (this.queue.usesFileIo) throw this.#refuse('EBUSY', 'the queue is in use by read or write');
    return this.queue;
  }

  /** Owns the queue during an allocation. As in the kernel, one that fails changes no owner. */
  async #claiming<T>(allocate: () => Promise<T>): Promise<T> {
    owners.set(this.queue, this);
    this.#claims++;
    try {
      const result = await allocate();
      this.#owns = this.queue.busy;
      return result;
    } finally {
      // A file that is closing keeps the queue until it has released it.
      if (--this.#claims === 0 && !this.#owns && !this.#closed) owners.delete(this.queue);
    }
  }

  #transfer(way: 'read' | 'write', data: Uint8Array, options: unknown): Promise<number> {
    const given = checkOptions(options, transferSchema);
    const { queue } = this;
    if (!queue.config.ioModes.includes(way) || queue.isOutput !== (way === 'write')) {
      throw this.#refuse('EINVAL', `this queue does not offer ${way}`);
    }
    return this.#serial.run(async () => {
      this.#assertAccess();
      if (data.length === 0) return 0;
      if (this.#io?.finished) {
        this.#io = undefined;
        await this.#claiming(() => FileIo.stop(queue));
        return 0;
      }
      if (!this.#io && queue.busy) throw this.#refuse('EBUSY', 'the queue has streaming buffers');
      this.#io ??= await this.#claiming(() => FileIo.start(queue));
      this.#assertOpen();
      return this.#io.transfer(data, given).catch((error: unknown) => {
        this.#assertOpen();
        throw error;
      });
    });
  }
}
