import type { Format } from '../format/format';
import { chunkColors, toChunk } from '../frame/chunk-colors';
import { Frame } from '../frame/frame';
import { memoryFor, memoryTypeOf } from '../port/buffers';
import type { Port } from '../port/port';
import { checkWholePictures } from '../port/whole-pictures';
import { V4l2Error } from '../util/errors';
import { type Condition, ignore } from '../util/waiting';
import type { VideoBuffer } from '../vb2/buffer';
import type { Memory } from '../vb2/memory';
import type { Queue } from '../vb2/queue';
import type { PlaneInput } from '../vb2/submission';
import type { IoMode, MemoryType } from '../vb2/types';
import { type FrameInput, Packer } from './packer';

interface OutputSlot {
  readonly buffer: VideoBuffer;
  /** Memory to copy into. DMABUF memory is allocated only if a frame turns out to need it. */
  own: Memory[] | undefined;
  /** Returns to the camera the buffer that this slot is sharing as a DMABUF. */
  unshare: (() => void) | undefined;
}

/** A copy of the input, so that the caller may reuse its memory. */
export function ownedCopy(input: FrameInput): FrameInput {
  // Even an owned frame is copied: it may be in the caller's `into`, or be drawn on or transferred.
  if (input instanceof Frame) return input.clone();
  const [data, colorSpace] = [Buffer.from(input), chunkColors.get(input)];
  return colorSpace ? toChunk({ data, colorSpace }) : data;
}

interface OutputQueueOptions {
  buffers: number;
  memory?: IoMode;
  /** These two are as for `Packer`. */
  visible?: { width: number; height: number };
  colorsDeclared?: boolean;
}

/** Puts frames into the buffers of an output queue, by copy or as DMABUFs, and takes the buffers back. */
export class OutputQueue {
  readonly packer: Packer;
  /** How many buffers have come back. */
  returned = 0;
  readonly #slots: OutputSlot[] = [];
  readonly #free: OutputSlot[] = [];
  readonly #owned: Memory[] = [];
  #failure: Error | undefined;
  #reported = false;
  /** The device has taken a buffer. */
  #accepted = false;

  private constructor(
    private readonly port: Port,
    private readonly queue: Queue,
    private readonly format: Format,
    { visible = format, colorsDeclared }: OutputQueueOptions,
    private readonly changed: Condition,
  ) {
    this.packer = new Packer(format, visible, colorsDeclared);
  }

  /** Starts the queue. `changed` is notified whenever a buffer comes back, or the queue fails. */
  static async start(
    port: Port,
    format: Format,
    options: OutputQueueOptions,
    changed: Condition,
  ): Promise<OutputQueue> {
    await checkWholePictures(port, format);
    const queue = await port.createQueue(options.memory);
    const outputQueue = new OutputQueue(port, queue, format, options, changed);
    try {
      queue.onReady(() => outputQueue.#reclaim());
      await outputQueue.#allocate(options.buffers, memoryTypeOf(options.memory));
      return outputQueue;
    } catch (error) {
      await outputQueue.stop().catch(ignore);
      throw error;
    }
  }

  /** Microseconds by which the device's clock is ahead of `now()`. */
  get clockLead(): number {
    return this.queue.config.ops.clockLead ?? 0;
  }

  /** How many buffers the device has. */
  get inFlight(): number {
    return this.#slots.length - this.#free.length;
  }

  get failed(): boolean {
    return this.#failure !== undefined;
  }

  /** Whether `send` may be called. Throws if the queue has failed. */
  checkReady(): boolean {
    this.#reported = this.failed;
    if (this.#failure) throw this.#failure;
    return this.#free.length > 0;
  }

  /** Throws the queue's error, unless it has been thrown already. */
  reportFailure(): void {
    const told = this.#reported;
    this.#reported = this.failed;
    if (this.#failure && !told) throw this.#failure;
  }

  /** Queues one frame. Its bytes are not needed after the call, even before the promise settles. */
  async send(input: FrameInput, timestamp: number): Promise<void> {
    this.packer.check(input);
    const slot = this.checkReady() ? this.#free.shift() : undefined;
    if (!slot) throw new V4l2Error('EAGAIN', 'no buffer is free', { path: this.port.info.path });
    const { buffer } = slot;
    try {
      let planes = input instanceof Frame ? this.#share(slot, input) : undefined;
      if (!planes && !slot.own) {
        input = ownedCopy(input);
        slot.own = await memoryFor(this.port, buffer, this.#owned);
      }
      const own = slot.own ?? [];
      planes ??= this.packer.pack(input, own).map((bytesUsed, plane) => ({
        bytesUsed,
        memory: buffer.memoryType === 'mmap' ? undefined : own[plane],
      }));
      const field =
        this.format.field === 'alternate' && input instanceof Frame
          ? input.field
          : this.format.field;
      this.queue.queueBuffer(buffer.index, { planes, field, timestamp: Math.round(timestamp) });
      this.#accepted = true;
    } catch (error) {
      this.#unshare(slot);
      this.#free.unshift(slot);
      const refused = error instanceof V4l2Error && error.ioctl === 'VIDIOC_QBUF';
      if (this.#accepted || !refused || buffer.memoryType !== 'dmabuf') throw error;
      // Hardware that needs contiguous memory rejects a webcam's DMABUFs, so fall back to copying
      // into MMAP buffers.
      const kept = ownedCopy(input);
      const { length } = this.#slots;
      await this.queue.streamOff();
      await this.#allocate(length, 'mmap');
      await this.send(kept, timestamp);
    }
  }

  async stop(): Promise<void> {
    this.queue.onReady(undefined);
    try {
      await this.queue.release();
    } finally {
      for (const slot of this.#slots) this.#unshare(slot);
      for (const memory of this.#owned) memory.close();
    }
  }

  async #allocate(count: number, memory: MemoryType): Promise<void> {
    const { queue, port } = this;
    this.#slots.length = this.#free.length = 0;
    await queue.requestBuffers(count, { memory });
    for (const buffer of queue.buffers) {
      const own = memory === 'dmabuf' ? undefined : await memoryFor(port, buffer, this.#owned);
      this.#slots.push({ buffer, own, unshare: undefined });
    }
    this.#free.push(...this.#slots);
    await queue.streamOn();
  }

  /** Shares the frame's own memory as DMABUFs, if the device can use it without repacking. */
  #share(slot: OutputSlot, frame: Frame): PlaneInput[] | undefined {
    const { memoryType, planes } = slot.buffer;
    const sizes = memoryType === 'dmabuf' ? this.packer.sizesInPlace(frame) : undefined;
    const shared = sizes && frame.share();
    if (!sizes || !shared) return undefined;
    slot.unshare = shared.done;
    const usable = shared.memories.every(
      (memory, plane) =>
        this.port.canImport(memory) && memory.length >= (planes[plane]?.minLength ?? Infinity),
    );
    if (usable)
      return shared.memories.map((memory, plane) => ({ memory, bytesUsed: sizes[plane] }));
    this.#unshare(slot);
    return undefined;
  }

  #unshare(slot: OutputSlot): void {
    slot.unshare?.();
    slot.unshare = undefined;
  }

  #reclaim(): void {
    try {
      for (let buffer; (buffer = this.queue.tryDequeueBuffer()); this.returned++) {
        const slot = this.#slots[buffer.index] as OutputSlot;
        this.#unshare(slot);
        this.#free.push(slot);
      }
    } catch (error) {
      this.#failure = error as Error;
    }
    this.changed.notify();
  }
}
