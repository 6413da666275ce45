import { setImmediate } from '../util/clock';
import { toError } from '../util/errors';
import { Fifo } from '../util/fifo';
import { Condition } from '../util/waiting';
import type { VideoBuffer } from './buffer';
import type { BufferTable } from './buffer-table';
import type { QueueConfig } from './config';
import type { QueueRef } from './driver';
import type { Ledger } from './ledger';
import type { Lifecycle } from './lifecycle';
import type { Request } from './request';
import { applyInput, applyTime, type BufferInput, checkPlanes, type Refuse } from './submission';
import { BufferFlag, type BufferState } from './types';

/** The state machine: how buffers move between user, queue and driver. */
export class QueueStateMachine {
  /** The user has called `streamOn`. */
  streaming = false;
  /** The driver has been started, which may come later. */
  started = false;
  error: Error | undefined;
  /** A capture queue that has been given no buffer since it was last reset. */
  starved = false;
  /** The buffer flagged as the last has been dequeued. */
  lastDequeued = false;
  /** The driver will finish no more buffers. */
  ended = false;
  /** Buffers between being queued and being dequeued. */
  queuedCount = 0;
  activeCount = 0;
  readonly done = new Fifo<VideoBuffer>();
  readonly changed = new Condition();
  listener: (() => void) | undefined;
  /** The name of the running call, if any, during which no buffer may change state. */
  transition: string | undefined;

  /** Queued, in order, and not yet given to the driver. */
  #pending: VideoBuffer[] = [];
  /** Buffers come either directly or in requests, until the queue is cancelled. */
  #route: 'direct' | 'requests' | undefined;
  #starting: Promise<void> | undefined;
  /** How many driver operations are under way. The listener never runs inside one. */
  #depth = 0;
  #announcing = false;

  constructor(
    private readonly queue: QueueRef,
    private readonly config: QueueConfig,
    private readonly table: BufferTable,
    private readonly lifecycle: Lifecycle,
    private readonly ledger: Ledger,
    private readonly refuse: Refuse,
  ) {}

  assertSettled(): void {
    if (this.transition === undefined) return;
    throw this.refuse('EBUSY', `${this.transition}() has not finished; await it first`);
  }

  prepareAhead(buffer: VideoBuffer, input: BufferInput): void {
    if (input.request) throw this.refuse('EINVAL', 'a buffer joins a request when it is queued');
    this.#assertDequeued(buffer);
    if (buffer.prepared) throw this.refuse('EINVAL', `buffer ${buffer.index} is already prepared`);
    checkPlanes(buffer, input, this.refuse);
    applyInput(buffer, input, this.config, this.queue.isOutput, this.refuse);
    this.#prepare(buffer, input);
    try {
      this.config.ops.forwardPrepare?.(buffer);
    } catch (error) {
      this.lifecycle.finish(buffer);
      throw error;
    }
  }

  submit(buffer: VideoBuffer, input: BufferInput): void {
    const { isOutput } = this.queue;
    checkPlanes(buffer, input, this.refuse);
    if (input.request) this.#assertDequeued(buffer);
    if (buffer.state === 'dequeued' && !buffer.prepared) {
      applyInput(buffer, input, this.config, isOutput, this.refuse);
    }
    this.#assertRoute(input.request);
    if (this.error) throw this.error;
    if (input.request) return this.#bind(buffer, input, input.request);
    this.#route = 'direct';
    this.#assertDequeued(buffer);
    this.#prepare(buffer, input);
    if (isOutput) applyTime(buffer, input, this.config);
    this.#enqueue(buffer);
    if (this.streaming && !this.started && this.queuedCount >= this.config.minQueuedBuffers) {
      this.#startDeferred(buffer);
    }
  }

  complete(buffer: VideoBuffer, state: 'done' | 'error' | 'queued'): void {
    if (buffer.state !== 'active' || this.table.find(buffer.index) !== buffer) {
      throw this.refuse('EINVAL', `buffer ${buffer.index} is ${buffer.state}, not the driver's`);
    }
    this.ledger.open.bufferQueue--;
    this.#move(buffer, state);
    if (state === 'queued') {
      this.#pending.push(buffer);
      return this.changed.notify();
    }
    buffer.failed = state === 'error';
    this.lifecycle.unsync(buffer);
    buffer.request?.settle(buffer);
    this.done.push(buffer);
    this.announce();
  }

