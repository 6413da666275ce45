import type { Frame } from '../frame/frame';
import { checkBufferCount } from '../port/buffers';
import { abortError, toError } from '../util/errors';
import { Fifo } from '../util/fifo';
import { abortSignal, boolean, type Check, milliseconds, oneOf, typeError } from '../util/validate';
import { type Condition, ignore, loopTurn } from '../util/waiting';
import { memoryTypes } from '../vb2/types';
import { Backlog, type BacklogCapture, type BacklogOptions } from './backlog';
import type { CaptureBuffer } from './capture-buffer';
import { FrameTimeout, type TimedCapture, type TimedReader } from './frame-timeout';
import { LoopYield } from './loop-yield';
import type { Session } from './session';

/** How a loop gets its frames. */
export interface FramesOptions {
  /** Borrows the device's memory instead of copying it. */
  zeroCopy?: boolean | undefined;
  /** Gives the newest frame each time, and drops the ones before it. */
  latest?: boolean | undefined;
  signal?: AbortSignal | undefined;
  /** Milliseconds to wait for a frame. Default: 10,000. */
  timeout?: number | undefined;
  /** How many buffers to ask the driver for. Default: 4. */
  buffers?: number | undefined;
  /** Default: `'mmap'`, or `'read'` for a device that has nothing else. */
  memory?: 'mmap' | 'userptr' | 'dmabuf' | 'read' | undefined;
  /** Default: `'skip'`. */
  damaged?: 'skip' | 'keep' | undefined;
  /**
   * Waits, for as long as it takes, for a camera that is unplugged or has no signal. `'always'` also
   * starts a stream again that has failed, or has given no frame for `timeout`.
   */
  reconnect?: boolean | 'always' | undefined;
}

const checkReconnect: Check<boolean | 'always'> = (value, name) => {
  if (typeof value === 'boolean' || value === 'always') return value;
  throw typeError(name, "true, false or 'always'", value);
};

export const framesSchema = {
  zeroCopy: boolean,
  latest: boolean,
  signal: abortSignal,
  timeout: milliseconds,
  buffers: checkBufferCount,
  memory: oneOf([...memoryTypes, 'read']),
  damaged: oneOf(['skip', 'keep']),
  reconnect: checkReconnect,
};

/** The options that may change while a loop runs. */
export type WaitOptions = Pick<FramesOptions, 'timeout' | 'reconnect' | 'buffers'>;

export type ReaderOptions = FramesOptions & BacklogOptions;

/** What a reader needs of the capture that it shares with others. */
export interface SharedCapture extends BacklogCapture, TimedCapture {
  readonly closed: boolean;
  readonly closing: Condition;
  join(reader: Reader): void;
  /** Resolves once the device is free, if nobody else is reading. */
  leave(reader: Reader): Promise<void>;
  /** Call when a reader's options have changed. `reconnects` says that it has turned `reconnect` on. */
  review(reconnects: boolean): void;
  /** Resolves once the starts and stops that are under way are done. */
  settled(): Promise<void>;
}

type Result = IteratorResult<Frame, undefined>;
type Resolve = (result: Result | Promise<Result>) => void;

/**
 * One consumer of a camera, as an async iterator: it answers calls of `next` from its `Backlog`.
 * It is not a generator, because that costs more for each frame.
 */
export class Reader implements AsyncIterableIterator<Frame>, TimedReader {
  /** Called once when it ends, whatever the reason. */
  onEnd: (() => void) | undefined;
  readonly #capture: SharedCapture;
  readonly #backlog: Backlog;
  readonly #timeout: FrameTimeout;
  readonly #yield = new LoopYield(() => this.#serveAfterTurn());
  /** The promises of the pending calls of `next`, oldest first, and the functions that resolve them. */
  readonly #promises = new Fifo<Promise<Result>>();
  readonly #waiters = new Fifo<Resolve>();
  #joined = false;
  /** Set when it ends. Resolves once the capture has let it go. */
  #leaving: Promise<void> | undefined;
  /** Every `next` rejects with it until `return`, since the caller may have abandoned the first that did. */
  #error: Error | undefined;

  constructor(
    capture: SharedCapture,
    public options: Readonly<ReaderOptions>,
  ) {
    this.#capture = capture;
    this.#backlog = new Backlog(capture, options);
    this.#timeout = new FrameTimeout(capture, this);
  }

  [Symbol.asyncIterator](): this {
    return this;
  }

