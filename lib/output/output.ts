import type { Writable } from 'node:stream';
import { Controls } from '../device/controls';
import { type EventOptions, watchEvents } from '../device/events';
import { fromMode, type WithMode } from '../device/mode-options';
import { type FormatOptions, formatSchema, mustSetFormat, negotiate } from '../device/negotiate';
import {
  checkDeviceChoice,
  type DeviceChoice,
  findOutput,
  openVideoPort,
} from '../device/open-port';
import { checkColorSpace, type ColorSpace, statesLimitedJpeg } from '../format/color-space';
import type { Format } from '../format/format';
import { layOutPlanes, totalSize } from '../format/layout';
import type { Size } from '../format/picture';
import { Frame } from '../frame/frame';
import { checkBufferCount, DEFAULT_BUFFERS, DEFAULT_TIMEOUT } from '../port/buffers';
import type { DeviceEvent } from '../port/events';
import type { DeviceInfo } from '../port/info';
import type { Port } from '../port/port';
import { now } from '../util/clock';
import { V4l2Error } from '../util/errors';
import { checkOptions, integer, milliseconds, oneOf } from '../util/validate';
import { Condition, delay, ignore, loopTurn, Serial } from '../util/waiting';
import { memoryTypes } from '../vb2/types';
import { createNullOutput } from '../virtual/null-output';
import { VirtualPort } from '../virtual/virtual-port';
import { OutputQueue, ownedCopy } from './output-queue';
import { OutputStream } from './output-stream';
import type { FrameInput } from './packer';

/** Which output to open, and how. With `fps`, writes are paced to that rate. */
export interface OutputOptions extends FormatOptions {
  /** Default: the first node with a video output. */
  device?: DeviceChoice | undefined;
  /** With `'dmabuf'`, a borrowed frame reaches the device without a copy. Default: `'mmap'`. */
  memory?: 'mmap' | 'userptr' | 'dmabuf' | 'write' | undefined;
  /** Default: 4. */
  buffers?: number | undefined;
  /** Milliseconds to wait for the device to take a frame. Default: 10,000. */
  timeout?: number | undefined;
  /** What the device is to state. Frames in another matrix or range are converted to what it grants. */
  colorSpace?: ColorSpace | undefined;
}

const schema = {
  device: checkDeviceChoice,
  ...formatSchema,
  memory: oneOf([...memoryTypes, 'write']),
  buffers: checkBufferCount,
  timeout: milliseconds,
  colorSpace: checkColorSpace,
};

/** Each write that waits holds a frame in memory. */
const MAX_WAITING_WRITES = 256;

/** An open output device. */
export class Output {
  readonly info: DeviceInfo;
  readonly controls: Controls;
  /** What the device granted. */
  readonly format: Format;
  readonly #port: Port;
  readonly #queue: OutputQueue;
  readonly #changed: Condition;
  readonly #timeout: number;
  /** Microseconds between frames, or 0 for no pacing. */
  readonly #period: number;
  readonly #serial = new Serial();
  readonly #streams = new Set<OutputStream>();
  /** The requested size, if the device granted another and the warning has not been emitted yet. */
  #asked: Size | undefined;
  #nextDue = 0;
  #waiting = 0;
  #stalls = 0;
  #closing: Promise<void> | undefined;

  /** @internal */
  constructor(
    port: Port,
    format: Format,
    queue: OutputQueue,
    changed: Condition,
    options: OutputOptions,
  ) {
    this.info = port.info;
    this.controls = new Controls(() => port.controls);
    this.format = format;
    this.#port = port;
    this.#queue = queue;
    this.#changed = changed;
    this.#timeout = options.timeout ?? DEFAULT_TIMEOUT;
    this.#period = options.fps ? 1e6 / options.fps : 0;
    const { width = format.width, height = format.height } = options;
    if (width !== format.width || height !== format.height) this.#asked = { width, height };
  }

