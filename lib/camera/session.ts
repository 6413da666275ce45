import type { Format } from '../format/format';
import { memoryFor, memoryTypeOf } from '../port/buffers';
import type { FieldOrder, Port } from '../port/port';
import { checkWholePictures } from '../port/whole-pictures';
import { now, setImmediate, setTimeout } from '../util/clock';
import { hasCode, toError } from '../util/errors';
import { ignore } from '../util/waiting';
import type { VideoBuffer } from '../vb2/buffer';
import type { Memory } from '../vb2/memory';
import type { Queue } from '../vb2/queue';
import type { Field, IoMode } from '../vb2/types';
import { CaptureBuffer, type CaptureBufferOwner } from './capture-buffer';
import { correctField } from './field-order';
import type { Meter } from './meter';
import { StartGate } from './start-gate';
import type { StreamHeaders } from './stream-headers';
import type { Timeline } from './timeline';

export interface SessionOptions {
  readonly buffers: number;
  readonly memory: IoMode | undefined;
  readonly fieldOrder: FieldOrder | undefined;
}

/** Receives a session's frames. */
export interface SessionListener {
  readonly meter: Meter;
  readonly timeline: Timeline;
  readonly headers: StreamHeaders;
  /** At least one reader has the `latest` option. */
  readonly wantsLatest: boolean;
  offer(captured: CaptureBuffer): void;
  /** Called after every available frame has been offered. */
  serve(): void;
  failed(session: Session, error: Error): void;
}

/**
 * The delay before requeuing, so that a driver that fails every buffer at once cannot cause a busy
 * loop.
 */
const BACK_OFF_MS = 20;

/** One run of a capture queue, from allocating its buffers to freeing them. */
export class Session implements CaptureBufferOwner {
  lent = 0;
  /** Whether its buffers can be lent, which needs views that can be emptied afterwards. */
  lends = false;
  /** When the start was requested. */
  readonly startedAt = now();
  /** Microseconds from one frame to the next, as far as the format says. */
  readonly period: number;
  readonly buffers: CaptureBuffer[] = [];
  readonly headers: StreamHeaders;
  readonly #owned: Memory[] = [];
  readonly #clockLead: number;
  #gate: StartGate | undefined;
  #live = false;
  #pumping = false;
  #pumpDue = false;
  #replaying = false;
  #wasOutdated = false;
  #emptyInARow = 0;

  private constructor(
    readonly port: Port,
    private readonly queue: Queue,
    readonly format: Format,
    readonly options: SessionOptions,
    private readonly listener: SessionListener,
  ) {
    this.period = 1e6 / (format.fps ?? 30);
    this.headers = listener.headers;
    this.#clockLead = queue.config.ops.clockLead ?? 0;
  }

  /** If this fails, the device is free again. */
  static async start(
    port: Port,
    format: Format,
    options: SessionOptions,
    listener: SessionListener,
    count = options.buffers,
  ): Promise<Session> {
    await checkWholePictures(port, format);
    const queue = await port.createQueue(options.memory);
    const session = new Session(port, queue, format, options, listener);
    try {
      await session.#start(count);
      return session;
    } catch (error) {
      await session.stop().catch(ignore);
      const { length } = session.buffers;
      if (!port.traits.allocatesAtStart || !hasCode(error, 'ENOMEM') || length <= 2) throw error;
      return Session.start(port, format, options, listener, length >> 1);
    }
  }

  fieldOf(field: Field): Field {
    return correctField(field, this.options.fieldOrder, this.port.traits.fieldOrder);
  }

