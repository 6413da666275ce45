import { checkColorSpace, type ColorSpace } from '../format/color-space';
import { checkFormat } from '../format/fourcc';
import { checkRate, checkSide } from '../format/modes';
import { Frame } from '../frame/frame';
import { V4l2Error } from '../util/errors';
import {
  boolean,
  checkOptions,
  integer,
  matching,
  oneOf,
  rangeError,
  text,
} from '../util/validate';
import { Condition, immediate } from '../util/waiting';
import type { VideoBuffer } from '../vb2/buffer';
import { FrameClock } from '../virtual/frame-clock';
import { patternControls, patternFourccs } from '../virtual/pattern';
import { patternModes } from '../virtual/pattern-camera';
import {
  inspectVirtualDevice,
  type VirtualControl,
  type VirtualDevice,
  type VirtualMode,
  type VirtualStream,
} from '../virtual/virtual-device';
import { checkSource, type FrameSource, paint } from './frame-source';

/** What a test's camera shows, and how. */
export interface VirtualCameraOptions {
  name?: string;
  /** Default: `'pattern'`, which comes in YUYV, NV12 and RGB24. */
  source?: FrameSource;
  /** Whether a list of frames starts again, or ends the stream. Default: true. */
  loop?: boolean;
  /** With `'manual'`, frames come only from `step`, exactly one period apart. Default: `'real'`. */
  clock?: 'real' | 'manual';
  /** Its one mode. Default: that of the source's first `Frame`, or YUYV 640x480 at 30 fps. */
  format?: string;
  width?: number;
  height?: number;
  fps?: number;
  /** Several modes, in place of the one. */
  modes?: readonly VirtualMode[];
  /** Default: for the pattern, the ones that change it; otherwise none. */
  controls?: readonly VirtualControl[];
  colorSpace?: ColorSpace;
}

const schema = {
  name: text,
  source: checkSource,
  loop: boolean,
  clock: oneOf(['real', 'manual']),
  format: checkFormat,
  width: checkSide,
  height: checkSide,
  fps: checkRate,
  modes: matching<VirtualMode[]>('an array', Array.isArray),
  controls: matching<VirtualControl[]>('an array', Array.isArray),
  colorSpace: checkColorSpace,
};

const checkCount = integer(1, 1_000_000);
/** How long `step` waits for the code under test to start streaming. */
const START_LIMIT_MS = 10_000;

/** A camera for tests, to pass to `openCamera` as its `device`. It goes wrong on demand. */
export class VirtualCamera implements VirtualDevice {
  readonly name: string;
  readonly modes: readonly VirtualMode[];
  readonly controls: readonly VirtualControl[];
  readonly colorSpace: ColorSpace | undefined;
  readonly clock: 'monotonic' | 'own';
  readonly #source: FrameSource;
  readonly #limit: number;
  readonly #changed = new Condition();
  #run: { stream: VirtualStream; clock: FrameClock; started: boolean; shown: number } | undefined;
  #time = 0;
  #toDrop = 0;
  #toDamage = 0;
  #stalled = false;
  #plugged = true;

  constructor(options?: VirtualCameraOptions) {
    const { source = 'pattern', loop = true, clock, ...given } = checkOptions(options, schema);
    const list = typeof source === 'object' ? source : undefined;
    const sample = list?.[0] instanceof Frame ? list[0] : undefined;
    const { format = sample?.fourcc, width = sample?.width, height = sample?.height, fps } = given;
    const anyMode =
      source === 'pattern' && [format, width, height, fps].every((part) => part === undefined);
    const mode = { format: format ?? 'YUYV', width: width ?? 640, height: height ?? 480, fps };
    this.name = given.name ?? 'Test camera';
    this.modes = given.modes ?? (anyMode ? patternModes : [mode]);
    this.controls = given.controls ?? (source === 'pattern' ? patternControls : []);
    this.colorSpace = given.colorSpace ?? sample?.colorSpace;
    this.clock = clock === 'manual' ? 'own' : 'monotonic';
    this.#source = source;
    this.#limit = loop || !list ? Infinity : list.length;
    for (const { fourcc } of inspectVirtualDevice(this).modes) {
      if (source !== 'pattern' || (patternFourccs as readonly string[]).includes(fourcc)) continue;
      throw rangeError('format', `one of ${patternFourccs.join(', ')} for the pattern`, fourcc);
    }
  }

