import type { Readable, Writable } from 'node:stream';
import type { Controls } from '../device/controls';
import { Device } from '../device/device';
import { type EventOptions, watchEvents } from '../device/events';
import { fromMode, type WithMode } from '../device/mode-options';
import { type FormatOptions, formatSchema, listModes } from '../device/negotiate';
import type { Format } from '../format/format';
import type { Mode } from '../format/modes';
import type { Frame } from '../frame/frame';
import type { DeviceEvent } from '../port/events';
import type { DeviceInfo } from '../port/info';
import type { Port, Scan } from '../port/port';
import { iterate } from '../util/iterator';
import { checkOptions, isObject } from '../util/validate';
import { ignore, immediate, within } from '../util/waiting';
import { Capture } from './capture';
import {
  type Conversion,
  type ConvertedFramesOptions,
  checkConversion,
  ConvertingReader,
} from './converting-reader';
import type { DeviceConnection } from './device-connection';
import {
  createFrameStream,
  FLUSH_TIMEOUT_MS,
  pipeFrames,
  type PipeOptions,
  type StreamOptions,
} from './frame-streams';
import type { CameraStats } from './meter';
import { framesSchema, Reader } from './reader';
import { type SnapshotOptions, takeSnapshot } from './snapshot';

/** @internal The key under which the result of `frames()` says where its frames come from. */
export const CAMERA_LOOP = Symbol('camera loop');

/** @internal */
export interface CameraLoop {
  readonly camera: Camera;
  readonly options: ConvertedFramesOptions & { convert?: Conversion };
  readonly reader: Pick<Reader, 'start' | 'update'>;
}

/** An open camera. It streams while anyone reads its frames, and any number may at once. */
export class Camera {
  readonly controls: Controls;
  readonly #connection: DeviceConnection;
  readonly #capture: Capture;
  /** The cached result of the `device` getter, and the port that it was made for. */
  #device: { port: Port; device: Device } | undefined;
  /** Pipes and recordings, which still have work to do when their frames end. */
  readonly #sinks = new Set<Promise<unknown>>();
  /** Writables that a failed `pipeTo` has ended, and that are still flushing. */
  readonly #flushing = new Set<Promise<void>>();
  #closing: Promise<void> | undefined;

  /** @internal */
  constructor(connection: DeviceConnection) {
    this.#connection = connection;
    this.#capture = new Capture(connection);
    this.controls = connection.controls;
  }

  /** The path in it changes if the camera is replugged and gets another node number. */
  get info(): DeviceInfo {
    return this.#connection.lastPort.info;
  }

  /** What the device granted. */
  get format(): Format {
    return this.#connection.format;
  }

  get stats(): CameraStats {
    return this.#capture.meter.read();
  }

  /** The node underneath, for inputs, cropping and extension units; a virtual camera has none. */
  get device(): Device | undefined {
    const port = this.#connection.lastPort;
    if (port.node && this.#device?.port !== port) {
      // The previous `Device` was unplugged, and may still have its media node open.
      if (this.#device) void this.closeAfter(this.#device.device.close().catch(ignore));
      this.#device = { port, device: new Device(port.node, this.controls) };
    }
    return this.#device?.device;
  }

  async modes(): Promise<Mode[]> {
    return listModes(this.#connection.port);
  }

  /**
   * Changes the mode, and returns what was granted. Loops that are running go on in the new one.
   * It also takes an earlier `format`, or an entry of `modes()`.
   */
  async configure(options: WithMode<FormatOptions>): Promise<Format> {
    const request = checkOptions(fromMode(options), formatSchema);
    // Passing the present format back must not undo a `stride` that it was opened with.
    if (isObject(options) && 'planes' in options)
      request.stride ??= this.#connection.strideFor(request);
    await this.#capture.configure(request);
    return this.format;
  }

  /** Frames, from the first `next()` until the loop ends. */
  frames(options?: ConvertedFramesOptions): AsyncIterableIterator<Frame> & AsyncDisposable {
    const checked = checkOptions(options, { ...framesSchema, convert: checkConversion });
    const { convert, ...reading } = checked;
    const converting = convert && new ConvertingReader(this.#capture, reading, convert);
    const reader = converting?.reader ?? new Reader(this.#capture, reading);
    const loop: CameraLoop = { camera: this, options: checked, reader };
    const iterator = converting ? iterate(converting) : reader.iterator();
    return Object.defineProperty(iterator, CAMERA_LOOP, { value: loop });
  }

  /** One owned frame that was captured after this call. */
  snapshot(options?: SnapshotOptions): Promise<Frame> {
    return takeSnapshot(this.#capture, this.info.path, options);
  }

  events(options?: EventOptions): AsyncIterableIterator<DeviceEvent> & AsyncDisposable {
    const { events } = this.#connection.port;
    return watchEvents(events, this.controls, this.info.path, options, () => this.#connection.lost);
  }

  /** A `Readable` with one chunk for each frame. While it is not read, frames are dropped. */
  stream(options?: StreamOptions): Readable {
    return createFrameStream(this.#capture, options);
  }

  /** Writes each frame's data to a sink; to a pipe, socket or file, without copying it. */
  pipeTo(writable: Writable, options?: PipeOptions): Promise<void> {
    return this.closeAfter(pipeFrames(this.#capture, writable, options, this.#flushing));
  }

  /**
   * @internal Makes `close` wait for this work too. If the work fails, its caller gets the error
   * and `close` does not.
   */
  async closeAfter<T>(work: Promise<T>): Promise<T> {
    this.#sinks.add(work);
    return work.finally(() => this.#sinks.delete(work));
  }

  /** @internal It is unplugged or has no signal. */
  get away(): boolean {
    return this.#capture.away;
  }

  /** @internal `sequence` begins again once nobody reads. `base` makes it a number that never does. */
  get numbering(): { base: number; latest: number } {
    const { sequenceBase: base, timeline } = this.#capture;
    return { base, latest: base + timeline.sequence };
  }

  /** @internal Its frames follow no real clock, so it may make them as fast as they are taken. */
  get ownClock(): boolean {
    return this.#connection.lastPort.traits.ownClock;
  }

  /** @internal Resolves once `close` has been called. */
  async whenClosed(signal: AbortSignal): Promise<void> {
    await this.#capture.closing.until(() => this.#capture.closed, signal);
  }

  /** @internal */
  async describeScan(): Promise<Scan> {
    return this.#connection.port.describeScan();
  }

  /**
   * Ends every loop, releases every borrowed frame, frees the device, and waits for recordings and
   * pipes to finish what they have. Safe at any moment.
   */
  close(): Promise<void> {
    return (this.#closing ??= this.#close());
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  async #close(): Promise<void> {
    await this.#capture.close();
    try {
      await this.#device?.device.close();
    } finally {
      await this.#connection.lastPort.close();
    }
    await Promise.allSettled(this.#sinks);
    if (this.#flushing.size > 0) await within(FLUSH_TIMEOUT_MS, Promise.all(this.#flushing));
    // Lets the callers of pipes and recordings see their results, in case the program exits right
    // after `close`.
    await immediate();
  }
}
