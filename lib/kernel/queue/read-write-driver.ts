import { constants } from 'node:os';
import { toError } from '../../util/errors';
import { ignore } from '../../util/waiting';
import { type AllocatorOps, heapAllocator } from '../../vb2/allocator';
import type { VideoBuffer } from '../../vb2/buffer';
import type { SetupResult } from '../../vb2/driver';
import type { DriverOps, Queue } from '../../vb2/queue';
import { type BufferType, bufferTypes, isOutputType } from '../../vb2/types';
import { Handle } from '../file/handle';
import { EAGAIN, explainBusy, systemError } from '../file/system-error';
import { READABLE, WRITABLE } from '../file/watch';
import { allocateUserMemory, type RegionMemory } from '../memory/region-memory';

/** Where a stream's descriptor comes from, and how the stream is ended. */
export interface StreamFiles {
  open(): Promise<Handle>;
  close(file: Handle): Promise<void>;
  /** Better words for a failure of the stream, where there are any. */
  explain?(error: unknown): Promise<unknown>;
}

/**
 * A device used through read(2) or write(2), as a driver. Usually only closing stops such a stream,
 * so each one has a descriptor of its own.
 */
export class ReadWriteDriver implements DriverOps {
  readonly allocator: AllocatorOps = { ...heapAllocator, allocate: allocateUserMemory };
  readonly #call: 'read' | 'write';
  readonly #buffers: VideoBuffer[] = [];
  #size = 0;
  #stream: Handle | undefined;
  #loop: Promise<void> | undefined;
  #wake: () => void = ignore;

  constructor(
    private readonly handle: Handle,
    private readonly type: BufferType,
    private readonly files: StreamFiles = {
      open: () => Handle.open(handle.path),
      close: (file) => file.close(),
    },
  ) {
    this.#call = isOutputType(type) ? 'write' : 'read';
  }

  async queueSetup(): Promise<SetupResult> {
    const { planes } = await this.handle.ioctl('VIDIOC_G_FMT', { type: bufferTypes[this.type] });
    if (planes.length > 1) {
      const reason = `${this.#call} needs a format with one memory plane`;
      throw systemError(-constants.errno.EINVAL, { path: this.handle.path }, reason);
    }
    this.#size = planes[0]?.sizeimage ?? 0;
    return { sizes: [this.#size] };
  }

  bufferQueue(buffer: VideoBuffer): void {
    if (this.#buffers.push(buffer) === 1) this.#wake();
  }

  async startStreaming(queue: Queue): Promise<void> {
    try {
      this.#stream = await this.files.open();
    } catch (error) {
      this.#buffers.length = 0;
      throw error;
    }
    const stream = this.#stream;
    if (this.handle.threaded) stream.useThread();
    this.#loop = this.#run(stream, queue).catch(async (error: unknown) => {
      const explained = (await this.files.explain?.(error)) ?? error;
      if (this.#stream === stream) queue.fail(toError(explained));
    });
  }

  async stopStreaming(queue: Queue): Promise<void> {
    const closing = this.#stream && this.files.close(this.#stream);
    this.#stream = undefined;
    this.#wake();
    await Promise.all([closing, this.#loop]);
    for (const buffer of this.#buffers.splice(0)) queue.bufferDone(buffer, 'error');
  }

  async #run(stream: Handle, queue: Queue): Promise<void> {
    const readiness = this.#call === 'read' ? READABLE : WRITABLE;
    let position = 0;
    while (this.#stream === stream) {
      const [buffer] = this.#buffers;
      const moved = buffer ? await this.#transfer(stream, buffer, position) : undefined;
      if (!buffer || moved === undefined) {
        await new Promise<void>((resolve) => {
          this.#wake = resolve;
          if (this.#stream !== stream) resolve();
          else if (buffer) stream.watch.set(readiness, () => resolve());
        });
        stream.watch.set(readiness, undefined);
        continue;
      }
      const [plane] = buffer.planes;
      if (this.#call === 'read') plane.bytesUsed = moved;
      else if (moved > 0 && (position += moved) < plane.bytesUsed) continue;
      position = 0;
      buffer.field = 'none';
      this.#buffers.shift();
      queue.bufferDone(buffer);
    }
  }

  /** Off the loop: the first call starts the hardware, and old drivers ignore O_NONBLOCK. */
  async #transfer(
    stream: Handle,
    buffer: VideoBuffer,
    position: number,
  ): Promise<number | undefined> {
    const [plane] = buffer.planes;
    const region = (plane.memory as RegionMemory).access();
    const length = (this.#call === 'read' ? this.#size : plane.bytesUsed) - position;
    const result = await stream.inTurn((file) =>
      stream.native[this.#call](file, region, position, length),
    );
    if (result === -EAGAIN) return undefined;
    if (result >= 0) return result;
    const own = stream.openCount + (stream === this.handle ? 0 : this.handle.openCount);
    const reason =
      result === -constants.errno.EBUSY ? await explainBusy(stream.path, own) : undefined;
    throw systemError(result, { syscall: this.#call, path: stream.path }, reason);
  }
}
