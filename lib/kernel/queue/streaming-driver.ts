import { V4l2Error } from '../../util/errors';
import { typeError } from '../../util/validate';
import { type AllocatorOps, heapAllocator } from '../../vb2/allocator';
import type { VideoBuffer } from '../../vb2/buffer';
import type { SetupRequest, SetupResult } from '../../vb2/driver';
import type { Memory } from '../../vb2/memory';
import type { DriverOps, Queue } from '../../vb2/queue';
import type { Request } from '../../vb2/request';
import {
  BufferFlag,
  type BufferType,
  bufferTypes,
  CLOCK_FLAGS,
  isOutputType,
} from '../../vb2/types';
import type { Handle } from '../file/handle';
import { kernelClockLead } from '../file/kernel-clock';
import { EAGAIN, EPIPE } from '../file/system-error';
import { READABLE, type PollEvent, WRITABLE } from '../file/watch';
import { DmaBuf } from '../memory/dma-buf';
import { RegionMemory } from '../memory/region-memory';
import { BufferSlots, memoryCodes, PREPARE_BUF, QBUF } from './buffer-slots';
import { KernelRequest } from './kernel-request';
import { UserPins } from './user-pins';

const NON_COHERENT = 1;

/** A real device's queue as a driver: each operation is an ioctl. */
export class StreamingDriver implements DriverOps {
  readonly clockLead = kernelClockLead();
  protected readonly slots: BufferSlots;
  protected readonly type: number;
  readonly #readiness: PollEvent;
  /** By index, the buffers that the kernel has. A failed start leaves them there. */
  #held: (VideoBuffer | undefined)[] = [];
  /** The kernel has queued buffers or other state that only STREAMOFF clears. */
  protected dirty = false;
  /** Set from STREAMON until the stream stops, fails or has given its last buffer. */
  #running: Queue | undefined;
  #watching = false;
  #clockFlags = 0;
  readonly #pins = new UserPins();

  constructor(
    protected readonly handle: Handle,
    type: BufferType,
  ) {
    this.type = bufferTypes[type];
    this.slots = new BufferSlots(handle, this.type);
    this.#readiness = isOutputType(type) ? WRITABLE : READABLE;
  }

  readonly allocator: AllocatorOps = {
    ...heapAllocator,
    allocate: (_size, buffer, plane) => this.allocatePlane(buffer, plane),
    free: (memory) => this.freePlane(memory),
    exportDmaBuf: (memory, buffer, plane) => this.exportPlane(memory, buffer, plane),
    pinUser: (memory) => {
      if (memory instanceof RegionMemory) memory.hold();
      else throw typeError('memory', 'from allocateUserMemory(), for a real device', memory);
    },
    attachDmaBuf: (memory) => {
      if (memory instanceof DmaBuf) memory.hold();
      else throw typeError('memory', 'a DmaBuf, for a real device', memory);
    },
  };

  async queueSetup(request: SetupRequest): Promise<SetupResult> {
    // The kernel has already allocated its buffers, so the count cannot drop to those that we could
    // map.
    if (request.confirming) return { sizes: [], count: request.count + 1 };
    const { handle, type } = this;
    const allocation = {
      count: request.count,
      memory: memoryCodes[request.memory],
      flags: request.nonCoherent ? NON_COHERENT : 0,
    };
    const { index, count } =
      request.kind === 'request'
        ? { ...(await handle.ioctl('VIDIOC_REQBUFS', { ...allocation, type })), index: 0 }
        : await handle.ioctl('VIDIOC_CREATE_BUFS', {
            ...allocation,
            format: await this.#formatFor(request),
          });
    if (count === 0)
      throw new V4l2Error('ENOMEM', 'the driver granted no buffers', { path: handle.path });
    this.slots.useMemory(request.memory);
    const { flags, planes } = await this.slots.queryOffLoop(index);
    this.#clockFlags = flags & CLOCK_FLAGS;
    return { index, count, sizes: planes.map((plane) => plane.length) };
  }

  bufferInit(buffer: VideoBuffer): void {
    buffer.clockFlags = this.#clockFlags;
  }

  /** The kernel validates, and completes its requests, itself. */
  bufferOutValidate(): void {}
  bufferRequestComplete(): void {}

