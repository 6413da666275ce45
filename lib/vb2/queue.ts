import { throwIfAborted, toError, V4l2Error } from '../util/errors';
import {
  abortSignal,
  boolean,
  callable,
  checkOptions,
  matching,
  oneOf,
  uint32,
} from '../util/validate';
import { Serial } from '../util/waiting';
import { type BufferInfo, describeBuffer, VideoBuffer } from './buffer';
import { type BufferRange, BufferTable, checkSizes } from './buffer-table';
import {
  capabilitiesOf,
  type QueueCapabilities,
  type QueueConfig,
  type QueueSettings,
  resolveConfig,
} from './config';
import type { DriverOperations } from './driver';
import { Ledger } from './ledger';
import { Lifecycle } from './lifecycle';
import type { Memory } from './memory';
import { QueueStateMachine } from './state-machine';
import { type BufferInput, checkInput, type Refuse } from './submission';
import {
  type BufferType,
  bufferTypeNames,
  isOutputType,
  type MemoryType,
  memoryTypes,
} from './types';

/**
 * All that a queue knows of its driver. An operation refuses by throwing, and the queue then
 * undoes the steps before it. docs/vb2.md gives their order.
 */
// eslint-disable-next-line @typescript-eslint/no-empty-object-type -- users' drivers extend and merge into it
export interface DriverOps extends DriverOperations<Queue> {}

/** What a driver says about its queue. */
export interface QueueOptions extends QueueSettings {
  ops: DriverOps;
}

/** What to allocate. */
export interface AllocationOptions {
  /** Default: `'mmap'`. */
  memory?: MemoryType | undefined;
  /** Asks for MMAP memory that takes cache hints. `queue.nonCoherent` tells if it was granted. */
  nonCoherent?: boolean | undefined;
}

/** What `poll` would report: a buffer to dequeue or the end, a failure or no streaming, or neither. */
export type Readiness = 'ready' | 'error' | 'waiting';

const allocationSchema = { memory: oneOf(memoryTypes), nonCoherent: boolean };
const checkBuffer = matching<VideoBuffer>('a VideoBuffer', (value) => value instanceof VideoBuffer);
const checkListener = callable<() => void>();
const checkOutcome = oneOf(['done', 'error', 'queued']);

/**
 * A videobuf2 queue: the bookkeeping of buffers between a user and a driver. Calls that may take
 * time give promises and run in order; the calls made for each frame are synchronous.
 */
export class Queue {
  readonly capabilities: QueueCapabilities;
  /** @internal */
  readonly config: QueueConfig;
  /** @internal Read or write emulation is using the queue. */
  fileIoActive = false;
  readonly #ledger = new Ledger();
  readonly #serial = new Serial();
  readonly #table: BufferTable;
  readonly #machine: QueueStateMachine;
  readonly #refuse: Refuse;
  #type: BufferType;
  #isOutput: boolean;
  #waiting = false;

  constructor(options: QueueOptions) {
    const config = (this.config = resolveConfig(options));
    const refuse: Refuse = (code, reason) => new V4l2Error(code, reason, { path: config.name });
    const lifecycle = new Lifecycle(this, config.ops, config.allocator, this.#ledger, refuse);
    this.capabilities = capabilitiesOf(config);
    this.#type = config.type;
    this.#isOutput = isOutputType(config.type);
    this.#refuse = refuse;
    this.#table = new BufferTable(this, config, lifecycle, refuse);
    this.#machine = new QueueStateMachine(
      this,
      config,
      this.#table,
      lifecycle,
      this.#ledger,
      refuse,
    );
  }

  get type(): BufferType {
    return this.#type;
  }
  get isOutput(): boolean {
    return this.#isOutput;
  }
  /** The memory type of its buffers, while it has any. */
  get memory(): MemoryType | undefined {
    return this.#table.memory;
  }
  get nonCoherent(): boolean {
    return this.#table.nonCoherent;
  }
  /** Its buffers in order of index. Removed ones leave gaps in the indices. */
  get buffers(): VideoBuffer[] {
    return this.#table.all();
  }
  /** Whether buffers have been allocated, so that the format must not change. */
  get busy(): boolean {
    return this.#table.busy;
  }
  get streaming(): boolean {
    return this.#machine.streaming;
  }
  /** Whether the driver has been started, which waits for `minQueuedBuffers`. */
  get started(): boolean {
    return this.#machine.started;
  }
  /** Whether it is being used through `read` or `write`. */
  get usesFileIo(): boolean {
    return this.fileIoActive;
  }
  /** How many buffers the driver has. */
  get activeCount(): number {
    return this.#machine.activeCount;
  }
  /** Whether its last buffer has been dequeued. */
  get drained(): boolean {
    return this.#machine.drained;
  }
  /** The fatal error, until `streamOff`. */
  get error(): Error | undefined {
    return this.#machine.error;
  }

