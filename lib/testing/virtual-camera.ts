import { checkColorSpace, type ColorSpace, statesLimitedJpeg } from '../format/color-space';
import { checkFormat, isJpeg } from '../format/fourcc';
import { checkRate, checkSide } from '../format/modes';
import type { FormatName } from '../format/names';
import { Frame } from '../frame/frame';
import { type CameraProfile, checkProfile } from '../profile/profile';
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
import { profileOverrides } from '../virtual/profile-overrides';
import { patternControls } from '../virtual/pattern';
import { patternModes } from '../virtual/pattern-camera';
import {
  inspectVirtualDevice,
  type VirtualControl,
  type VirtualDevice,
  type VirtualMode,
  type VirtualStream,
} from '../virtual/virtual-device';
import {
  checkSource,
  type FileSource,
  type FrameSource,
  isFile,
  modeOfSource,
} from './frame-source';
import { forPattern, overridesFor, plainControls, plainMode } from './like-profile';
import { canPlay } from './pictures/payloads';
import { createSupplier, type FrameSupplier } from './frame-supplier';

/** What a test's camera shows, and how. */
export interface VirtualCameraOptions {
  /** A camera to be like, from `parseProfile`. The options below take the place of its parts. */
  profile?: CameraProfile | undefined;
  name?: string | undefined;
  /** Default: `'pattern'`. */
  source?: FrameSource | FileSource | undefined;
  /** Whether a file or a list of frames starts again, or ends the stream. Default: true. */
  loop?: boolean | undefined;
  /** With `'manual'`, frames come only from `step`, exactly one period apart. Default: `'real'`. */
  clock?: 'real' | 'manual' | undefined;
  /** Its one mode. Default: that of the file or the first `Frame`, or YUYV 640x480 at 30 fps. */
  format?: FormatName | undefined;
  width?: number | undefined;
  height?: number | undefined;
  fps?: number | undefined;
  /** Several modes, in place of the one. */
  modes?: readonly VirtualMode[] | undefined;
  /** Default: for the pattern, the ones that change it; otherwise none. */
  controls?: readonly VirtualControl[] | undefined;
  colorSpace?: ColorSpace | undefined;
}

const schema = {
  profile: checkProfile,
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

/** One stream. */
interface VirtualRun {
  readonly stream: VirtualStream;
  readonly clock: FrameClock;
  readonly supplier: FrameSupplier;
  started: boolean;
}

/** A camera for tests, to pass to `openCamera` as its `device`. It goes wrong on demand. */
export class VirtualCamera implements VirtualDevice {
  readonly name: string;
  readonly modes: readonly VirtualMode[];
  readonly controls: readonly VirtualControl[];
  readonly colorSpace: ColorSpace | undefined;
  readonly clock: 'monotonic' | 'own';
  readonly #createSupplier: (stream: VirtualStream) => FrameSupplier;
  readonly #changed = new Condition();
  #run: VirtualRun | undefined;
  #time = 0;
  #toDrop = 0;
  #toDamage = 0;
  #stalled = false;
  #plugged = true;

  constructor(options?: VirtualCameraOptions) {
    const {
      source = 'pattern',
      loop = true,
      clock,
      profile,
      ...given
    } = checkOptions(options, schema);
    const own = modeOfSource(source);
    const { format = own.fourcc, width = own.width, height = own.height, fps = own.fps } = given;
    const hasMode = [given.format, given.width, given.height, given.fps, given.modes].some(Boolean);
    const overrides =
      profile &&
      overridesFor(profile, {
        modes: !hasMode && profile.modes.length > 0,
        controls: !given.controls,
      });
    const mode = { format: format ?? 'YUYV', width: width ?? 640, height: height ?? 480, fps };
    const usualModes = source === 'pattern' && !hasMode ? patternModes : [mode];
    const usualControls = source === 'pattern' ? patternControls : [];
    const [sample] = Array.isArray(source) ? (source as unknown[]) : [];
    this.name = given.name ?? profile?.name ?? 'Test camera';
    this.modes = given.modes ?? overrides?.modes?.map(plainMode) ?? usualModes;
    this.controls = given.controls ?? (overrides ? plainControls(overrides) : usualControls);
    this.clock = clock === 'manual' ? 'own' : 'monotonic';
    this.#createSupplier = (stream) =>
      createSupplier(source, stream.format, {
        loop,
        levels: (values) => (overrides ? forPattern(overrides, values) : values),
        onChange: () => this.#endIfOver(),
      });
    if (overrides) profileOverrides.set(this, overrides);
    const { modes } = inspectVirtualDevice(this);
    const sampled = sample instanceof Frame ? sample.colorSpace : undefined;
    const colorSpace = given.colorSpace ?? sampled;
    // The JPEGs that are made here are full range, so only the user's own can be limited.
    const limitedJpeg =
      source !== 'pattern' && !isFile(source) && statesLimitedJpeg(options?.colorSpace ?? sampled);
    const onlyJpeg = modes.every(({ fourcc }) => isJpeg(fourcc));
    this.colorSpace =
      colorSpace && onlyJpeg ? { ...colorSpace, fullRange: !limitedJpeg } : colorSpace;
    // A profile's unsupported formats stay listed, as on the real camera, and fail only when they
    // are started.
    const odd = overrides?.modes ? undefined : modes.find(({ fourcc }) => !canPlay(fourcc));
    if (odd && (source === 'pattern' || isFile(source)))
      throw rangeError(
        'format',
        'one that convert() reads, H264, HEVC, VP8 or VP9, for this source',
        odd.fourcc,
      );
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
      if (this.#run?.supplier.ready) await this.#run.supplier.ready();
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
      supplier: this.#createSupplier(stream),
      started: false,
    };
    this.#run.clock.add(buffer);
  }

  startStreaming(): void | Promise<void> {
    const run = this.#run;
    const begin = (): void => {
      if (!run || run !== this.#run) return;
      if (run.supplier.ended && run.supplier.failure) throw run.supplier.failure;
      if (this.clock !== 'own') run.clock.start();
      run.started = true;
      this.#changed.notify();
    };
    return run?.supplier.ready ? run.supplier.ready().then(begin) : begin();
  }

  stopStreaming(): void | Promise<void> {
    const run = this.#run;
    this.#run = undefined;
    run?.clock.stop();
    return run?.supplier.close?.();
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

  #endIfOver(): void {
    if (!this.#run?.started || !this.#run.supplier.ended) return;
    const { stream, supplier } = this.#run;
    if (supplier.failure) stream.fail(supplier.failure);
    else stream.end();
  }

  #expose(buffer: VideoBuffer, sequence: number, timestamp: number): boolean {
    const run = this.#run;
    this.#time = timestamp;
    const draw = !run || this.#stalled || run.supplier.ended ? undefined : run.supplier.next();
    if (!run || !draw) return false;
    const { stream } = run;
    const lost = this.#toDrop > 0;
    if (lost) {
      this.#toDrop--;
    } else {
      const damaged = this.#toDamage > 0;
      if (damaged) this.#toDamage--;
      const { format, controls } = stream;
      const canvas = {
        data: buffer.planes[0].data,
        format,
        sequence,
        timestamp,
        controls,
      };
      const bytesUsed = draw(canvas, buffer);
      stream.done(buffer, { sequence, timestamp, bytesUsed, damaged });
    }
    this.#endIfOver();
    return !lost;
  }
}