  take(): VideoBuffer | undefined {
    if (!this.streaming) throw this.refuse('EINVAL', 'the queue is not streaming');
    if (this.error) throw this.error;
    if (this.drained) throw this.refuse('EPIPE', 'the last buffer has been dequeued');
    const buffer = this.done.shift();
    if (!buffer) return undefined;
    this.#return(buffer);
    if ((buffer.flags & BufferFlag.LAST) !== 0 && !this.queue.isOutput) this.lastDequeued = true;
    return buffer;
  }

  get drained(): boolean {
    return this.lastDequeued || (this.ended && this.done.length === 0);
  }

  discardDone(): void {
    for (const buffer of this.done.drain()) {
      this.#move(buffer, 'error');
      buffer.failed = true;
      this.done.push(buffer);
    }
  }

  async streamOn(): Promise<void> {
    if (this.streaming) return;
    const { ops, minQueuedBuffers } = this.config;
    if (this.table.size < Math.max(1, minQueuedBuffers)) {
      const need = `${Math.max(1, minQueuedBuffers)} or more buffers`;
      throw this.refuse('EINVAL', `streaming needs ${need}, and ${this.table.size} are allocated`);
    }
    await ops.prepareStreaming?.(this.queue);
    this.ledger.open.prepareStreaming++;
    try {
      if (this.queuedCount >= minQueuedBuffers) await this.#start();
    } catch (error) {
      await this.ledger.closeAsync('prepareStreaming', () => ops.unprepareStreaming?.(this.queue));
      throw error;
    }
    this.streaming = true;
  }

  /** Stops the driver and gives every buffer back to the user. It cannot fail part way. */
  async cancel(): Promise<void> {
    const { ops } = this.config;
    const { queue, ledger } = this;
    await this.#starting;
    if (this.started) await ledger.closeAsync('startStreaming', () => ops.stopStreaming?.(queue));
    if (this.streaming) {
      await ledger.closeAsync('prepareStreaming', () => ops.unprepareStreaming?.(queue));
    }
    try {
      await ops.forwardCancel?.();
    } catch (error) {
      ledger.note(error);
    }
    for (const buffer of this.table.all()) {
      try {
        if (buffer.request && buffer.state === 'queued') ops.bufferRequestComplete?.(buffer, queue);
      } catch (error) {
        ledger.note(error);
      }
      this.#return(buffer);
      buffer.timestampCopied = false;
    }
    this.#pending = [];
    this.done.drain();
    this.#route = this.error = undefined;
    this.streaming = this.started = this.lastDequeued = this.ended = false;
    this.starved = !queue.isOutput;
  }

  fail(error: Error): void {
    this.error ??= error;
    this.announce();
  }

  /** Tells waiters and the listener that there may be something to dequeue. */
  announce(): void {
    this.changed.notify();
    if (this.#depth === 0) this.listener?.();
    else this.announceLater();
  }

  announceLater(): void {
    if (this.#announcing) return;
    this.#announcing = true;
    setImmediate(() => {
      this.#announcing = false;
      this.listener?.();
    });
  }

  /** Runs a step that calls the driver and may take time. */
  async quietly<T>(step: () => Promise<T>): Promise<T> {
    this.#depth++;
    try {
      return await step();
    } finally {
      this.#depth--;
    }
  }

  /** Every change of a buffer's state happens here. */
  #move(buffer: VideoBuffer, state: BufferState): void {
    const from = buffer.state;
    if (from === 'active') this.activeCount--;
    if (state === 'active') this.activeCount++;
    const wasIn = from !== 'dequeued' && from !== 'in-request' && from !== 'preparing';
    if (wasIn && state === 'dequeued') this.queuedCount--;
    if (!wasIn && state === 'queued') this.queuedCount++;
    (buffer as { state: BufferState }).state = state;
  }

  #assertDequeued({ index, state }: VideoBuffer): void {
    if (state !== 'dequeued') throw this.refuse('EINVAL', `buffer ${index} is already ${state}`);
  }

