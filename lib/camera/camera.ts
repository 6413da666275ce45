import type { Readable, Writable } from 'node:stream';
import type { Controls } from '../device/controls';
import { Device } from '../device/device';
import { type EventOptions, watchEvents } from '../device/events';
import { fromMode, type WithMode } from '../device/mode-options';
import { type FormatOptions, formatSchema, listModes } from '../device/negotiate';
import type { Format } from '../format/format';
import { needsDecoder, isInterFrame } from '../format/fourcc';
import type { Mode } from '../format/modes';
import type { Size } from '../format/picture';
import type { Frame } from '../frame/frame';
import type { DeviceEvent } from '../port/events';
import type { DeviceInfo } from '../port/info';
import type { Port, Scan } from '../port/port';
import { now } from '../util/clock';
import { throwIfAborted } from '../util/errors';
import { iterate } from '../util/iterator';
import { checkOptions, isObject } from '../util/validate';
import { ignore, immediate, within } from '../util/waiting';
import { Capture } from './capture';
import {
  type Conversion,
  type ConvertedFramesOptions,
  checkConversion,
  ConvertingReader,
  type FrameReader,
  type Handover,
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
import { type FramesOptions, framesSchema, Reader, type ReaderOptions } from './reader';
import { type SnapshotOptions, snapshotSchema, takeDecoded, takeSnapshot } from './snapshot';
import { requestFor } from './still-mode';

/** @internal The key under which the result of `frames()` says where its frames come from. */
export const CAMERA_LOOP = Symbol('camera loop');

/** @internal */
export interface CameraLoop {
  readonly camera: Camera;
  readonly options: ConvertedFramesOptions & { convert?: Conversion };
  readonly reader: Pick<Reader, 'start' | 'update'>;
}

/** @internal Pictures of a camera's compressed video. */
export interface CameraDecoder {
  read(camera: Camera, options: FramesOptions, handover?: Handover): FrameReader;
  decodeKeyFrame(frame: Frame, signal: AbortSignal | undefined): Promise<Frame>;
}

/** An open camera. It streams while anyone reads its frames, and any number may at once. */
export class Camera {
  readonly controls: Controls;
  readonly #connection: DeviceConnection;
  readonly #capture: Capture;
  readonly #decoder: CameraDecoder | undefined;
  /** The cached result of the `device` getter, and the port that it was made for. */
  #device: { port: Port; device: Device } | undefined;
  /** Pipes and recordings, which still have work to do when their frames end. */
  readonly #sinks = new Set<Promise<unknown>>();
  /** Writables that a failed `pipeTo` has ended, and that are still flushing. */
  readonly #flushing = new Set<Promise<void>>();
  #closing: Promise<void> | undefined;

  /** @internal */
  constructor(connection: DeviceConnection, decoder?: CameraDecoder) {
    this.#decoder = decoder;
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
    const reader = this.#read(reading, convert);
    const loop: CameraLoop = { camera: this, options: checked, reader };
    const iterator =
      reader instanceof Reader
        ? reader.iterator()
        : iterate({ next: () => reader.next(), stop: () => reader.return() });
    return Object.defineProperty(iterator, CAMERA_LOOP, { value: loop });
  }

  /** One owned frame that was captured after this call, and can be decoded alone. */
  async snapshot(options?: SnapshotOptions): Promise<Frame> {
    const { convert, mode, ...taking } = checkOptions(options, snapshotSchema);
    const { signal, skip } = taking;
    const { path } = this.info;
    const called = this.ownClock ? -Infinity : now();
    const take = (capture: Capture): Promise<Frame> =>
      takeSnapshot(capture, { path, requestKeyFrame: () => this.requestKeyFrame() }, taking);
    throwIfAborted(signal);
    const request =
      mode && (await requestFor(mode, this.#connection.port, this.format, convert !== undefined));
    const decoder = convert && this.#decoder;
    let frame: Frame;
    if (request) frame = await this.#capture.inMode(request, take, signal);
    else if (decoder && needsDecoder(this.format.fourcc))
      frame = await takeDecoded(decoder.read(this, taking), path, { called, skip });
    else frame = await take(this.#capture);
    if (!convert) return frame;
    if (decoder && needsDecoder(frame.fourcc)) frame = await decoder.decodeKeyFrame(frame, signal);
    const { format, ...picture } = convert;
    return frame.convert(format, picture);
  }

  events(options?: EventOptions): AsyncIterableIterator<DeviceEvent> & AsyncDisposable {
    const { events } = this.#connection.port;
    return watchEvents(events, this.controls, this.info.path, options, () => this.#connection.lost);
  }

  /** A `Readable` with one chunk for each frame. While it is not read, frames are dropped. */
  stream(options?: StreamOptions): Readable {
    return createFrameStream(this.#read, options);
  }

  /** Writes each frame's data to a sink; to a pipe, socket or file, without copying it. */
  pipeTo(writable: Writable, options?: PipeOptions): Promise<void> {
    return this.closeAfter(
      pipeFrames(this.#capture, this.#read, writable, options, this.#flushing),
    );
  }

  /**
   * @internal Makes `close` wait for this work too. If the work fails, its caller gets the error
   * and `close` does not.
   */
  async closeAfter<T>(work: Promise<T>): Promise<T> {
    this.#sinks.add(work);
    return work.finally(() => this.#sinks.delete(work));
  }

  /** @internal It is unplugged, has no signal, or is waiting to be started again. */
  get away(): boolean {
    return this.#capture.away || this.#capture.backingOff;
  }

  /** @internal A reader has found it unplugged, and none has found it again. */
  get unplugged(): boolean {
    return this.#connection.lost !== undefined;
  }

  /** @internal Readers are waiting for its input to have a signal. */
  get noSignal(): boolean {
    return this.#capture.away && !this.unplugged;
  }

  /** @internal */
  get closed(): boolean {
    return this.#capture.closed;
  }

  /** @internal A snapshot has it in another mode. */
  get interrupted(): boolean {
    return this.#capture.interrupted;
  }

  /** @internal The size of the mode that it was in at a frame's time. */
  sizeAt(timestamp: number): Size {
    const { width, height } = this.#capture.pastSizes.at(timestamp) ?? this.format;
    return { width, height };
  }

  /** @internal Most cameras lack this control, and send a key frame in their own time. */
  requestKeyFrame(): void {
    if (isInterFrame(this.format.fourcc)) this.controls.set({ force_key_frame: 1 }).catch(ignore);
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

  readonly #read = (options: ReaderOptions, convert?: Conversion): Reader | ConvertingReader => {
    if (!convert) return new Reader(this.#capture, options);
    const decoder = this.#decoder;
    const access = decoder && {
      isNeeded: () => needsDecoder(this.format.fourcc),
      open: (reading: FramesOptions, handover?: Handover) => decoder.read(this, reading, handover),
    };
    return new ConvertingReader(this.#capture, access, options, convert);
  };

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
