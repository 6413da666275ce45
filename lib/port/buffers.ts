import { integer } from '../util/validate';
import type { VideoBuffer } from '../vb2/buffer';
import type { Memory } from '../vb2/memory';
import type { IoMode, MemoryType } from '../vb2/types';
import type { Port } from './port';

export const DEFAULT_BUFFERS = 4;
/** Milliseconds to wait for a device to give or take a buffer. */
export const DEFAULT_TIMEOUT = 10_000;
export const checkBufferCount = integer(1, 1024);

/** The memory type for an I/O mode. `read` and `write` use the queue's own MMAP buffers. */
export const memoryTypeOf = (io: IoMode | undefined): MemoryType =>
  io === 'userptr' || io === 'dmabuf' ? io : 'mmap';

/**
 * A buffer's own memory, or else newly allocated memory, which is added to `owned` for the caller
 * to close.
 */
export async function memoryFor(
  port: Port,
  buffer: VideoBuffer,
  owned: Memory[],
): Promise<Memory[]> {
  const memories: Memory[] = [];
  for (const plane of buffer.planes) {
    if (buffer.memoryType !== 'mmap')
      owned.push(await port.allocate(buffer.memoryType, plane.minLength));
    memories.push((buffer.memoryType === 'mmap' ? plane.memory : owned.at(-1)) as Memory);
  }
  return memories;
}
