/// <reference types="node" preserve="true" />
/// <reference lib="esnext.disposable" preserve="true" />
export { type AllocatorOps, heapAllocator } from './allocator';
export type { BufferInfo, BufferPlane, VideoBuffer } from './buffer';
export type { BufferRange } from './buffer-table';
export type { QueueCapabilities } from './config';
export type { SetupRequest, SetupResult } from './driver';
export type { TransferOptions } from './file-io';
export { HeapMemory } from './heap-memory';
export { Memory } from './memory';
export { pump, type PumpCallback } from './pump';
export {
  type AllocationOptions,
  type DriverOps,
  Queue,
  type QueueOptions,
  type Readiness,
} from './queue';
export { QueueFile } from './queue-file';
export { Request, type RequestOps, type RequestState } from './request';
export type { BufferInput, PlaneInput } from './submission';
export {
  BufferFlag,
  type BufferState,
  type BufferType,
  type Field,
  type IoMode,
  type MemoryType,
  type Timecode,
} from './types';
