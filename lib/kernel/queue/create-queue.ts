import type { DeviceInfo } from '../../port/info';
import { V4l2Error } from '../../util/errors';
import { Queue, type QueueOptions } from '../../vb2/queue';
import {
  type BufferType,
  bufferTypes,
  type IoMode,
  isOutputType,
  memoryTypes,
} from '../../vb2/types';
import type { Handle } from '../file/handle';
import { memoryCodes } from './buffer-slots';
import { LIBCAMERA_DRIVER, LibcameraReader } from './libcamera';
import { LOOPBACK_DRIVER, loopbackFiles, LoopbackReader, LoopbackWriter } from './loopback';
import { ReadWriteDriver } from './read-write-driver';
import { StreamingDriver } from './streaming-driver';
import { ThreadedDriver } from './threaded-driver';

/** The `V4L2_BUF_CAP_*` bits. The three lowest stand for the memory types. */
const MEMORY_TYPES = 0x07;
const REQUESTS = 0x08;
const ORPHANED_BUFS = 0x10;
const HOLD_CAPTURE = 0x20;
const CACHE_HINTS = 0x40;
const REMOVE_BUFS = 0x100;

/** Creating no buffers reports the capabilities and, unlike REQBUFS, disturbs nobody's stream. */
async function probe(handle: Handle, type: BufferType): Promise<Partial<QueueOptions>> {
  const request = { count: 0, memory: memoryCodes.mmap, format: { type: bufferTypes[type] } };
  const reply = await handle.attempt('VIDIOC_CREATE_BUFS', request);
  // If the driver reports no capabilities, assume all memory types. It refuses those it lacks.
  const bits = (reply.errno === 0 && reply.capabilities) || MEMORY_TYPES;
  return {
    ioModes: memoryTypes.filter((_, position) => bits & (1 << position)),
    maxBuffers: reply.max_num_buffers || 32,
    requests: bits & REQUESTS ? 'supported' : 'unsupported',
    allowOrphans: (bits & ORPHANED_BUFS) !== 0,
    allowHoldCapture: (bits & HOLD_CAPTURE) !== 0,
    allowCacheHints: (bits & CACHE_HINTS) !== 0,
    allowRemove: (bits & REMOVE_BUFS) !== 0,
  };
}

/** A `Queue` in front of one of a real device's queues. */
export async function createQueue(
  handle: Handle,
  info: DeviceInfo,
  type: BufferType,
  io?: IoMode,
): Promise<Queue> {
  const { path } = handle;
  const output = isOutputType(type);
  const loopback = info.driver === LOOPBACK_DRIVER;
  const direct = io ? io === 'read' || io === 'write' : !info.capabilities.includes('streaming');
  if (!info.capabilities.includes(direct ? 'read-write' : 'streaming')) {
    const lack = direct ? `${output ? 'write' : 'read'}()` : 'streaming';
    throw new V4l2Error('EINVAL', `the device does not offer ${lack}; leave out 'memory'`, {
      path,
    });
  }
  const base = { type, name: path, allowRemove: false };
  if (direct) {
    const ops = new ReadWriteDriver(
      handle,
      type,
      loopback ? loopbackFiles(handle, type) : undefined,
    );
    return new Queue({ ...base, ops, allocator: ops.allocator, timestamps: 'unknown' });
  }
  if (info.driver === LIBCAMERA_DRIVER)
    return new Queue({ ...base, ops: new LibcameraReader(handle) });
  if (loopback && !output) return new Queue({ ...base, ops: new LoopbackReader(handle) });
  const Driver = loopback ? LoopbackWriter : handle.threaded ? ThreadedDriver : StreamingDriver;
  const ops = new Driver(handle, type);
  // The user's timestamps and payload sizes are passed to the kernel unchanged, for it to validate.
  const passed = { timestamps: output ? 'copy' : 'monotonic', allowZeroBytesUsed: true } as const;
  const offered = loopback ? {} : await probe(handle, type);
  return new Queue({ ...base, ...passed, ...offered, ops, allocator: ops.allocator });
}
