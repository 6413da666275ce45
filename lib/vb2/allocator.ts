import type { VideoBuffer } from './buffer';
import { HeapMemory } from './heap-memory';
import { type Memory, MemoryAlias } from './memory';
import type { IoMode, MaybePromise } from './types';

/** How a queue gets and uses memory. Each I/O mode needs some of these; see `requiredOps`. */
export interface AllocatorOps {
  /** Makes the memory of one plane of an MMAP buffer. */
  allocate?(size: number, buffer: VideoBuffer, plane: number): MaybePromise<Memory>;
  free?(memory: Memory): void;
  /** How many use the memory, the queue included. */
  users?(memory: Memory): number;
  /** Counts the user as a user of the memory, until the result is closed. */
  map?(memory: Memory): Memory;
  /** The bytes, for the driver and for read and write emulation. */
  address?(memory: Memory): Buffer;
  /** Anything that this allocator and a driver agree on. */
  cookie?(memory: Memory): unknown;
  /** Makes an MMAP plane's memory fit to be queued elsewhere as a DMABUF. */
  exportDmaBuf?(memory: Memory, buffer: VideoBuffer, plane: number): Memory;

  /** Takes the user's memory for a USERPTR plane. */
  pinUser?(memory: Memory): void;
  unpinUser?(memory: Memory): void;

  attachDmaBuf?(memory: Memory): void;
  detachDmaBuf?(memory: Memory): void;
  mapDmaBuf?(memory: Memory): void;
  unmapDmaBuf?(memory: Memory): void;

  /** The driver is about to have the memory. Skipped by the `NO_CACHE_CLEAN` hint. */
  prepare?(memory: Memory): void;
  /** The driver has given the memory back. Skipped by the `NO_CACHE_INVALIDATE` hint. */
  finish?(memory: Memory): void;
}

const fileOps = ['allocate', 'free', 'users', 'address'] as const;

export const requiredOps: Readonly<Record<IoMode, readonly (keyof AllocatorOps)[]>> = {
  mmap: ['allocate', 'free', 'users', 'map'],
  userptr: ['pinUser', 'unpinUser'],
  dmabuf: ['attachDmaBuf', 'detachDmaBuf', 'mapDmaBuf', 'unmapDmaBuf'],
  read: fileOps,
  write: fileOps,
};

const hold = (memory: Memory): void => memory.hold();
const drop = (memory: Memory): void => memory.drop();
const alias = (memory: Memory): Memory => new MemoryAlias(memory);

/** The default allocator, for all I/O modes. Spread it to change a few operations. */
export const heapAllocator: Readonly<AllocatorOps> = Object.freeze<AllocatorOps>({
  allocate: (size) => new HeapMemory(size),
  free: (memory) => memory.close(),
  users: (memory) => memory.users,
  map: alias,
  address: (memory) => memory.data,
  exportDmaBuf: alias,
  pinUser: hold,
  unpinUser: drop,
  attachDmaBuf: hold,
  detachDmaBuf: drop,
  mapDmaBuf: hold,
  unmapDmaBuf: drop,
  prepare: (memory) => memory.flush?.(),
});
