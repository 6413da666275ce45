import type { VideoBuffer } from './buffer';
import type { Request } from './request';
import type { MaybePromise, MemoryType } from './types';

/** What the queue proposes to allocate. */
export interface SetupRequest {
  /** `'request'` replaces all buffers; `'create'` adds to them. */
  readonly kind: 'request' | 'create';
  readonly count: number;
  readonly memory: MemoryType;
  readonly nonCoherent: boolean;
  /** The plane sizes that the user asked for. Without them, use the current format's. */
  readonly sizes?: readonly number[];
  /** The second call: only `count` buffers could be had. Answer with more to refuse. */
  readonly confirming: boolean;
}

/** What the driver wants allocated. */
export interface SetupResult {
  /** Bytes in each plane. */
  readonly sizes: readonly number[];
  /** Left out, the proposed count stands. */
  readonly count?: number;
  /** Where the new buffers start, for a driver that numbers them itself. */
  readonly index?: number;
}

/** A driver's operations, each told of the queue `Q` that calls it. */
export interface DriverOperations<Q> {
  /** Agrees on the number and size of buffers. */
  queueSetup(request: SetupRequest, queue: Q): MaybePromise<SetupResult>;
  /** Checks an output buffer before it is prepared or bound to a request. */
  bufferOutValidate?(buffer: VideoBuffer, queue: Q): void;
  /** The buffer has new memory. */
  bufferInit?(buffer: VideoBuffer, queue: Q): void;
  /** Before each use of the buffer. */
  bufferPrepare?(buffer: VideoBuffer, queue: Q): void;
  /** After each use. The contents matter only if `buffer.state` is `'done'`. */
  bufferFinish?(buffer: VideoBuffer, queue: Q): void;
  /** The buffer is about to lose its memory. */
  bufferCleanup?(buffer: VideoBuffer, queue: Q): void;
  /** At `streamOn`, even if the start has to wait for buffers. */
  prepareStreaming?(queue: Q): MaybePromise<void>;
  /** Enough buffers are queued, and the driver has been given `count` of them. */
  startStreaming?(queue: Q, count: number): MaybePromise<void>;
  /** Stops, and gives back every buffer with `queue.bufferDone`. */
  stopStreaming?(queue: Q): MaybePromise<void>;
  unprepareStreaming?(queue: Q): MaybePromise<void>;
  /** The buffer is the driver's until it calls `queue.bufferDone`. */
  bufferQueue(buffer: VideoBuffer, queue: Q): void;
  /** A buffer of a queued request was cancelled before the driver had it. */
  bufferRequestComplete?(buffer: VideoBuffer, queue: Q): void;

  // The operations below are for a driver that forwards to another queue, as the kernel driver
  // does.

  /** The user asked for `prepareBuffer`, and `bufferPrepare` has succeeded. */
  forwardPrepare?(buffer: VideoBuffer): void;
  /** The buffer is being bound to a request. */
  forwardBind?(buffer: VideoBuffer, request: Request): void;
  /** The queue is being cancelled, whether or not it had started. */
  forwardCancel?(): MaybePromise<void>;
  /** These buffers are about to be removed. */
  forwardRemove?(index: number, count: number): MaybePromise<void>;
  /** Every buffer has been freed. */
  forwardFree?(): MaybePromise<void>;
  /** Gives back now whatever has finished, without waiting to be woken. */
  forwardCollect?(): void;
  /** @internal Microseconds by which the clock of its buffers' timestamps is ahead of `now()`. */
  readonly clockLead?: number;
}

/** The view of the `Queue` that its parts need. Otherwise they only pass it on to the driver. */
export interface QueueRef {
  readonly isOutput: boolean;
}