  #assertRoute(request: Request | undefined): void {
    const { requests } = this.config;
    if (requests === (request ? 'unsupported' : 'required')) {
      throw this.refuse('EBADR', `this queue ${request ? 'does not take' : 'takes only'} requests`);
    }
    if (this.#route === (request ? 'direct' : 'requests')) {
      throw this.refuse('EBUSY', 'requests and direct queueing cannot be mixed until streamOff');
    }
    request?.assertIdle();
  }

  #prepare(buffer: VideoBuffer, input: BufferInput): void {
    if (this.error) throw this.error;
    if (buffer.prepared) return;
    const from = buffer.state;
    this.#move(buffer, 'preparing');
    try {
      this.lifecycle.prepare(buffer, input.planes);
    } finally {
      this.#move(buffer, from);
    }
  }

  #bind(buffer: VideoBuffer, input: BufferInput, request: Request): void {
    const { ops } = this.config;
    const { isOutput } = this.queue;
    // The queue behind a forwarding driver needs the memory now, not when the request is queued.
    const early = ops.forwardBind !== undefined && !buffer.prepared;
    if (early) this.#prepare(buffer, input);
    else if (isOutput && !buffer.prepared) ops.bufferOutValidate?.(buffer, this.queue);
    if (isOutput) applyTime(buffer, input, this.config);
    try {
      ops.forwardBind?.(buffer, request);
    } catch (error) {
      if (early) this.lifecycle.finish(buffer);
      throw error;
    }
    this.#route = 'requests';
    this.#move(buffer, 'in-request');
    buffer.request = request;
    request.bind({
      buffer,
      prepare: () => {
        this.assertSettled();
        this.#prepare(buffer, input);
      },
      enqueue: () => {
        try {
          this.#enqueue(buffer);
        } catch (error) {
          this.fail(toError(error));
        }
      },
      unbind: () => {
        if (early) this.lifecycle.finish(buffer);
        buffer.request = undefined;
        this.#move(buffer, 'dequeued');
      },
    });
  }

  #enqueue(buffer: VideoBuffer): void {
    this.#move(buffer, 'queued');
    if (this.started) this.#give(buffer);
    else this.#pending.push(buffer);
    this.starved = false;
  }

  /** A buffer that the driver refuses goes back to the user. */
  #give(buffer: VideoBuffer): void {
    this.#move(buffer, 'active');
    this.ledger.open.bufferQueue++;
    this.#depth++;
    try {
      this.config.ops.bufferQueue(buffer, this.queue);
    } catch (error) {
      if (buffer.state === 'active') {
        this.ledger.open.bufferQueue--;
        this.#return(buffer);
      }
      throw error;
    } finally {
      this.#depth--;
    }
  }

  #return(buffer: VideoBuffer): void {
    this.lifecycle.finish(buffer);
    this.#move(buffer, 'dequeued');
    buffer.request?.settle(buffer);
    buffer.request = undefined;
  }

  /** Throws at once if the driver does; a driver that takes time gives a promise. */
  #start(): Promise<void> {
    const order = this.#pending.splice(0);
    const undo = (error: unknown): never => {
      this.started = false;
      const held = this.table.all().filter((buffer) => buffer.state === 'active');
      for (const buffer of held) this.complete(buffer, 'queued');
      const queued = new Set([...order, ...this.#pending]);
      this.#pending = [...queued].filter((buffer) => buffer.state === 'queued');
      throw error;
    };
    try {
      for (const buffer of order) this.#give(buffer);
      this.started = true;
      const starting = this.config.ops.startStreaming?.(this.queue, this.activeCount);
      return Promise.resolve(starting).then(() => {
        this.ledger.open.startStreaming++;
      }, undo);
    } catch (error) {
      return undo(error);
    }
  }

  /**
   * A start that was deferred until enough buffers were queued. If it fails later there is no
   * caller to tell, so the queue fails.
   */
  #startDeferred(trigger: VideoBuffer): void {
    this.#depth++;
    try {
      this.#starting = this.#start().catch((error: unknown) => this.fail(toError(error)));
    } catch (error) {
      if (trigger.state === 'queued') {
        this.#pending = this.#pending.filter((buffer) => buffer !== trigger);
        this.#move(trigger, 'dequeued');
      }
      throw error;
    } finally {
      this.#depth--;
    }
  }
}