  next(): Promise<Result> {
    this.#backlog.releaseLent();
    if (!this.#joined) this.#join();
    if (this.#leaving) return this.#resultAfterEnd();
    if (this.#waiters.length === 0) this.#timeout.reset();
    this.#yield.beforeRead(this.options.latest === true || this.#backlog.hasFrames);
    const promise = new Promise(this.#addWaiter);
    this.#promises.push(promise);
    return promise;
  }

  return(): Promise<Result> {
    this.#joined = true;
    this.cancel();
    this.#error = undefined;
    this.#backlog.releaseLent();
    return this.#resultAfterEnd();
  }

  /** The object that users get: only the iterator's methods. */
  iterator(): AsyncIterableIterator<Frame> & AsyncDisposable {
    return {
      next: this.next.bind(this),
      return: this.return.bind(this),
      // Without `throw`, `yield*` would replace its caller's error with a TypeError.
      throw: (error: unknown) => this.return().then(() => Promise.reject(toError(error))),
      [Symbol.asyncDispose]: () => this.return().then(ignore),
      [Symbol.asyncIterator]() {
        return this;
      },
    };
  }

  /** Joins the capture, and resolves once the stream runs or the camera is being waited for. */
  async start(): Promise<void> {
    if (!this.#joined) this.#join();
    await this.#capture.settled();
    if (this.#error) throw this.#error;
  }

  update(changes: WaitOptions): void {
    const { timeout, reconnect, buffers } = this.options;
    const updated = (this.options = { ...this.options, ...changes });
    if (!this.#joined || this.#leaving) return;
    const sameReconnect = !reconnect === !updated.reconnect;
    if (!sameReconnect || buffers !== updated.buffers)
      this.#capture.review(!reconnect && !sameReconnect);
    if (this.waiting && (!sameReconnect || timeout !== updated.timeout)) this.resetTimeout();
  }

  offer(captured: CaptureBuffer, session: Session): void {
    this.#backlog.offer(captured, session);
  }

  /** Answers the pending calls of `next`, then drops the frames that it may not hold. */
  serve(): void {
    const backlog = this.#backlog;
    const waiters = this.#waiters;
    if (this.options.latest) backlog.dropAllButLatest();
    while (waiters.length > 0 && !this.#yield.pending) {
      // A loan ends at the following `next`. For all but the last waiter, that call has been made.
      const value = backlog.take(waiters.length === 1);
      if (!value) break;
      void this.#promises.shift();
      // With its keys in this order, V8 knows the result's shape and does not search it for a `then`.
      waiters.shift()?.({ value, done: false });
      if (waiters.length > 0) this.#timeout.reset();
      else this.#timeout.pause();
    }
    backlog.dropExcess();
  }

  serveNow(): void {
    this.#yield.skip();
  }

  /** The stream is stopping. With `keepFrames`, the frames that are not delivered yet are copied. */
  flush(keepFrames: boolean): void {
    this.#backlog.flush(keepFrames);
  }

  resetTimeout(): void {
    this.#timeout.reset();
  }

  get waiting(): boolean {
    return this.#waiters.length > 0;
  }

  /** Ends the iteration. Pending calls get the end, or the error, once the device is free. */
  end(error?: Error): void {
    if (this.#leaving) return;
    this.#error = error;
    this.#timeout.stop();
    this.options.signal?.removeEventListener('abort', this.#abort);
    this.#yield.cancel();
    this.#leaving = this.#capture.leave(this);
    this.#backlog.releaseBuffers();
    // Later calls get the error too, so a promise that nobody awaits is not an unhandled rejection.
    for (const promise of this.#promises.drain()) promise.catch(ignore);
    for (const resolve of this.#waiters.drain()) resolve(this.#resultAfterEnd());
    this.onEnd?.();
  }

  /** As `end`, but it also discards the frames that `flush` kept. */
  cancel(error?: Error): void {
    this.#backlog.discardCopies();
    this.end(error);
  }

  readonly #addWaiter = (resolve: Resolve): void => this.#waiters.push(resolve);

  readonly #abort = (): void => this.cancel(this.options.signal && abortError(this.options.signal));

  #join(): void {
    this.#joined = true;
    const { signal } = this.options;
    if (signal?.aborted) return this.#abort();
    signal?.addEventListener('abort', this.#abort);
    this.#capture.join(this);
  }

  /** Returns whether every pending call was answered. */
  #serveAfterTurn(): boolean {
    if (this.options.latest) this.#capture.session?.collect();
    this.serve();
    return !this.waiting;
  }

  /** After the end, `next` gives the frames that `flush` kept, and then the error or `done`. */
  async #resultAfterEnd(): Promise<Result> {
    const error = this.#error;
    await Promise.all([this.#leaving, loopTurn()]);
    const value = this.#backlog.take(false);
    if (value) return { done: false, value };
    if (error) throw error;
    return { done: true, value: undefined };
  }
}
