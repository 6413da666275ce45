// Under libcamerify a camera's node is answered by a library in this process. Its DQBUF names the
// buffers in index order, whatever order they were queued in, so one that is held would stop the
// stream or be mistaken for another. Each frame is therefore copied out, and its buffer put back.
import { readSync } from 'node:fs';
import { hasCode, toError } from '../../util/errors';
import type { VideoBuffer } from '../../vb2/buffer';
import type { SetupResult } from '../../vb2/driver';
import type { DriverOps, Queue } from '../../vb2/queue';
import { BufferFlag, bufferTypes } from '../../vb2/types';
import type { Handle } from '../file/handle';
import { kernelClockLead } from '../file/kernel-clock';
import { EAGAIN } from '../file/system-error';
import { READABLE } from '../file/watch';
import { DmaBuf } from '../memory/dma-buf';
import { BufferSlots, memoryCodes } from './buffer-slots';
import { FrameNumbers } from './libcamera-frames';

export const LIBCAMERA_DRIVER = 'libcamera';

const RING_SIZE = 4;
const type = bufferTypes['video-capture'];

/**
 * Releases the claim that S_FMT and REQBUFS make on the camera, which would keep other descriptors
 * out while this one is idle.
 */
export async function releaseCamera(handle: Handle): Promise<void> {
  await handle.batch('VIDIOC_REQBUFS', [{ type, memory: memoryCodes.mmap, count: 0 }]);
}

/**
 * Drains the eventfd, one count for each read. Frames that another descriptor took would otherwise
 * keep it readable for ever.
 */
function clearWakes({ fd }: Handle): void {
  try {
    while (readSync(fd, Buffer.alloc(8)) > 0);
  } catch (error) {
    if (!hasCode(error, 'EAGAIN')) throw error;
  }
}

/** Copies each frame out of libcamera's buffers into one of the queue's own. */
export class LibcameraReader implements DriverOps {
  readonly clockLead = kernelClockLead();
  readonly #slots: BufferSlots;
  readonly #empty: VideoBuffer[] = [];
  /** Exported, not mapped: the layer must see each munmap, which our mappings never get. */
  readonly #ring: { memory: DmaBuf; timestamp: number }[] = [];
  #running: Queue | undefined;
  #numbers = new FrameNumbers();

  constructor(private readonly handle: Handle) {
    this.#slots = new BufferSlots(handle, type);
    handle.whyNoStart = 'libcamera could not start in this format, and says why on standard error';
  }

  async queueSetup(): Promise<SetupResult> {
    const { planes } = await this.handle.ioctl('VIDIOC_G_FMT', { type });
    return { sizes: planes.map((plane) => plane.sizeimage) };
  }

  bufferQueue(buffer: VideoBuffer): void {
    this.#empty.push(buffer);
    this.#watch();
  }

  async startStreaming(queue: Queue): Promise<void> {
    const { handle } = this;
    try {
      const request = { type, memory: memoryCodes.mmap, count: RING_SIZE };
      const { count } = await handle.ioctl('VIDIOC_REQBUFS', request);
      for (let index = 0; index < count; index++) {
        const { descriptor } = handle.ioctlSync('VIDIOC_EXPBUF', { type, index });
        this.#ring.push({ memory: new DmaBuf(descriptor), timestamp: 0 });
      }
      await handle.ioctl('VIDIOC_STREAMON', { value: type });
      // Frames left over from the last stream still count as ready, and advance the layer's buffer
      // index.
      let next = 0;
      while (this.#slots.dequeue() === 0) next = this.#slots.index + 1;
      clearWakes(handle);
      for (let turn = 0; turn < count; turn++) this.#requeue((next + turn) % count);
    } catch (error) {
      this.#empty.length = 0;
      await this.#release();
      throw error;
    }
    this.#numbers = new FrameNumbers();
    this.#running = queue;
    this.#watch();
  }

  async stopStreaming(queue: Queue): Promise<void> {
    this.#running = undefined;
    this.#watch();
    await this.#release();
    for (const buffer of this.#empty.splice(0)) queue.bufferDone(buffer, 'error');
  }

  readonly forwardCollect = (): void => {
    const queue = this.#running;
    try {
      for (let turn = 0; queue && turn < this.#ring.length && this.#collect(queue); turn++);
    } catch (error) {
      this.#running = undefined;
      queue?.fail(toError(error));
    }
    this.#watch();
  };

  #watch(): void {
    const wanted = this.#running !== undefined && this.#empty.length > 0;
    this.handle.watch.set(READABLE, wanted ? this.forwardCollect : undefined);
  }

  #requeue(index: number): void {
    const errno = this.#slots.requeue(index);
    if (errno < 0) throw this.handle.error(errno, 'VIDIOC_QBUF');
  }

  #collect(queue: Queue): boolean {
    const [buffer] = this.#empty;
    if (!buffer || !this.#running) return false;
    const errno = this.#slots.dequeue();
    if (errno === -EAGAIN) return false;
    if (errno < 0) throw this.handle.error(errno, 'VIDIOC_DQBUF');
    const { index } = this.#slots;
    const source = this.#ring[index];
    if (!source) return true;
    this.#slots.describe(buffer);
    // The layer never clears a buffer's error flag. A failed frame shows by keeping the buffer's
    // previous timestamp.
    const failed = buffer.timestamp === source.timestamp;
    source.timestamp = buffer.timestamp;
    buffer.flags &= ~BufferFlag.ERROR;
    if (this.#numbers.isStartUp(failed)) {
      this.#requeue(index);
      return true;
    }
    const { sequence, timestamp } = buffer;
    buffer.sequence = this.#numbers.next({ failed, sequence, timestamp }) >>> 0;
    const [plane] = buffer.planes;
    plane.bytesUsed = failed ? 0 : Math.min(plane.bytesUsed, source.memory.length);
    source.memory.read(0, plane.bytesUsed, plane.data);
    source.memory.flush();
    this.#requeue(index);
    this.#empty.shift();
    queue.bufferDone(buffer, failed ? 'error' : 'done');
    return true;
  }

  async #release(): Promise<void> {
    const { handle } = this;
    const ring = this.#ring.splice(0);
    for (const { memory } of ring) memory.close();
    try {
      await handle.batch('VIDIOC_STREAMOFF', [{ value: type }]);
      // QUERYBUF makes the layer process its last completions, which refer to buffers that are
      // about to be freed.
      if (ring.length > 0) this.#slots.query(0);
      await releaseCamera(handle);
    } catch (error) {
      if (!handle.closed) throw error;
    }
  }
}
