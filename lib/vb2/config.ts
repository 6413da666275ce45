import {
  arrayOf,
  boolean,
  checkOptions,
  integer,
  isObject,
  matching,
  oneOf,
  rangeError,
  text,
  typeError,
} from '../util/validate';
import { type AllocatorOps, heapAllocator, requiredOps } from './allocator';
import type { DriverOperations, QueueRef } from './driver';
import {
  BufferFlag,
  type BufferType,
  bufferTypeNames,
  type IoMode,
  isOutputType,
  MAX_BUFFERS,
  memoryTypes,
} from './types';

/** What a driver says about its queue, apart from its operations. */
export interface QueueSettings {
  type: BufferType;
  /** Default: `heapAllocator`. */
  allocator?: AllocatorOps;
  /** Default: `['mmap']`. */
  ioModes?: readonly IoMode[];
  /** Appears as the `path` of its errors. */
  name?: string;
  /** The driver starts only once this many are queued. Default: 0. */
  minQueuedBuffers?: number;
  /** `requestBuffers` gives at least this many. Default: `minQueuedBuffers` + 1. */
  minAllocation?: number;
  /** Default: 32. */
  maxBuffers?: number;
  /** With `'copy'`, an output buffer keeps the user's timestamp. Default: `'monotonic'`. */
  timestamps?: 'monotonic' | 'copy' | 'unknown';
  /** Timestamps are taken at the start of exposure, not at the end of the frame. */
  startOfExposure?: boolean;
  /** Default: `'unsupported'`. */
  requests?: 'unsupported' | 'supported' | 'required';
  /** Users may ask for non-coherent MMAP memory and pass the `NO_CACHE_*` flags. */
  allowCacheHints?: boolean;
  /** An output plane with `bytesUsed` 0 is empty. Otherwise it is taken to be full. */
  allowZeroBytesUsed?: boolean;
  /** Output buffers may carry `M2M_HOLD_CAPTURE_BUF`. */
  allowHoldCapture?: boolean;
  /** `removeBuffers` works. Default: true. */
  allowRemove?: boolean;
  /** `requestBuffers` may free buffers that are mapped or exported. Default: true. */
  allowOrphans?: boolean;
  /** `read` gives end of file after one buffer. */
  readOnce?: boolean;
  /** Each `write` queues a buffer, full or not. */
  writeImmediately?: boolean;
}

/** What a queue can do: the capability bits of `VIDIOC_REQBUFS`. */
export interface QueueCapabilities {
  readonly mmap: boolean;
  readonly userptr: boolean;
  readonly dmabuf: boolean;
  readonly requests: boolean;
  /** Buffers can be freed while they are mapped or exported. */
  readonly orphanedBuffers: boolean;
  readonly holdCapture: boolean;
  readonly cacheHints: boolean;
  readonly removeBuffers: boolean;
  readonly maxBuffers: number;
}

export interface QueueConfig extends Readonly<Required<Omit<QueueSettings, 'name'>>> {
  readonly name?: string;
  readonly ops: DriverOperations<QueueRef>;
}

const schema = {
  type: oneOf(bufferTypeNames),
  ops: matching<QueueConfig['ops']>('an object', isObject),
  allocator: matching<AllocatorOps>('an object', isObject),
  ioModes: arrayOf(oneOf([...memoryTypes, 'read', 'write']), 1, 5),
  name: text,
  minQueuedBuffers: integer(0, MAX_BUFFERS - 1),
  minAllocation: integer(1, MAX_BUFFERS),
  maxBuffers: integer(1, MAX_BUFFERS),
  timestamps: oneOf(['monotonic', 'copy', 'unknown']),
  startOfExposure: boolean,
  requests: oneOf(['unsupported', 'supported', 'required']),
  allowCacheHints: boolean,
  allowZeroBytesUsed: boolean,
  allowHoldCapture: boolean,
  allowRemove: boolean,
  allowOrphans: boolean,
  readOnce: boolean,
  writeImmediately: boolean,
};

function requireOps<T>(ops: T, owner: string, names: readonly (keyof T)[], reason = ''): void {
  for (const name of names) {
    if (typeof ops[name] !== 'function') {
      throw typeError(`${owner}.${String(name)}`, `a function${reason}`, ops[name]);
    }
  }
}

/** Fills in the defaults, and checks that driver and allocator have what the options promise. */
export function resolveConfig(options: unknown): QueueConfig {
  const given = checkOptions(options, schema);
  const minQueuedBuffers = given.minQueuedBuffers ?? 0;
  const config: QueueConfig = {
    allocator: heapAllocator,
    ioModes: ['mmap'],
    maxBuffers: 32,
    timestamps: 'monotonic',
    startOfExposure: false,
    requests: 'unsupported',
    allowCacheHints: false,
    allowZeroBytesUsed: false,
    allowHoldCapture: false,
    allowRemove: true,
    allowOrphans: true,
    readOnce: false,
    writeImmediately: false,
    ...given,
    type: schema.type(given.type, 'type'),
    ops: schema.ops(given.ops, 'ops'),
    minQueuedBuffers,
    minAllocation: Math.max(given.minAllocation ?? 0, minQueuedBuffers + 1),
  };
  integer(config.minAllocation, MAX_BUFFERS)(config.maxBuffers, 'maxBuffers');
  requireOps(config.ops, 'ops', ['queueSetup', 'bufferQueue']);
  for (const mode of config.ioModes) {
    requireOps(config.allocator, 'allocator', requiredOps[mode], `, for I/O mode '${mode}'`);
  }
  if (config.requests !== 'unsupported') {
    const validation = isOutputType(config.type) ? (['bufferOutValidate'] as const) : [];
    requireOps(config.ops, 'ops', ['bufferRequestComplete', ...validation], ', for requests');
    // Queueing a request must not fail half way, and it could if it triggered a deferred start.
    if (minQueuedBuffers > 0) {
      throw rangeError('minQueuedBuffers', '0 with requests', minQueuedBuffers);
    }
  }
  return config;
}

export function capabilitiesOf(config: QueueConfig): QueueCapabilities {
  const mmap = config.ioModes.includes('mmap');
  return Object.freeze({
    mmap,
    userptr: config.ioModes.includes('userptr'),
    dmabuf: config.ioModes.includes('dmabuf'),
    requests: config.requests !== 'unsupported',
    orphanedBuffers: config.allowOrphans,
    holdCapture: config.allowHoldCapture,
    cacheHints: mmap && config.allowCacheHints,
    removeBuffers: config.allowRemove,
    maxBuffers: config.maxBuffers,
  });
}

export function clockFlagsOf({ timestamps, startOfExposure }: QueueConfig): number {
  const clocks = {
    monotonic: BufferFlag.TIMESTAMP_MONOTONIC,
    copy: BufferFlag.TIMESTAMP_COPY,
    unknown: 0,
  };
  return clocks[timestamps] | (startOfExposure ? BufferFlag.TSTAMP_SRC_SOE : 0);
}
