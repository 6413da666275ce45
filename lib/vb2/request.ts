import { V4l2Error } from '../util/errors';
import { abortSignal, checkOptions, isObject, matching } from '../util/validate';
import { Condition } from '../util/waiting';
import type { VideoBuffer } from './buffer';

/** `idle` while it is being filled, `queued` until all its buffers are done, then `complete`. */
export type RequestState = 'idle' | 'queued' | 'complete' | 'closed';

/** A device's part in its requests. Each may throw to refuse. */
export interface RequestOps {
  /** The buffers are prepared, and about to be queued. */
  validate?(request: Request): void;
  reinit?(request: Request): void;
  close?(request: Request): void;
}

/** @internal A buffer's place in a request, as its queue sees it. */
export interface Binding {
  readonly buffer: VideoBuffer;
  prepare(): void;
  enqueue(): void;
  unbind(): void;
}

const checkOps = matching<RequestOps>('an object', isObject);

/** Buffers and control values that take effect together, for exactly one frame. */
export class Request {
  /** Values for the driver to apply when it gets the buffer, by control name. */
  readonly values = new Map<string, unknown>();
  readonly #ops: RequestOps;
  readonly #changed = new Condition();
  #state: RequestState = 'idle';
  #bindings: Binding[] = [];
  #completions = 0;

  constructor(ops: RequestOps = {}) {
    this.#ops = checkOps(ops, 'ops');
  }

  get state(): RequestState {
    return this.#state;
  }

  /** The buffers that are bound to it and not yet done. */
  get buffers(): VideoBuffer[] {
    return this.#bindings.map((binding) => binding.buffer);
  }

  /** Prepares its buffers and queues them: all, or none. Refused, it can be queued again. */
  queue(): void {
    this.assertIdle();
    const bindings = [...this.#bindings];
    if (bindings.length === 0) throw new V4l2Error('ENOENT', 'the request has no buffer');
    for (const binding of bindings) binding.prepare();
    this.#ops.validate?.(this);
    this.#state = 'queued';
    for (const binding of bindings) binding.enqueue();
  }

  /** Resolves once its buffers are done or cancelled. */
  async completed(options?: { signal?: AbortSignal }): Promise<void> {
    const { signal } = checkOptions(options, { signal: abortSignal });
    // By the time that this wakes, the request may have been reused or closed.
    const before = this.#completions;
    await this.#changed.until(() => this.#completions > before || this.#state !== 'queued', signal);
    if (this.#completions > before) return;
    if (this.#state === 'idle') throw new V4l2Error('EINVAL', 'the request has not been queued');
    if (this.#state === 'closed') throw new V4l2Error('EBADF', 'the request is closed');
  }

  /** Empties it for another use. */
  reinit(): void {
    if (this.#state !== 'complete') this.assertIdle();
    this.#ops.reinit?.(this);
    this.#empty();
    this.#state = 'idle';
  }

  /** Gives it up. If it is queued, its buffers still run. Safe to call twice. */
  close(): void {
    if (this.#state === 'closed') return;
    if (this.#state !== 'queued') this.#empty();
    this.#state = 'closed';
    this.#changed.notify();
    this.#ops.close?.(this);
  }

  [Symbol.dispose](): void {
    this.close();
  }

  /** @internal */
  assertIdle(): void {
    if (this.#state === 'closed') throw new V4l2Error('EBADF', 'the request is closed');
    if (this.#state === 'idle') return;
    const remedy = this.#state === 'complete' ? '; reinit() it first' : '';
    throw new V4l2Error('EBUSY', `the request is ${this.#state}${remedy}`);
  }

  /** @internal */
  bind(binding: Binding): void {
    this.#bindings.push(binding);
  }

  /** @internal The buffer is done or cancelled. */
  settle(buffer: VideoBuffer): void {
    this.#bindings = this.#bindings.filter((binding) => binding.buffer !== buffer);
    if (this.#state !== 'queued' || this.#bindings.length > 0) return;
    this.#state = 'complete';
    this.#completions++;
    this.#changed.notify();
  }

  #empty(): void {
    for (const binding of this.#bindings.splice(0)) binding.unbind();
    this.values.clear();
  }
}

export const checkRequest = matching<Request>('a Request', (value) => value instanceof Request);
