/** The kinds of queue, with the kernel's number for each. */
export const bufferTypes = {
  'video-capture': 1,
  'video-output': 2,
  'vbi-capture': 4,
  'vbi-output': 5,
  'sliced-vbi-capture': 6,
  'sliced-vbi-output': 7,
  'video-capture-mplane': 9,
  'video-output-mplane': 10,
  'sdr-capture': 11,
  'sdr-output': 12,
  'meta-capture': 13,
  'meta-output': 14,
} as const;

/** What a queue carries, and in which direction. */
export type BufferType = keyof typeof bufferTypes;

export const bufferTypeNames = Object.keys(bufferTypes) as BufferType[];
export const isOutputType = (type: BufferType): boolean => type.includes('output');

export const memoryTypes = ['mmap', 'userptr', 'dmabuf'] as const;

/** Who provides a buffer's memory: the queue, the user, or another device. */
export type MemoryType = (typeof memoryTypes)[number];

/** A way to reach a queue: streaming with one of the memory types, or `read` and `write`. */
export type IoMode = MemoryType | 'read' | 'write';

/**
 * Who has a buffer.
 * - `dequeued`: the user.
 * - `in-request`: a request that has not been queued yet.
 * - `preparing`: the queue, while the driver's `bufferPrepare` runs.
 * - `queued`: the queue, until the driver starts.
 * - `active`: the driver.
 * - `done`, `error`: the queue again, until the user dequeues it.
 */
export type BufferState =
  'dequeued' | 'in-request' | 'preparing' | 'queued' | 'active' | 'done' | 'error';

/** The bits of a buffer's flags, with V4L2's values. */
export const BufferFlag = Object.freeze({
  MAPPED: 0x1,
  QUEUED: 0x2,
  DONE: 0x4,
  KEYFRAME: 0x8,
  PFRAME: 0x10,
  BFRAME: 0x20,
  ERROR: 0x40,
  IN_REQUEST: 0x80,
  TIMECODE: 0x100,
  M2M_HOLD_CAPTURE_BUF: 0x200,
  PREPARED: 0x400,
  NO_CACHE_INVALIDATE: 0x800,
  NO_CACHE_CLEAN: 0x1000,
  TIMESTAMP_MASK: 0xe000,
  TIMESTAMP_MONOTONIC: 0x2000,
  TIMESTAMP_COPY: 0x4000,
  TSTAMP_SRC_MASK: 0x70000,
  TSTAMP_SRC_SOE: 0x10000,
  LAST: 0x100000,
  REQUEST_FD: 0x800000,
});

/** Flags that follow from a buffer's state, which neither user nor driver sets. */
export const STATE_FLAGS =
  BufferFlag.MAPPED |
  BufferFlag.QUEUED |
  BufferFlag.DONE |
  BufferFlag.ERROR |
  BufferFlag.IN_REQUEST |
  BufferFlag.PREPARED |
  BufferFlag.REQUEST_FD;

export const FRAME_TYPES = BufferFlag.KEYFRAME | BufferFlag.PFRAME | BufferFlag.BFRAME;
export const CLOCK_FLAGS = BufferFlag.TIMESTAMP_MASK | BufferFlag.TSTAMP_SRC_MASK;

/** In the order of `v4l2_field`. */
export const fields = [
  'any',
  'none',
  'top',
  'bottom',
  'interlaced',
  'seq-tb',
  'seq-bt',
  'alternate',
  'interlaced-tb',
  'interlaced-bt',
] as const;

/** Which fields of an interlaced picture a buffer holds; `'none'` is progressive. */
export type Field = (typeof fields)[number];

/** An SMPTE timecode, as in `v4l2_timecode`. */
export interface Timecode {
  type: number;
  flags: number;
  frames: number;
  seconds: number;
  minutes: number;
  hours: number;
  /** Four bytes. */
  userBits: readonly number[];
}

export type MaybePromise<T> = T | Promise<T>;

export const MAX_PLANES = 8;
export const MAX_BUFFERS = 32768;
export const MAX_PLANE_SIZE = 2 ** 30;