  /** Frees all buffers and allocates about `count` new ones. Returns how many there are. */
  async requestBuffers(count: number, options?: AllocationOptions): Promise<number> {
    uint32(count, 'count');
    const allocation = this.#allocation(checkOptions(options, allocationSchema));
    return this.#exclusively('requestBuffers', async () => {
      if (this.streaming) throw this.#refuse('EBUSY', 'buffers cannot be replaced while streaming');
      if (!this.config.allowOrphans && this.buffers.some((buffer) => this.#inUse(buffer))) {
        throw this.#refuse('EBUSY', 'a buffer is still mapped or exported; close that first');
      }
      await this.#free();
      if (count === 0) return 0;
      const { minAllocation, maxBuffers } = this.config;
      const proposed = Math.min(Math.max(count, minAllocation), maxBuffers);
      const range = await this.#table.allocate({ ...allocation, kind: 'request', count: proposed });
      return range.count;
    });
  }

  /** Adds up to `count` buffers, also while streaming, of the format's size or of larger `sizes`. */
  async createBuffers(
    count: number,
    options?: AllocationOptions & { sizes?: readonly number[] },
  ): Promise<BufferRange> {
    uint32(count, 'count');
    const given = checkOptions(options, { ...allocationSchema, sizes: checkSizes });
    return this.#serial.run(async () => {
      const { size, memory, nonCoherent } = this.#table;
      const wanted = this.#allocation({ memory, nonCoherent, ...given });
      const room = this.config.maxBuffers - size;
      if (count === 0) return { index: size, count };
      if (room === 0) throw this.#refuse('ENOBUFS', `the queue has its most buffers, ${size}`);
      if (size > 0 && (wanted.memory !== memory || wanted.nonCoherent !== nonCoherent)) {
        const kind = `${nonCoherent ? 'non-coherent ' : ''}'${memory ?? ''}'`;
        throw this.#refuse('EINVAL', `new buffers must be like the others, which are ${kind}`);
      }
      if (size === 0) this.#machine.starved = !this.#isOutput;
      const { sizes } = given;
      return this.#table.allocate({
        ...wanted,
        sizes,
        kind: 'create',
        count: Math.min(count, room),
      });
    });
  }

  /** Frees dequeued buffers, also while streaming. `createBuffers` fills the hole again. */
  async removeBuffers(index: number, count = 1): Promise<void> {
    uint32(index, 'index');
    uint32(count, 'count');
    if (!this.config.allowRemove) {
      const need = 'on a real device that takes Linux 6.10 and a driver that allows it';
      throw this.#refuse('ENOTTY', `this queue cannot remove single buffers; ${need}`);
    }
    if (count > 0) await this.#serial.run(() => this.#table.remove(index, count));
  }

  /** The buffer with this index, if there is one. */
  getBuffer(index: number): VideoBuffer | undefined {
    return this.#table.find(uint32(index, 'index'));
  }

  /** The buffer to which `copyMetadata` gave this timestamp. */
  findBuffer(timestamp: number): VideoBuffer | undefined {
    return this.buffers.find((buffer) => buffer.timestampCopied && buffer.timestamp === timestamp);
  }

  queryBuffer(index: number): BufferInfo {
    const buffer = this.#table.get(index);
    return describeBuffer(buffer, this.#inUse(buffer));
  }

  /** A plane of an MMAP buffer. It outlives the buffer, until it is closed. */
  mapBuffer(index: number, plane = 0): Memory {
    const mapped = this.config.allocator.map?.(this.#ownMemory(index, plane));
    if (!mapped) throw this.#refuse('EINVAL', 'the allocator cannot map buffers');
    return mapped;
  }

  /** A plane of an MMAP buffer, to queue elsewhere as a DMABUF. Close it when done. */
  exportBuffer(index: number, plane = 0): Memory {
    const memory = this.#ownMemory(index, plane);
    const exported = this.config.allocator.exportDmaBuf?.(memory, this.#table.get(index), plane);
    if (!exported) throw this.#refuse('EINVAL', 'the allocator cannot export buffers');
    return exported;
  }

  /** Does the costly part of `queueBuffer` ahead of time. */
  prepareBuffer(index: number, input?: BufferInput): void {
    this.#machine.assertSettled();
    this.#machine.prepareAhead(this.#table.get(index), checkInput(input));
  }

  /** Hands a buffer over: to be filled, or for output to be sent. */
  queueBuffer(index: number, input?: BufferInput): void {
    this.#machine.assertSettled();
    this.#machine.submit(this.#table.get(index), checkInput(input));
  }

  /** The oldest finished buffer, or `undefined` where the kernel would say `EAGAIN`. */
  tryDequeueBuffer(): VideoBuffer | undefined {
    return this.#machine.transition === undefined ? this.#machine.take() : undefined;
  }

  /** Waits for the oldest finished buffer. */
  async dequeueBuffer(options?: { signal?: AbortSignal }): Promise<VideoBuffer> {
    const { signal } = checkOptions(options, { signal: abortSignal });
    if (this.#waiting) throw this.#refuse('EBUSY', 'another call is already waiting for a buffer');
    throwIfAborted(signal);
    for (;;) {
      const buffer = this.tryDequeueBuffer();
      if (buffer) return buffer;
      this.#waiting = true;
      await this.#machine.changed.wait(signal).finally(() => (this.#waiting = false));
    }
  }

  poll(): Readiness {
    const machine = this.#machine;
    if (machine.started && this.#machine.transition === undefined)
      this.config.ops.forwardCollect?.();
    if (!machine.streaming || machine.error || machine.starved) return 'error';
    return machine.done.length > 0 || machine.drained ? 'ready' : 'waiting';
  }

  /** Sets the one function to call when a buffer is done or the queue fails. */
  onReady(listener: (() => void) | undefined): void {
    this.#machine.listener =
      listener === undefined ? listener : checkListener(listener, 'listener');
  }

  /** Starts the driver, as soon as `minQueuedBuffers` are queued. */
  streamOn(): Promise<void> {
    return this.#exclusively('streamOn', () => this.#machine.streamOn());
  }

  /** Stops the driver, makes every buffer dequeued and clears a fatal error. */
  streamOff(): Promise<void> {
    return this.#exclusively('streamOff', () => this.#machine.cancel());
  }

  /** Stops and frees everything, then rejects if any paired operation was left unpaired. */
  release(): Promise<void> {
    return this.#exclusively('release', async () => {
      await this.#free();
      this.#ledger.settle();
    });
  }

  /** Changes what it carries, in the same direction, while it has no buffers. */
  changeType(type: BufferType): void {
    const sameWay = bufferTypeNames.filter((name) => isOutputType(name) === this.#isOutput);
    if (oneOf(sameWay)(type, 'type') === this.#type) return;
    this.#machine.assertSettled();
    if (this.busy) throw this.#refuse('EBUSY', 'the type cannot change while there are buffers');
    this.#type = type;
  }

  /** For drivers: gives a buffer back. `'queued'` is for a start that failed. */
  bufferDone(buffer: VideoBuffer, state: 'done' | 'error' | 'queued' = 'done'): void {
    checkBuffer(buffer, 'buffer');
    this.#machine.complete(buffer, state === 'done' ? state : checkOutcome(state, 'state'));
  }

  /** For drivers: marks every finished buffer as failed, when they are too old to be of use. */
  discardDone(): void {
    this.#machine.discardDone();
  }

  /** For drivers: resolves once the driver has given back all buffers. */
  async waitForAllBuffers(): Promise<void> {
    if (!this.streaming) throw this.#refuse('EINVAL', 'the queue is not streaming');
    await this.#machine.changed.until(() => this.activeCount === 0);
  }

  /** For drivers: a fatal error, which queueing and dequeueing throw until `streamOff`. */
  fail(error?: Error): void {
    this.#machine.fail(toError(error ?? this.#refuse('EIO', 'the driver reported a fatal error')));
  }

  /** For drivers: the buffers that are done now are the last, though none is flagged `LAST`. */
  end(): void {
    this.#machine.ended = true;
    this.#machine.announce();
  }

  /** For drivers: buffers follow the last one after all. */
  clearLastBuffer(): void {
    this.#machine.lastDequeued = this.#machine.ended = false;
  }

  #allocation({ memory = 'mmap', nonCoherent }: AllocationOptions): Required<AllocationOptions> {
    const { ioModes, allowCacheHints } = this.config;
    if (!ioModes.includes(memory) && !(memory === 'mmap' && this.fileIoActive)) {
      throw this.#refuse('EINVAL', `this queue takes ${ioModes.join(', ')}, not '${memory}'`);
    }
    return { memory, nonCoherent: nonCoherent === true && allowCacheHints && memory === 'mmap' };
  }

  #inUse({ memoryType, planes }: VideoBuffer): boolean {
    const { allocator } = this.config;
    const shared = ({ memory }: { memory?: Memory }): boolean =>
      memory !== undefined && (allocator.users?.(memory) ?? 1) > 1;
    return memoryType === 'mmap' && planes.some(shared);
  }

  #ownMemory(index: number, plane: number): Memory {
    if (this.fileIoActive) throw this.#refuse('EBUSY', 'the queue is in use by read or write');
    const buffer = this.#table.get(index);
    if (buffer.memoryType !== 'mmap') {
      throw this.#refuse('EINVAL', `only 'mmap' buffers have memory of the queue's own`);
    }
    const memory = buffer.planes[uint32(plane, 'plane')]?.memory;
    if (!memory) throw this.#refuse('EINVAL', `buffer ${index} has no plane ${plane}`);
    return memory;
  }

  async #free(): Promise<void> {
    await this.#machine.cancel();
    await this.#table.clear();
  }

  #exclusively<T>(name: string, step: () => Promise<T>): Promise<T> {
    return this.#serial.run(async () => {
      this.#machine.transition = name;
      try {
        return await this.#machine.quietly(step);
      } finally {
        this.#machine.transition = undefined;
        if (this.#machine.done.length > 0 || this.error || this.drained)
          this.#machine.announceLater();
        this.#machine.changed.notify();
      }
    });
  }
}

export const checkQueue = matching<Queue>('a Queue', (value) => value instanceof Queue);
