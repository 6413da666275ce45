import type { IoctlReply } from '../../native/ioctls';
import type { NativeRegion } from '../../native/opaque';
import type { BufferPlane, VideoBuffer } from '../../vb2/buffer';
import {
  BufferFlag,
  CLOCK_FLAGS,
  fields,
  MAX_PLANES,
  type MemoryType,
  STATE_FLAGS,
} from '../../vb2/types';
import type { Handle } from '../file/handle';
import { DmaBuf } from '../memory/dma-buf';
import { RegionMemory, toRegion } from '../memory/region-memory';

// The order of `Slots` in native/ioctl/streaming.cc.
const TYPE = 0;
const MEMORY = 1;
const INDEX = 2;
const FLAGS = 3;
const FIELD = 4;
const SEQUENCE = 5;
const TIMESTAMP = 6;
const REQUEST_FD = 7;
const PLANE_COUNT = 8;
const TIMECODE = 9;
const PLANES = 19;
const BYTES_USED = 0;
const LENGTH = 1;
const LOCATION = 2;
const DATA_OFFSET = 3;
const PLANE_SLOTS = 4;

const QUERYBUF = 0;
export const PREPARE_BUF = 1;
export const QBUF = 2;
const DQBUF = 3;

export const memoryCodes: Readonly<Record<MemoryType, number>> = { mmap: 1, userptr: 2, dmabuf: 4 };

/** What `VIDIOC_QUERYBUF` says. */
export interface QueriedBuffer {
  flags: number;
  timestamp: number;
  planes: { length: number; offset: number }[];
}

/** The ioctls that take a `v4l2_buffer`, for one queue. Results are errnos. */
export class BufferSlots {
  readonly #slots = new Float64Array(PLANES + MAX_PLANES * PLANE_SLOTS);

  constructor(
    private readonly handle: Handle,
    type: number,
  ) {
    this.#slots[TYPE] = type;
    this.useMemory('mmap');
  }

  /** The index in the last reply. */
  get index(): number {
    return this.#at(INDEX) | 0;
  }

  get flags(): number {
    return this.#at(FLAGS) | 0;
  }

  get memory(): number {
    return this.#at(MEMORY);
  }

  useMemory(memory: MemoryType): void {
    this.#slots[MEMORY] = memoryCodes[memory];
  }

  query(index: number): QueriedBuffer {
    this.#slots[INDEX] = index;
    this.#slots[PLANE_COUNT] = MAX_PLANES;
    const errno = this.#issue(QUERYBUF);
    if (errno < 0) throw this.handle.error(errno, 'VIDIOC_QUERYBUF');
    const planes = Array.from({ length: this.#at(PLANE_COUNT) }, (_, plane) => ({
      length: this.#at(PLANES + plane * PLANE_SLOTS + LENGTH),
      offset: this.#at(PLANES + plane * PLANE_SLOTS + LOCATION),
    }));
    return { flags: this.flags, timestamp: this.#at(TIMESTAMP), planes };
  }

  /** As `query`, for a driver that may hold its lock for long. */
  queryOffLoop(index: number): Promise<IoctlReply<'VIDIOC_QUERYBUF'>> {
    const { memory } = this;
    return this.handle.ioctl('VIDIOC_QUERYBUF', { type: this.#at(TYPE), memory, index });
  }

  async map(index: number, plane: number): Promise<RegionMemory> {
    const { handle } = this;
    const { length = 0, offset = 0 } = (await this.queryOffLoop(index)).planes[plane] ?? {};
    const region = await handle.inTurn((file) => handle.native.mapDevice(file, offset, length));
    return new RegionMemory(toRegion(region, handle.path), length, true);
  }

  /** Queues an MMAP capture buffer that no `VideoBuffer` stands for. */
  requeue(index: number): number {
    this.#slots[INDEX] = index;
    this.#slots[FLAGS] = 0;
    return this.#issue(QBUF);
  }

  submit(operation: typeof QBUF | typeof PREPARE_BUF, buffer: VideoBuffer, requestFd = -1): number {
    const slots = this.#slots;
    const { planes, timecode } = buffer;
    slots[INDEX] = buffer.index;
    slots[FLAGS] =
      buffer.flags |
      (timecode ? BufferFlag.TIMECODE : 0) |
      (requestFd >= 0 ? BufferFlag.REQUEST_FD : 0);
    slots[FIELD] = buffer.field === 'none' ? 1 : fields.indexOf(buffer.field);
    slots[TIMESTAMP] = buffer.timestamp;
    slots[REQUEST_FD] = requestFd;
    slots[PLANE_COUNT] = planes.length;
    if (timecode) {
      const { type, flags, frames, seconds, minutes, hours, userBits } = timecode;
      slots.set([type, flags, frames, seconds, minutes, hours, ...userBits.slice(0, 4)], TIMECODE);
    }
    for (let index = 0, at = PLANES; index < planes.length; index++, at += PLANE_SLOTS) {
      const plane = planes[index] as BufferPlane;
      slots[at + BYTES_USED] = plane.bytesUsed;
      slots[at + LENGTH] = plane.length;
      slots[at + DATA_OFFSET] = plane.dataOffset;
    }
    return buffer.memoryType === 'mmap'
      ? this.#issue(operation)
      : this.#submitForeign(operation, buffer);
  }

  /** On success, `index` and `flags` say what came, and `describe` copies the rest. */
  dequeue(): number {
    this.#slots[PLANE_COUNT] = MAX_PLANES;
    return this.#issue(DQBUF);
  }

  /** Writes the last reply into a buffer. Sizes are cut to its planes, whatever the driver claims. */
  describe(buffer: VideoBuffer): void {
    const { flags } = this;
    buffer.flags = flags & ~(STATE_FLAGS | CLOCK_FLAGS | BufferFlag.TIMECODE);
    buffer.clockFlags = flags & CLOCK_FLAGS;
    buffer.field = fields[this.#at(FIELD) | 0] ?? 'any';
    buffer.sequence = this.#at(SEQUENCE);
    buffer.timestamp = this.#at(TIMESTAMP);
    buffer.timecode = flags & BufferFlag.TIMECODE ? this.#timecode() : undefined;
    for (let index = 0, at = PLANES; index < buffer.planes.length; index++, at += PLANE_SLOTS) {
      const plane = buffer.planes[index] as BufferPlane;
      plane.bytesUsed = Math.min(this.#at(at + BYTES_USED), plane.length) | 0;
      plane.dataOffset = Math.min(this.#at(at + DATA_OFFSET), plane.bytesUsed) | 0;
    }
  }

  #at(slot: number): number {
    return this.#slots[slot] ?? 0;
  }

  #issue(operation: number): number {
    return this.handle.native.bufferIoctl(this.handle.descriptor, operation, this.#slots);
  }

  #submitForeign(operation: number, buffer: VideoBuffer): number {
    const regions: NativeRegion[] = [];
    buffer.planes.forEach(({ memory }, plane) => {
      if (memory instanceof DmaBuf)
        this.#slots[PLANES + plane * PLANE_SLOTS + LOCATION] = memory.fd;
      else if (memory instanceof RegionMemory) regions.push(memory.access());
    });
    return this.handle.native.bufferIoctl(
      this.handle.descriptor,
      operation,
      this.#slots,
      ...regions,
    );
  }

  #timecode(): VideoBuffer['timecode'] {
    const [type = 0, flags = 0, frames = 0, seconds = 0, minutes = 0, hours = 0, ...userBits] =
      this.#slots.subarray(TIMECODE, PLANES);
    return { type, flags, frames, seconds, minutes, hours, userBits };
  }
}