  /** Whether anyone is reading it. */
  get streaming(): boolean {
    return this.#run?.started ?? false;
  }

  /**
   * Lets `count` frame periods pass, once it is streaming. After each, whatever waited for that
   * frame gets to run. As on real hardware, a frame that finds no free buffer is dropped.
   */
  async step(count = 1): Promise<void> {
    checkCount(count, 'count');
    if (this.clock !== 'own') throw new TypeError("step() needs a camera with clock: 'manual'");
    if (!(await this.#changed.until(() => this.streaming, undefined, START_LIMIT_MS))) {
      throw new V4l2Error('ETIMEDOUT', 'step() has no stream: start a loop or a snapshot first', {
        path: 'virtual',
      });
    }
    await immediate();
    for (let left = count; left > 0; left--) {
      this.#run?.clock.tick();
      await immediate();
    }
  }

  /** The next frames are lost. */
  drop(count = 1): void {
    this.#toDrop += checkCount(count, 'count');
  }

  /** The next frames come flagged as damaged. */
  damage(count = 1): void {
    this.#toDamage += checkCount(count, 'count');
  }

  /** No frames come, and no error either, until `resume`. */
  stall(): void {
    this.#stalled = true;
  }

  resume(): void {
    this.#stalled = false;
  }

  /** Streaming fails with `ENODEV`, until `plug`. */
  unplug(): void {
    this.#plugged = false;
    this.#run?.stream.fail(this.#gone());
  }

  /** It comes back, with its controls at their defaults. */
  plug(): void {
    this.#plugged = true;
    this.#changed.notify();
  }

  bufferQueue(buffer: VideoBuffer, stream: VirtualStream): void {
    if (!this.#plugged) throw this.#gone();
    const expose = this.#expose.bind(this);
    this.#run ??= {
      stream,
      clock: new FrameClock(stream, expose, this.#time),
      started: false,
      shown: 0,
    };
    this.#run.clock.add(buffer);
  }

  startStreaming(): void {
    if (!this.#run) return;
    if (this.clock !== 'own') this.#run.clock.start();
    this.#run.started = true;
    this.#changed.notify();
  }

  stopStreaming(): void {
    this.#run?.clock.stop();
    this.#run = undefined;
  }

  poll(): void {
    this.#run?.clock.catchUp();
  }

  async reconnect(signal: AbortSignal): Promise<void> {
    await this.#changed.until(() => this.#plugged, signal);
  }

  #gone(): V4l2Error {
    return new V4l2Error('ENODEV', 'the device has been unplugged', { path: 'virtual' });
  }

  #expose(buffer: VideoBuffer, sequence: number, timestamp: number): boolean {
    const run = this.#run;
    this.#time = timestamp;
    if (!run || this.#stalled || run.shown >= this.#limit) return false;
    const { stream } = run;
    const position = run.shown++;
    const lost = this.#toDrop > 0;
    if (lost) {
      this.#toDrop--;
    } else {
      const damaged = this.#toDamage > 0;
      if (damaged) this.#toDamage--;
      const { format, controls } = stream;
      const bytesUsed = paint(
        this.#source,
        { data: buffer.planes[0].data, format, sequence, timestamp, controls },
        position,
      );
      stream.done(buffer, { sequence, timestamp, bytesUsed, damaged });
    }
    if (run.shown === this.#limit) stream.end();
    return !lost;
  }
}
