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

/**
 * A device used through read(2) or write(2), as a driver. Only closing stops such a stream, so
 * each one has a descriptor of its own.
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
    private readonly loopback: boolean,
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
      this.#stream = await Handle.open(this.handle.path);
      // v4l2loopback learns only from STREAMON whom to wake, and whose leaving frees the output.
      if (this.loopback)
        await this.#stream.batch('VIDIOC_STREAMON', [{ value: bufferTypes[this.type] }]);
    } catch (error) {
      this.#buffers.length = 0;
      throw error;
    }
    const stream = this.#stream;
    this.#loop = this.#run(stream, queue).catch((error: unknown) => {
      if (!stream.closed) queue.fail(toError(error));
    });
  }

  async stopStreaming(queue: Queue): Promise<void> {
    const closing = this.#stream?.close();
    this.#wake();
    await Promise.all([closing, this.#loop]);
    for (const buffer of this.#buffers.splice(0)) queue.bufferDone(buffer, 'error');
  }

  async #run(stream: Handle, queue: Queue): Promise<void> {
    const readiness = this.#call === 'read' ? READABLE : WRITABLE;
    let position = 0;
    while (!stream.closed) {
      const [buffer] = this.#buffers;
      const moved = buffer ? await this.#transfer(stream, buffer, position) : undefined;
      if (!buffer || moved === undefined) {
        await new Promise<void>((resolve) => {
          this.#wake = resolve;
          if (stream.closed) resolve();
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
    const reason =
      result === -constants.errno.EBUSY
        ? await explainBusy(stream.path, stream.openCount + this.handle.openCount)
        : undefined;
    throw systemError(result, { syscall: this.#call, path: stream.path }, reason);
  }
}
