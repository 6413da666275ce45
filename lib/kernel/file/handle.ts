import { constants } from 'node:os';
import { addon } from '../../native/addon';
import type { Native } from '../../native/bindings';
import type { IoctlArgument, IoctlName, IoctlReply } from '../../native/ioctls';
import type { NativeDescriptor } from '../../native/opaque';
import type { V4l2Error } from '../../util/errors';
import type { Reason } from '../../util/remedies';
import { loopTurn, Serial } from '../../util/waiting';
import { ENODEV, explainBusy, systemError } from './system-error';
import { PRIORITY, type ReadyListener, Watch } from './watch';

const { EBADF, EBUSY, EINVAL, ENOLINK, EPIPE } = constants.errno;

/**
 * The ioctls that may hold the queue's lock for long, and that fail while another program streams.
 */
const queueIoctls =
  /_(REQBUFS|CREATE_BUFS|REMOVE_BUFS|STREAMON|STREAMOFF|S_(FMT|PARM|INPUT|STD|DV_TIMINGS|SELECTION))$/;

/** A bound on enumerations, since a driver that ignores the index would never end one. */
const MAX_ENTRIES = 1024;

/** An open file. Whatever can take long runs off the loop, in the order it was asked for. */
export class Handle {
  readonly native: Native = addon();
  readonly watch: Watch;
  /** Awaited before closing, for a node that must not be closed while the kernel is removing it. */
  awaitRemoval: (() => Promise<void>) | undefined;
  /** The reason to give if STREAMON fails, for a driver that needs something else set up first. */
  whyNoStart: Reason | undefined;
  readonly #descriptor: NativeDescriptor;
  readonly #serial = new Serial();
  /**
   * An ioctl has given ENODEV. uvcvideo's queue does that before the kernel begins to remove its
   * nodes.
   */
  #gone = false;
  #threaded = false;
  #threadForEvents = false;
  /** A duplicate of this descriptor, whose thread waits for events. */
  #eventFile: Handle | undefined;
  #closing: Promise<void> | undefined;

  constructor(
    descriptor: NativeDescriptor,
    readonly path: string,
  ) {
    this.#descriptor = descriptor;
    this.watch = new Watch(this.native, descriptor);
  }

  static async open(path: string, writable = true): Promise<Handle> {
    const descriptor = await addon().open(path, writable);
    if (typeof descriptor !== 'number') return new Handle(descriptor, path);
    const reason = descriptor === -EBUSY ? await explainBusy(path, 0) : undefined;
    throw systemError(descriptor, { syscall: 'open', path }, reason);
  }

  get closed(): boolean {
    return this.#closing !== undefined;
  }