  bufferQueue(buffer: VideoBuffer, queue: Queue): void {
    // A buffer in a request reached the kernel when the request was queued.
    if (this.#held[buffer.index] !== buffer && !buffer.request) this.#submit(QBUF, buffer);
    this.#held[buffer.index] = buffer;
    if (!this.#watching && this.#running === queue) this.#watch(true);
  }

  async startStreaming(queue: Queue): Promise<void> {
    await this.handle.ioctl('VIDIOC_STREAMON', { value: this.type });
    this.dirty = true;
    this.#running = queue;
    this.#watch(queue.activeCount > 0);
  }

  async stopStreaming(queue: Queue): Promise<void> {
    await this.forwardCancel();
    for (const buffer of queue.buffers)
      if (buffer.state === 'active') queue.bufferDone(buffer, 'error');
  }

  forwardPrepare(buffer: VideoBuffer): void {
    this.#submit(PREPARE_BUF, buffer);
  }

  forwardBind(buffer: VideoBuffer, request: Request): void {
    this.#submit(QBUF, buffer, KernelRequest.fdOf(request));
  }

  async forwardCancel(): Promise<void> {
    this.#halt();
    this.#held = [];
    if (!this.dirty) return;
    this.dirty = false;
    await this.#undo('VIDIOC_STREAMOFF', { value: this.type });
  }

  async forwardRemove(index: number, count: number): Promise<void> {
    await this.handle.ioctl('VIDIOC_REMOVE_BUFS', { type: this.type, index, count });
    this.#pins.release(index, count);
  }

  async forwardFree(): Promise<void> {
    await this.#undo('VIDIOC_REQBUFS', { type: this.type, memory: this.slots.memory, count: 0 });
    this.#pins.release();
  }

  forwardCollect(): void {
    while (this.#running && this.#running.activeCount > 0 && this.#collect(this.#running));
  }

  protected allocatePlane({ index }: VideoBuffer, plane: number): Promise<Memory> {
    return this.slots.map(index, plane);
  }

  protected freePlane(memory: Memory): void {
    memory.close();
  }

  protected exportPlane(_memory: Memory, { index }: VideoBuffer, plane: number): Memory {
    const reply = this.handle.ioctlSync('VIDIOC_EXPBUF', { type: this.type, index, plane });
    return new DmaBuf(reply.descriptor);
  }

  protected dequeueError(errno: number): Error {
    return this.handle.error(errno, 'VIDIOC_DQBUF');
  }

  /** These fail only for a device that is gone or closed, which has let go of everything anyway. */
  async #undo(name: 'VIDIOC_STREAMOFF' | 'VIDIOC_REQBUFS', argument: object): Promise<void> {
    try {
      await this.handle.batch(name, [argument]);
    } catch (error) {
      if (!this.handle.closed) throw error;
    }
  }

  async #formatFor({ sizes }: SetupRequest): Promise<object> {
    const format = await this.handle.ioctl('VIDIOC_G_FMT', { type: this.type });
    if (!sizes) return format;
    if (sizes.length !== format.planes.length) {
      const reason = `the format has ${format.planes.length} memory planes, not ${sizes.length}`;
      throw new V4l2Error('EINVAL', reason, { path: this.handle.path });
    }
    return {
      ...format,
      planes: sizes.map((sizeimage, plane) => ({ ...format.planes[plane], sizeimage })),
    };
  }

  #submit(
    operation: typeof QBUF | typeof PREPARE_BUF,
    buffer: VideoBuffer,
    requestFd?: number,
  ): void {
    const errno = this.slots.submit(operation, buffer, requestFd);
    if (errno < 0)
      throw this.handle.error(errno, operation === QBUF ? 'VIDIOC_QBUF' : 'VIDIOC_PREPARE_BUF');
    this.dirty = true;
    if (buffer.memoryType !== 'userptr') return;
    this.#pins.add(buffer);
    // The kernel has not seen the memory yet if the buffer is in a request, or is waiting for the
    // device's thread.
    if (requestFd === undefined && !this.handle.threaded) this.#pins.settle(buffer);
  }

  /** Watches only while the kernel has a buffer, because with none poll reports an error. */
  #watch(on: boolean): void {
    this.#watching = on;
    this.handle.watch.set(this.#readiness, on ? this.#wake : undefined);
  }

  #halt(): void {
    this.#running = undefined;
    this.#watch(false);
  }

  /** One buffer for each wake: asking until EAGAIN would double the ioctls of a steady stream. */
  readonly #wake = (): void => {
    if (this.#running) this.#collect(this.#running);
  };

  #collect(queue: Queue): boolean {
    const { slots } = this;
    const errno = slots.dequeue();
    if (errno < 0) {
      if (errno === -EAGAIN) return false;
      this.#halt();
      if (errno === -EPIPE) queue.end();
      else queue.fail(this.dequeueError(errno));
      return false;
    }
    const buffer = this.#held[slots.index];
    // A driver that is not built on videobuf2 may name a buffer that it does not have.
    if (buffer?.state !== 'active') return false;
    this.#held[buffer.index] = undefined;
    const { flags } = slots;
    slots.describe(buffer);
    if (buffer.memoryType === 'userptr') this.#pins.settle(buffer);
    if (flags & BufferFlag.LAST && !queue.isOutput) this.#halt();
    queue.bufferDone(buffer, flags & BufferFlag.ERROR ? 'error' : 'done');
    if (queue.activeCount === 0) this.#watch(false);
    return true;
  }
}