  /**
   * Starts delivering frames. With `prepare`, frames exposed before that has finished are skipped.
   */
  open(prepare?: () => Promise<void>): void {
    const { format, period, buffers } = this;
    const stream = {
      fourcc: format.fourcc,
      period,
      buffers: buffers.length,
      fail: this.#fail.bind(this),
    };
    this.#gate = prepare && new StartGate(prepare, stream);
    this.#live = true;
    const { replaysFrame, wakesFromLoop } = this.port.traits;
    this.queue.onReady(wakesFromLoop ? this.#pump : this.#pumpSoon);
    if (!wakesFromLoop) return this.#pumpSoon();
    this.#replaying = replaysFrame;
    this.collect();
    if (this.#replaying) this.listener.timeline.forget();
    this.#replaying = false;
  }

  /** Hands out what has been captured by now, without waiting to be woken. */
  collect(): void {
    this.#pump(true);
  }

  requeue(captured: CaptureBuffer): void {
    if (!this.#live) return;
    if (this.#emptyInARow > this.buffers.length)
      setTimeout(() => this.#queue(captured), BACK_OFF_MS).unref();
    else this.#queue(captured);
  }

  exportPlane(captured: CaptureBuffer, plane: number): Memory {
    const { index, memoryType } = captured.buffer;
    if (memoryType !== 'dmabuf') return this.queue.exportBuffer(index, plane);
    return captured.memories[plane] as Memory;
  }

  async stop(): Promise<void> {
    this.#live = false;
    this.queue.onReady(undefined);
    for (const captured of this.buffers) captured.retire();
    try {
      await this.queue.release();
    } finally {
      for (const memory of this.#owned) memory.close();
    }
  }

  async #start(count: number): Promise<void> {
    const { port, queue, options } = this;
    await queue.requestBuffers(count, { memory: memoryTypeOf(options.memory) });
    for (const buffer of queue.buffers) {
      const memories = await memoryFor(port, buffer, this.#owned);
      this.buffers.push(new CaptureBuffer(this, buffer, memories));
      const planes = memories.map((memory) => (buffer.memoryType === 'mmap' ? {} : { memory }));
      queue.queueBuffer(buffer.index, { planes });
    }
    const [{ memories }] = this.buffers as [CaptureBuffer];
    const [memory] = memories as [Memory];
    this.lends = port.traits.lendsBuffers && memory.lend?.(0, 1) !== undefined;
    if (this.lends) memory.reclaim?.();
    memory.flush?.();
    this.listener.timeline.start(this.format.fps, port.traits.ownClock, this.#clockLead);
    this.headers.start(this.format);
    await queue.streamOn();
  }

  #queue(captured: CaptureBuffer): void {
    try {
      if (this.#live) this.queue.queueBuffer(captured.buffer.index);
    } catch (error) {
      this.#fail(error);
    }
  }

  readonly #pump = (collect = this.listener.wantsLatest): void => {
    if (this.#pumping || !this.#live) return;
    this.#pumping = true;
    const { queue } = this;
    try {
      if (collect) queue.poll();
      // The driver ran out of buffers. That counts only once in a row, since with one buffer or
      // late timestamps it is always true.
      const starved = queue.activeCount === 0 && !this.#wasOutdated;

      // Bounded, because a virtual driver may fill a buffer again the moment it gets it back.
      for (let room = this.buffers.length; room > 0; room--) {
        const buffer = queue.tryDequeueBuffer();
        if (!buffer) break;
        this.#take(buffer, starved);
      }
    } catch (error) {
      this.#fail(error);
    } finally {
      this.#pumping = false;
    }
    this.listener.serve();
  };

  readonly #pumpSoon = (): void => {
    if (this.#pumpDue) return;
    this.#pumpDue = true;
    setImmediate(() => {
      this.#pumpDue = false;
      this.#pump();
    });
  };

  #take(buffer: VideoBuffer, starved: boolean): void {
    const { listener } = this;
    const { timeline, meter } = listener;
    const captured = this.buffers[buffer.index] as CaptureBuffer;

    if (this.#gate && !this.#gate.accepts(buffer.timestamp - this.#clockLead))
      return this.requeue(captured);
    this.#gate = undefined;
    captured.load();
    timeline.advance(buffer);
    captured.sequence = timeline.sequence;
    captured.timestamp = timeline.timestamp;
    captured.timed = timeline.trusted;
    captured.replayed = this.#replaying;
    captured.outdated = starved && captured.timed && now() - captured.timestamp > 2 * this.period;
    this.#wasOutdated = captured.outdated;
    captured.damagedBefore = meter.damaged;
    if (captured.damaged) meter.damaged++;
    this.#emptyInARow =
      buffer.failed && buffer.planes[0].bytesUsed === 0 ? this.#emptyInARow + 1 : 0;
    listener.offer(captured);
    if (!captured.held) this.requeue(captured);
  }

  #fail(error: unknown): void {
    if (!this.#live) return;
    this.#live = false;
    this.listener.failed(this, toError(error));
  }
}