  get descriptor(): NativeDescriptor {
    if (this.#closing) throw systemError(-EBADF, { path: this.path });
    return this.#descriptor;
  }

  /** How many entries of /proc/self/fd are its own. */
  get openCount(): number {
    return (this.watch.used && !this.#threaded ? 2 : 1) + (this.#eventFile ? 1 : 0);
  }

  get threaded(): boolean {
    return this.#threaded;
  }

  /**
   * Moves poll, QBUF and DQBUF to a thread, for a driver that may hold its queue's lock for long.
   * Call it before the first watch.
   */
  useThread(): void {
    this.native.useThread(this.descriptor);
    this.#threaded = true;
  }

  /**
   * Moves only the wait for events to a thread, for a driver that holds its queue's lock for long
   * only while this file is not streaming.
   */
  useThreadForEvents(): void {
    this.#threadForEvents = true;
  }

  watchEvents(listener: ReadyListener | undefined): void {
    if (listener && this.#threadForEvents && !this.closed) {
      // The descriptor could not be duplicated, so the event loop watches for events itself.
      this.#threadForEvents = false;
      const duplicate = this.native.duplicate(this.fd);
      if (typeof duplicate !== 'number') this.#eventFile = new Handle(duplicate, this.path);
      this.#eventFile?.useThread();
    }
    (this.#eventFile ?? this).watch.set(PRIORITY, listener);
  }

  get fd(): number {
    return this.native.descriptorNumber(this.descriptor);
  }

  error(errno: number, ioctl: string, reason?: Reason): V4l2Error {
    this.#gone ||= errno === -ENODEV;
    if (ioctl === 'VIDIOC_STREAMON' && [EINVAL, ENOLINK, EPIPE].includes(-errno))
      reason ??= this.whyNoStart;
    return systemError(errno, { ioctl, path: this.path }, reason);
  }

  /** Runs `work` after the calls before it, unless the handle is closed by then. */
  inTurn<T>(work: (descriptor: NativeDescriptor) => Promise<T>, pauseWatch = false): Promise<T> {
    return this.#serial.run(async () => {
      const { descriptor } = this;
      if (pauseWatch) this.watch.pause();
      try {
        if (this.#threaded) await this.#catchUp(descriptor);
        return await work(descriptor);
      } finally {
        if (pauseWatch) this.watch.resume();
      }
    });
  }

  /** Waits until the device's thread has given the driver every buffer that was submitted. */
  settle(): Promise<void> {
    return this.inTurn(() => Promise.resolve());
  }

  /** Every ioctl off the loop goes through here. */
  batch<N extends IoctlName>(name: N, each: readonly IoctlArgument<N>[]): Promise<IoctlReply<N>[]> {
    return this.inTurn(
      (descriptor) => this.native.ioctls(descriptor, name, each),
      queueIoctls.test(name),
    );
  }

  /** Returns the reply even if the ioctl fails. It throws only if the device is gone. */
  async attempt<N extends IoctlName>(
    name: N,
    argument: IoctlArgument<N> = {},
  ): Promise<IoctlReply<N>> {
    const [reply] = (await this.batch(name, [argument])) as [IoctlReply<N>];
    if (reply.errno === -ENODEV) throw this.error(reply.errno, name);
    return reply;
  }

  async ioctl<N extends IoctlName>(
    name: N,
    argument: IoctlArgument<N> = {},
  ): Promise<IoctlReply<N>> {
    const reply = await this.attempt(name, argument);
    if (reply.errno === 0) return reply;
    const busy = reply.errno === -EBUSY && queueIoctls.test(name);
    throw this.error(
      reply.errno,
      name,
      busy ? await explainBusy(this.path, this.openCount) : undefined,
    );
  }

  /** The entries from index 0 to the first that the driver refuses. */
  async enumerate<N extends IoctlName>(
    name: N,
    argument: IoctlArgument<N> = {},
  ): Promise<IoctlReply<N>[]> {
    const entries: IoctlReply<N>[] = [];
    while (entries.length < MAX_ENTRIES) {
      const length = Math.min(Math.max(entries.length * 2, 12), 256, MAX_ENTRIES - entries.length);
      const each = Array.from({ length }, (_, offset) => ({
        ...argument,
        index: entries.length + offset,
      }));
      for (const reply of await this.batch(name, each)) {
        if (reply.errno === -ENODEV) throw this.error(reply.errno, name);
        if (reply.errno < 0) return entries;
        entries.push(reply);
      }
    }
    return entries;
  }

  /** For an ioctl that never waits. */
  ioctlSync<N extends IoctlName>(name: N, argument: IoctlArgument<N> = {}): IoctlReply<N> {
    const reply = this.native.ioctlSync(this.descriptor, name, argument);
    if (reply.errno < 0) throw this.error(reply.errno, name);
    return reply;
  }

  /** Waits for the call that is running; those still in line fail. Safe to call twice. */
  close(): Promise<void> {
    if (!this.#closing) for (const file of [this, this.#eventFile]) file?.watch.stop();
    return (this.#closing ??= this.#serial.run(async () => {
      if (this.awaitRemoval) {
        const [reply] = await this.native.ioctls(this.#descriptor, 'VIDIOC_QUERYCAP', [{}]);
        if (this.#gone || reply?.errno === -ENODEV) await this.awaitRemoval();
      }
      await this.#eventFile?.close();
      await this.native.close(this.#descriptor);
    }));
  }

  /** For a file that is quick to close, such as a request or a DMA buffer. */
  closeSync(): void {
    if (this.#closing) return;
    this.watch.stop();
    this.#closing = Promise.resolve();
    this.native.closeSync(this.#descriptor);
  }

  /**
   * Keeps calls in order with those of the device's thread. The coming call may also lock the queue
   * for seconds, so finished buffers first get a turn to be delivered and queued again.
   */
  async #catchUp(descriptor: NativeDescriptor): Promise<void> {
    const finished = await this.native.settle(descriptor);
    if (!finished) return;
    for (let turn = 0; turn < finished; turn++) await loopTurn();
    await this.native.settle(descriptor);
  }
}
