import { V4l2Error } from '../util/errors';
import type { Memory } from './memory';
import type { Request } from './request';
import {
  BufferFlag,
  type BufferState,
  type Field,
  FRAME_TYPES,
  type MemoryType,
  STATE_FLAGS,
  type Timecode,
} from './types';

/** What a plane needs of its allocator. */
interface PlaneAccess {
  address?(memory: Memory): Buffer;
  cookie?(memory: Memory): unknown;
}

/** One memory plane of a buffer. */
export class BufferPlane {
  /** Bytes of payload, the `dataOffset` included. */
  bytesUsed = 0;
  /** Bytes of header before the data. */
  dataOffset = 0;
  /** Size of the plane; for USERPTR and DMABUF, of the memory last queued. */
  length: number;
  /** Missing until USERPTR or DMABUF memory has been queued. */
  memory: Memory | undefined = undefined;
  /** The least that `length` may be. */
  readonly minLength: number;
  readonly #allocator: PlaneAccess;

  /** @internal */
  constructor(minLength: number, allocator: PlaneAccess) {
    this.length = this.minLength = minLength;
    this.#allocator = allocator;
  }

  /** The whole plane, in place. Use it only while the buffer is yours. */
  get data(): Buffer {
    const data = this.memory && this.#allocator.address?.(this.memory);
    if (!data) throw new V4l2Error('EINVAL', 'this plane has no memory that can be addressed');
    return data.subarray(0, this.length);
  }

  /** What the allocator offers drivers about this plane, if anything. */
  get cookie(): unknown {
    return this.memory && this.#allocator.cookie?.(this.memory);
  }
}

/** A buffer of a queue. The queue owns `state`; whoever has the buffer fills in the rest. */
export class VideoBuffer {
  readonly index: number;
  readonly memoryType: MemoryType;
  /** There is always a first plane. */
  readonly planes: readonly [BufferPlane, ...BufferPlane[]];
  readonly state: BufferState = 'dequeued';
  /** Whether it came back from the driver in the `error` state the last time. */
  failed = false;
  /** `BufferFlag` bits that describe the contents; `queue.queryBuffer` adds those of the state. */
  flags = 0;
  field: Field = 'any';
  sequence = 0;
  /** Microseconds. */
  timestamp = 0;
  /** The `TIMESTAMP_*` and `TSTAMP_SRC_*` bits: which clock, read at which moment. */
  clockFlags: number;
  timecode: Timecode | undefined = undefined;
  /** The request that it is bound to. */
  request: Request | undefined = undefined;

  /** @internal What the driver has reported with this frame, by control name. */
  metadata: object | undefined = undefined;
  /** @internal The driver's `bufferInit` has run. */
  initialized = false;
  /** @internal The driver's `bufferPrepare` has run. */
  prepared = false;
  /** @internal For how many planes the allocator's `prepare` has run. */
  syncedPlanes = 0;
  /** @internal */
  timestampCopied = false;

  /** @internal */
  constructor(index: number, memoryType: MemoryType, planes: BufferPlane[], clockFlags: number) {
    this.index = index;
    this.memoryType = memoryType;
    this.planes = planes as [BufferPlane];
    this.clockFlags = clockFlags;
  }

  /** Takes the time, field and frame type of the buffer that this one was made from, as codecs do. */
  copyMetadata(source: VideoBuffer): void {
    const copied = FRAME_TYPES | BufferFlag.TSTAMP_SRC_MASK;
    this.flags = (this.flags & ~copied) | (source.flags & copied);
    this.field = source.field;
    this.timecode = source.timecode;
    this.timestamp = source.timestamp;
    this.timestampCopied = true;
  }
}

/** A buffer as it was at one moment, with the flags that `VIDIOC_QUERYBUF` would give. */
export interface BufferInfo {
  index: number;
  state: BufferState;
  flags: number;
  planes: { length: number; bytesUsed: number; dataOffset: number }[];
}

const flagsOfState: Partial<Record<BufferState, number>> = {
  'in-request': BufferFlag.IN_REQUEST,
  queued: BufferFlag.QUEUED,
  active: BufferFlag.QUEUED,
  done: BufferFlag.DONE,
  error: BufferFlag.DONE | BufferFlag.ERROR,
};

export function describeBuffer(buffer: VideoBuffer, mapped: boolean): BufferInfo {
  const { index, state } = buffer;
  const waiting = state === 'dequeued' || state === 'in-request';
  return {
    index,
    state,
    flags:
      (buffer.flags & ~STATE_FLAGS) |
      buffer.clockFlags |
      (flagsOfState[state] ?? 0) |
      (waiting && buffer.prepared ? BufferFlag.PREPARED : 0) |
      (buffer.timecode ? BufferFlag.TIMECODE : 0) |
      (buffer.request ? BufferFlag.REQUEST_FD : 0) |
      (mapped ? BufferFlag.MAPPED : 0),
    planes: buffer.planes.map(({ length, bytesUsed, dataOffset }) => ({
      length,
      bytesUsed,
      dataOffset,
    })),
  };
}