  /**
   * Sends one frame, and resolves when it is time for the next. Bytes are tightly packed or have
   * the device's stride. A frame of the wrong size is refused, and the stream goes on. `timestamp`
   * is in microseconds on the monotonic clock, and defaults to now.
   */
  async write(frame: Frame | Uint8Array, options?: { timestamp?: number }): Promise<void> {
    const { timestamp } = checkOptions(options, { timestamp: integer(0, Number.MAX_SAFE_INTEGER) });
    if (this.#closing)
      throw new V4l2Error('EBADF', 'the output is closed', { path: this.info.path });
    await this.#write(frame, timestamp);
  }

  async #write(frame: FrameInput, timestamp?: number): Promise<void> {
    const queue: OutputQueue = this.#queue;
    queue.packer.check(frame);
    if (this.#asked && !this.#showsSize(frame, this.#asked)) this.#warnOfSize();
    if (this.#waiting >= MAX_WAITING_WRITES) {
      throw new V4l2Error('ENOBUFS', `${this.#waiting} writes are waiting; await each one`, {
        path: this.info.path,
      });
    }
    const send = (input: Frame | Uint8Array): Promise<void> =>
      queue.send(input, Math.min((timestamp ?? now()) + queue.clockLead, Number.MAX_SAFE_INTEGER));
    const sending = this.#waiting === 0 && queue.checkReady() ? send(frame) : undefined;
    sending?.catch(ignore);
    const kept = sending ? frame : ownedCopy(frame);
    const stalls = this.#stalls;
    this.#waiting++;
    try {
      await this.#serial.run(async () => {
        // If an earlier write timed out while this one was queued, fail at once and do not wait as
        // long again.
        if (this.#stalls > stalls) throw this.#stalled();
        await (sending ?? this.#awaitBuffer().then(() => send(kept)));
        await this.#pace();
        await this.#awaitBuffer();
        // A device that takes frames at once would let a slow producer starve the event loop.
        await loopTurn();
      });
    } finally {
      this.#waiting--;
    }
  }

  /**
   * A `Writable` that takes frames or bytes, and finishes once the device has had them all.
   * Uncompressed bytes may come in chunks of any size; a compressed frame is one chunk.
   */
  stream(): Writable {
    const stream = new OutputStream(this.#queue.packer, {
      write: (input, beforeClose) => (beforeClose ? this.#write(input) : this.write(input)),
      drain: () => this.#serial.run(() => this.#drain()),
      onUnalignedChunk: () => this.#warnOfSize(),
    });
    this.#streams.add(stream);
    return stream.once('close', () => this.#streams.delete(stream));
  }

  /** With `types: ['readers']`, how many programs are watching a v4l2loopback: now, and at each change. */
  events(options?: EventOptions): AsyncIterableIterator<DeviceEvent> & AsyncDisposable {
    return watchEvents(this.#port.events, this.controls, this.info.path, options);
  }

  /** Waits for the device to take what was written, then frees it. Safe to call twice. */
  close(): Promise<void> {
    return (this.#closing ??= this.#close());
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  async #close(): Promise<void> {
    await Promise.all([...this.#streams].map((stream) => stream.settle()));
    await this.#serial.run(async () => {
      try {
        await this.#drain();
      } finally {
        await this.#queue.stop().finally(() => this.#port.close());
      }
    });
  }

  /** Whether the input evidently has the granted size, and not the `asked` one. */
  #showsSize(input: FrameInput, asked: Size): boolean {
    const { fourcc, width, height } = this.format;
    if (input instanceof Frame) return input.width === width && input.height === height;
    const layout = layOutPlanes(fourcc, asked.width, asked.height);
    return layout !== undefined && totalSize(layout) !== input.length;
  }

  /**
   * This is a warning and not an error, because the program may have read `format` and be sending
   * the right size.
   */
  #warnOfSize(): void {
    if (!this.#asked) return;
    const { width, height } = this.format;
    process.emitWarning(
      `${this.info.path} granted ${width}x${height}, not ${this.#asked.width}x${this.#asked.height}, ` +
        'and what is being written may not be of that size; ask for the size of output.format, ' +
        'or pass exact: true to make this an error',
      { code: 'VIDEOBUF_SIZE_NOT_GRANTED' },
    );
    this.#asked = undefined;
  }

  #stalled(): V4l2Error {
    this.#stalls++;
    return new V4l2Error('ETIMEDOUT', `the device took no frame within ${this.#timeout} ms`, {
      syscall: 'poll',
      path: this.info.path,
    });
  }

  async #awaitBuffer(): Promise<void> {
    if (!(await this.#changed.until(() => this.#queue.checkReady(), undefined, this.#timeout)))
      throw this.#stalled();
  }

  /**
   * Waits until the next frame is due. A producer that has fallen behind does not get a burst to
   * catch up.
   */
  async #pace(): Promise<void> {
    if (this.#period === 0) return;
    const time = now();
    this.#nextDue = (time - this.#nextDue > this.#period ? time : this.#nextDue) + this.#period;
    while (now() < this.#nextDue) await delay((this.#nextDue - now()) / 1000);
  }

  async #drain(): Promise<void> {
    const queue = this.#queue;
    while (queue.inFlight > 0 && !queue.failed) {
      const { returned } = queue;
      // A display keeps its last buffer until another comes, so wait only long enough for it to be
      // shown.
      const last = queue.inFlight === 1 && this.#port.traits.keepsLastBuffer;
      const limit = last ? Math.max(100, 3000 / (this.format.fps ?? 30)) : this.#timeout;
      if (
        await this.#changed.until(() => queue.returned > returned || queue.failed, undefined, limit)
      )
        continue;
      if (last) return;
      throw this.#stalled();
    }
    queue.reportFailure();
  }
}

async function openPort(device: ReturnType<typeof checkDeviceChoice> | undefined): Promise<Port> {
  if (device === 'virtual') return new VirtualPort(createNullOutput(), 'output');
  if (typeof device === 'object') return new VirtualPort(device, 'output');
  return openVideoPort(device ?? (await findOutput()), 'output');
}

export async function openOutput(options?: WithMode<OutputOptions>): Promise<Output> {
  const {
    device,
    memory,
    buffers = DEFAULT_BUFFERS,
    timeout,
    ...request
  } = checkOptions(fromMode(options, 'output'), schema);
  const port = await openPort(device);
  try {
    const limitedJpeg = statesLimitedJpeg(options?.colorSpace);
    const format = await negotiate(port, { ...request, limitedJpeg, force: mustSetFormat(port) });
    const changed = new Condition();
    const colorsDeclared = request.colorSpace !== undefined;
    const queue = await OutputQueue.start(
      port,
      format,
      { buffers, memory, colorsDeclared },
      changed,
    );
    return new Output(port, format, queue, changed, { ...request, timeout });
  } catch (error) {
    await port.close();
    throw error;
  }
}
