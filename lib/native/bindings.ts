import type { IoctlArgument, IoctlName, IoctlReply } from './ioctls';
import type { NativeJpeg } from './jpeg';
import type { NativeDescriptor, NativeRegion } from './opaque';
import type { NativePixels } from './pixels';

/** The system's failures come back as a negated errno. Only wrong arguments throw. */
type Errno = number;

type FileTransfer = (
  descriptor: NativeDescriptor,
  region: NativeRegion,
  offset: number,
  length: number,
) => Promise<number>;

type Copy = (
  region: NativeRegion,
  offset: number,
  length: number,
  bytes: Uint8Array,
  start: number,
) => void;

/** Everything that the addon exports. What gives a promise runs off the loop. */
export interface Native extends NativePixels, NativeJpeg {
  readonly pageSize: number;
  /** Whether the process runs under `libcamerify`. */
  readonly libcameraLayer: boolean;
  /** The other process that has locked this media node: 0 in another namespace, negative if none. */
  libcameraLockHolder(path: string): Promise<number>;
  /** The runtime has no `uv_poll`. Each watch then reports once, at any point of the loop's turn. */
  readonly waitsOnThread: boolean;
  /** Microseconds on `CLOCK_MONOTONIC`. */
  monotonicTime(): number;

  open(path: string, writable: boolean): Promise<NativeDescriptor | Errno>;
  duplicate(fd: number): NativeDescriptor | Errno;
  descriptorNumber(descriptor: NativeDescriptor): number;
  close(descriptor: NativeDescriptor): Promise<unknown>;
  closeSync(descriptor: NativeDescriptor): void;
  /** From now on, a thread of its own polls the device, and queues and dequeues its buffers. */
  useThread(descriptor: NativeDescriptor): void;
  /**
   * Waits until that thread has acted on all earlier calls, and has dequeued every finished buffer.
   * Returns how many wait to be taken, or nothing if the thread has never had a buffer.
   */
  settle(descriptor: NativeDescriptor): Promise<number> | undefined;
  /** Replaces the watch; 0 stops it. The listener gets libuv's events, or once a negative number. */
  watch(descriptor: NativeDescriptor, events: number, listener: (events: number) => void): Errno;
  /** poll(2) without waiting, with poll(2)'s bits. */
  pollNow(descriptor: NativeDescriptor, events: number): number;
  /** Sets a TCP socket's `TCP_NOTSENT_LOWAT`: it takes no more while it holds so many unsent bytes. */
  limitUnsent(fd: number, bytes: number): Errno;
  /** Two connected sockets that keep the bounds of messages, and carry descriptors. */
  messagePair(): [NativeDescriptor, NativeDescriptor] | Errno;
  /** Neither of these waits. */
  sendMessage(socket: NativeDescriptor, text: string, files?: readonly NativeDescriptor[]): Errno;
  /** 0 once the other end has been closed. */
  receiveMessage(socket: NativeDescriptor): [text: string, ...files: NativeDescriptor[]] | Errno;

  /** One reply for each argument, up to and including the first failure. */
  ioctls<N extends IoctlName>(
    descriptor: NativeDescriptor,
    name: N,
    each: readonly IoctlArgument<N>[],
  ): Promise<IoctlReply<N>[]>;
  ioctlSync<N extends IoctlName>(
    descriptor: NativeDescriptor,
    name: N,
    argument: IoctlArgument<N>,
  ): IoctlReply<N>;
  /** See buffer-slots.ts. A USERPTR buffer needs a region for each plane. */
  bufferIoctl(
    descriptor: NativeDescriptor,
    operation: number,
    slots: Float64Array,
    ...regions: NativeRegion[]
  ): Errno;
  /** Tells a device's thread that the stream has started. */
  startDequeuing(descriptor: NativeDescriptor): Errno;
  /** Makes the device's thread forget the stream's buffers and its error. */
  resetStream(descriptor: NativeDescriptor): void;
  /** The driver's error for a buffer that the device's thread failed to queue. */
  submitError(descriptor: NativeDescriptor): { errno: Errno; ioctl: string } | undefined;

  allocate(size: number): NativeRegion | Errno;
  mapDevice(
    descriptor: NativeDescriptor,
    offset: number,
    size: number,
  ): Promise<NativeRegion | Errno>;
  /** Negative if the descriptor is no DMA buffer. */
  dmaBufSize(descriptor: NativeDescriptor): number;
  mapDmaBuf(descriptor: NativeDescriptor): NativeRegion | Errno;
  /** `undefined` where the runtime refuses external buffers. */
  view(region: NativeRegion, offset: number, length: number): Buffer | undefined;
  revoke(region: NativeRegion, view: ArrayBufferLike): void;
  copyOut: Copy;
  copyIn: Copy;
  read: FileTransfer;
  write: FileTransfer;
  /** Replaces a device's mapping with a private copy, at the same address. */
  detachFromDevice(region: NativeRegion): Errno;
  retire(region: NativeRegion): void;
}
