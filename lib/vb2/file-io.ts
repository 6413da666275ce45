import { now } from '../util/clock';
import { hasCode, V4l2Error } from '../util/errors';
import type { VideoBuffer } from './buffer';
import type { Queue } from './queue';

/** How one `read` or `write` waits. */
export interface TransferOptions {
  /** Rejects with `EAGAIN` instead of waiting for a buffer. */
  nonBlocking?: boolean | undefined;
  /** Goes on across buffers until every byte is moved. A failure after the first returns the count. */
  whole?: boolean | undefined;
  signal?: AbortSignal | undefined;
}

/** Emulates read(2) or write(2) by streaming: bytes are copied out of or into one buffer at a time. */
export class FileIo {
  /** Output buffers that have never been queued, and so need no waiting for. */
  readonly #unused: VideoBuffer[];
  #current: VideoBuffer | undefined;
  #position = 0;
  /** With `readOnce`, the one buffer has been read to its end. */
  finished = false;

  private constructor(private readonly queue: Queue) {
    this.#unused = queue.isOutput ? queue.buffers : [];
  }

  static async start(queue: Queue): Promise<FileIo> {
    queue.fileIoActive = true;
    try {
      await queue.requestBuffers(1);
      if (queue.buffers.some((buffer) => buffer.planes.length > 1)) {
        const reason = 'read and write need a format with one memory plane';
        throw new V4l2Error('EBUSY', reason, { path: queue.config.name });
      }
      if (!queue.isOutput) for (const { index } of queue.buffers) queue.queueBuffer(index);
      await queue.streamOn();
      return new FileIo(queue);
    } catch (error) {
      await FileIo.stop(queue);
      throw error;
    }
  }

  static async stop(queue: Queue): Promise<void> {
    try {
      await queue.streamOff();
      await queue.requestBuffers(0);
    } finally {
      queue.fileIoActive = false;
    }
  }

  /** Whether the next transfer need not wait. */
  get hasBuffer(): boolean {
    return this.#current !== undefined || this.#unused.length > 0;
  }

  /** Without `whole` it stays in one buffer, so a read with room for a frame gives one frame. */
  async transfer(data: Uint8Array, options: TransferOptions): Promise<number> {
    const move = (part: Uint8Array): Promise<number> =>
      this.queue.isOutput ? this.#write(part, options) : this.#read(part, options);
    let total = await move(data);
    while (options.whole && total < data.length && !this.finished) {
      if (this.queue.drained && !this.#current) break;
      try {
        total += await move(data.subarray(total));
      } catch {
        // Report the bytes moved so far. If the error persists, the next call gets it.
        break;
      }
    }
    return total;
  }

  async #read(target: Uint8Array, options: TransferOptions): Promise<number> {
    let buffer: VideoBuffer;
    try {
      buffer = await this.#buffer(options);
    } catch (error) {
      if (hasCode(error, 'EPIPE') && this.queue.drained) return 0;
      throw error;
    }
    const [plane] = buffer.planes;
    const rest = plane.data.subarray(plane.dataOffset + this.#position, plane.bytesUsed);
    const count = rest.copy(target);
    this.#position += count;
    if (count < rest.length) return count;
    if (this.queue.config.readOnce) this.finished = true;
    else this.#giveBack(buffer);
    return count;
  }

  async #write(source: Uint8Array, options: TransferOptions): Promise<number> {
    const buffer = await this.#buffer(options);
    const room = buffer.planes[0].data.subarray(this.#position);
    const part = source.subarray(0, room.length);
    room.set(part);
    this.#position += part.length;
    if (part.length === room.length || this.queue.config.writeImmediately) this.#giveBack(buffer);
    return part.length;
  }

  async #buffer({ nonBlocking, signal }: TransferOptions): Promise<VideoBuffer> {
    const { queue } = this;
    this.#current ??=
      this.#unused.shift() ??
      (nonBlocking ? queue.tryDequeueBuffer() : await queue.dequeueBuffer({ signal }));
    if (this.#current) return this.#current;
    throw new V4l2Error('EAGAIN', 'no buffer is ready', { path: queue.config.name });
  }

  #giveBack({ index }: VideoBuffer): void {
    const { queue } = this;
    const bytesUsed = this.#position;
    queue.queueBuffer(
      index,
      queue.isOutput ? { planes: [{ bytesUsed }], timestamp: now() } : undefined,
    );
    this.#current = undefined;
    this.#position = 0;
  }
}
