import type { VideoBuffer } from '../../vb2/buffer';
import type { Memory } from '../../vb2/memory';
import type { Queue } from '../../vb2/queue';
import { DmaBuf } from '../memory/dma-buf';
import { StreamingDriver } from './streaming-driver';

/**
 * The queue of a device that has a thread of its own. QBUF and DQBUF only exchange buffers with
 * that thread, so a buffer that the kernel refuses fails the stream instead of the call.
 */
export class ThreadedDriver extends StreamingDriver {
  /** EXPBUF takes the queue's lock, and exporting is synchronous, so each plane is exported early. */
  readonly #exports = new Map<Memory, DmaBuf | number>();

  override async startStreaming(queue: Queue): Promise<void> {
    const { handle } = this;
    await handle.settle();
    const submitError = this.#submitError();
    if (submitError) return this.#cancelAndThrow(submitError);
    await super.startStreaming(queue);
    const errno = handle.native.startDequeuing(handle.descriptor);
    if (errno < 0) await this.#cancelAndThrow(this.dequeueError(errno));
  }

  override forwardCancel(): Promise<void> {
    const { handle } = this;
    if (this.dirty && !handle.closed) handle.native.resetStream(handle.descriptor);
    return super.forwardCancel();
  }

  protected override async allocatePlane(buffer: VideoBuffer, plane: number): Promise<Memory> {
    const memory = await super.allocatePlane(buffer, plane);
    try {
      const { type } = this;
      const reply = await this.handle.attempt('VIDIOC_EXPBUF', {
        type,
        index: buffer.index,
        plane,
      });
      this.#exports.set(memory, reply.errno < 0 ? reply.errno : new DmaBuf(reply.descriptor));
      return memory;
    } catch (error) {
      memory.close();
      throw error;
    }
  }

  protected override freePlane(memory: Memory): void {
    const exported = this.#exports.get(memory);
    this.#exports.delete(memory);
    if (exported instanceof DmaBuf) exported.close();
    super.freePlane(memory);
  }

  protected override exportPlane(memory: Memory): Memory {
    const exported = this.#exports.get(memory) as DmaBuf | number;
    if (typeof exported === 'number') throw this.handle.error(exported, 'VIDIOC_EXPBUF');
    return DmaBuf.import(exported.fd);
  }

  protected override dequeueError(errno: number): Error {
    return this.#submitError() ?? super.dequeueError(errno);
  }

  #submitError(): Error | undefined {
    const submitError = this.handle.native.submitError(this.handle.descriptor);
    return submitError && this.handle.error(submitError.errno, submitError.ioctl);
  }

  async #cancelAndThrow(error: Error): Promise<never> {
    await this.forwardCancel();
    throw error;
  }
}
