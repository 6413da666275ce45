import type { Format } from '../format/format';
import { Frame } from '../frame/frame';
import { DmaBuf } from '../kernel/memory/dma-buf';
import { memoryFor, memoryTypeOf } from '../port/buffers';
import type { Port } from '../port/port';
import { V4l2Error } from '../util/errors';
import type { Condition } from '../util/waiting';
import type { VideoBuffer } from '../vb2/buffer';
import type { Memory } from '../vb2/memory';
import type { Queue } from '../vb2/queue';
import type { PlaneInput } from '../vb2/submission';
import type { IoMode, MemoryType } from '../vb2/types';
import { type Cargo, Packer } from './packer';

interface Carrier {
  readonly buffer: VideoBuffer;
  /** Memory to copy into. DMABUF memory is allocated only if a frame turns out to need it. */
  own: Memory[] | undefined;
  /** Gives back the camera's buffer that it carries. */
  unload: (() => void) | undefined;
}

/** The same frame, safe from whatever its caller does next. */
export function snapshotOf(cargo: Cargo): Cargo {
  if (cargo instanceof Frame) return cargo.borrowed ? cargo.clone() : cargo;
  return Buffer.from(cargo);
}

/** Puts frames into the buffers of an output queue, by copy or as DMABUFs, and takes the buffers back. */
export class Feeder {
  readonly packer: Packer;
  /** How many buffers have come back. */
  returned = 0;
  readonly #carriers: Carrier[] = [];
  readonly #free: Carrier[] = [];
  readonly #owned: Memory[] = [];
  #failure: Error | undefined;
  #reported = false;
  /** The device has taken a buffer. */
  #accepted = false;

  private constructor(
    private readonly port: Port,
    private readonly queue: Queue,
    private readonly format: Format,
    visible: { width: number; height: number },
    private readonly changed: Condition,
  ) {
    this.packer = new Packer(format, visible);
  }

  /** Starts the queue. `changed` is notified whenever a buffer comes back, or the queue fails. */
  static async start(
    port: Port,
    format: Format,
    options: { buffers: number; memory?: IoMode; visible?: { width: number; height: number } },
    changed: Condition,
  ): Promise<Feeder> {
    const queue = await port.createQueue(options.memory);
    const feeder = new Feeder(port, queue, format, options.visible ?? format, changed);
    try {
      queue.onReady(() => feeder.#reclaim());
      await feeder.#allocate(options.buffers, memoryTypeOf(options.memory));
      return feeder;
    } catch (error) {
      await feeder.stop().catch(() => undefined);
      throw error;
    }
  }

  /** How many buffers the device has. */
  get inFlight(): number {
    return this.#carriers.length - this.#free.length;
  }

  get failed(): boolean {
    return this.#failure !== undefined;
  }

  /** Whether `send` may be called. Throws if the queue has failed. */
  get ready(): boolean {
    this.#reported = this.failed;
    if (this.#failure) throw this.#failure;
    return this.#free.length > 0;
  }

  /** Throws a failure that nobody has been told of. */
  reportFailure(): void {
    const told = this.#reported;
    this.#reported = this.failed;
    if (this.#failure && !told) throw this.#failure;
  }

  /** Queues one frame. Its bytes are not needed after the call, even before the promise settles. */
  async send(cargo: Cargo, timestamp: number): Promise<void> {
    this.packer.check(cargo);
    const carrier = this.ready ? this.#free.shift() : undefined;
    if (!carrier) throw new V4l2Error('EAGAIN', 'no buffer is free', { path: this.port.info.path });
    const { buffer } = carrier;
    try {
      let planes = cargo instanceof Frame ? this.#share(carrier, cargo) : undefined;
      if (!planes && !carrier.own) {
        cargo = snapshotOf(cargo);
        carrier.own = await memoryFor(this.port, buffer, this.#owned);
      }
      const own = carrier.own ?? [];
      planes ??= this.packer.pack(cargo, own).map((bytesUsed, plane) => ({
        bytesUsed,
        memory: buffer.memoryType === 'mmap' ? undefined : own[plane],
      }));
      const field =
        this.format.field === 'alternate' && cargo instanceof Frame
          ? cargo.field
          : this.format.field;
      this.queue.queueBuffer(buffer.index, { planes, field, timestamp: Math.round(timestamp) });
      this.#accepted = true;
    } catch (error) {
      this.#unload(carrier);
      this.#free.unshift(carrier);
      const refused = error instanceof V4l2Error && error.ioctl === 'VIDIOC_QBUF';
      if (this.#accepted || !refused || buffer.memoryType !== 'dmabuf') throw error;
      // Hardware that needs contiguous memory refuses a webcam's buffers, but has its own.
      const kept = snapshotOf(cargo);
      const { length } = this.#carriers;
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
      for (const carrier of this.#carriers) this.#unload(carrier);
      for (const memory of this.#owned) memory.close();
    }
  }

  async #allocate(count: number, memory: MemoryType): Promise<void> {
    const { queue, port } = this;
    this.#carriers.length = this.#free.length = 0;
    await queue.requestBuffers(count, { memory });
    for (const buffer of queue.buffers) {
      const own = memory === 'dmabuf' ? undefined : await memoryFor(port, buffer, this.#owned);
      this.#carriers.push({ buffer, own, unload: undefined });
    }
    this.#free.push(...this.#carriers);
    await queue.streamOn();
  }

  /** The frame's own memory, if the device can take it as it lies. */
  #share(carrier: Carrier, frame: Frame): PlaneInput[] | undefined {
    const { memoryType, planes } = carrier.buffer;
    const sizes = memoryType === 'dmabuf' ? this.packer.sizesInPlace(frame) : undefined;
    const shared = sizes && frame.share();
    if (!sizes || !shared) return undefined;
    carrier.unload = shared.done;
    const usable = shared.memories.every(
      (memory, plane) =>
        (this.port.kind === 'virtual' || memory instanceof DmaBuf) &&
        memory.length >= (planes[plane]?.minLength ?? Infinity),
    );
    if (usable)
      return shared.memories.map((memory, plane) => ({ memory, bytesUsed: sizes[plane] }));
    this.#unload(carrier);
    return undefined;
  }

  #unload(carrier: Carrier): void {
    carrier.unload?.();
    carrier.unload = undefined;
  }

  #reclaim(): void {
    try {
      for (let buffer; (buffer = this.queue.tryDequeueBuffer()); this.returned++) {
        const carrier = this.#carriers[buffer.index] as Carrier;
        this.#unload(carrier);
        this.#free.push(carrier);
      }
    } catch (error) {
      this.#failure = error as Error;
    }
    this.changed.notify();
  }
}
