import type { ColorSpace } from '../format/color-space';
import type { Format } from '../format/format';
import { checkFormat } from '../format/fourcc';
import { checkRate, checkSide, type Mode, type Range } from '../format/modes';
import {
  arrayOf,
  callable,
  type Check,
  checkOptions,
  int32,
  integer,
  isObject,
  oneOf,
  rangeError,
  text,
  typeError,
} from '../util/validate';
import type { VideoBuffer } from '../vb2/buffer';
import type { MaybePromise } from '../vb2/types';

/** A format and size that a virtual device offers. The first of them is its default. */
export interface VirtualMode {
  format: string;
  width: number | Range;
  height: number | Range;
  /** The first is the default. Default: 30. */
  fps?: number | readonly number[] | undefined;
}

/** A control: a switch if `default` is a boolean, a menu if there is one, otherwise an integer. */
export interface VirtualControl {
  label: string;
  default: number | boolean;
  /** Defaults: 0 and 255. */
  min?: number | undefined;
  max?: number | undefined;
  menu?: readonly string[] | undefined;
}

/** What a virtual capture device says of a buffer that it has filled. */
export interface VirtualResult {
  /** Default: the whole picture. */
  bytesUsed?: number | undefined;
  /** Default: one more than the last. A gap counts as dropped frames. */
  sequence?: number | undefined;
  /** Microseconds. Default: now. */
  timestamp?: number | undefined;
  damaged?: boolean | undefined;
  keyframe?: boolean | undefined;
}

/** One run of a virtual device, from the first buffer to the stop. After that its calls do nothing. */
export interface VirtualStream {
  readonly format: Format;
  /** The present value of each control, by name. Switches are 0 or 1. */
  readonly controls: Readonly<Record<string, number>>;
  /** Gives a buffer back, filled or consumed. */
  done(buffer: VideoBuffer, result?: VirtualResult): void;
  /** No more frames will come: the loops that read them end. */
  end(): void;
  /** A fatal error. One whose code is `'ENODEV'` counts as unplugging. */
  fail(error: Error): void;
}

/** A device written in JavaScript, for `openCamera` or `openOutput`. */
export interface VirtualDevice {
  readonly name?: string | undefined;
  readonly modes: readonly VirtualMode[];
  readonly controls?: readonly VirtualControl[] | undefined;
  /** Default: sRGB, with YUV as limited-range BT.601. Its range is JPEG's only if all modes are JPEG. */
  readonly colorSpace?: ColorSpace | undefined;
  /** With `'own'`, its timestamps are passed on unchecked. Default: `'monotonic'`. */
  readonly clock?: 'monotonic' | 'own' | undefined;
  /** The buffer is the device's until `stream.done`. The first come before `startStreaming`. */
  bufferQueue(buffer: VideoBuffer, stream: VirtualStream): void;
  startStreaming?(stream: VirtualStream): MaybePromise<void>;
  /** Forget the buffers: they are taken back afterwards. Also called after a start that failed. */
  stopStreaming?(stream: VirtualStream): MaybePromise<void>;
  /** Somebody wants the newest frame: finish now whatever is overdue. */
  poll?(stream: VirtualStream): void;
  /** Resolves once it is plugged in: after an unplugging with `reconnect`, and on opening with `wait`. */
  reconnect?(signal: AbortSignal): Promise<void>;
}

const checkExtent: Check<number | Range> = (value, name) => {
  if (!isObject(value)) return checkSide(value, name);
  const given = checkOptions(value, { min: checkSide, max: checkSide, step: checkSide }, name);
  const min = checkSide(given.min, `${name}.min`);
  return { min, max: integer(min, 65535)(given.max, `${name}.max`), step: given.step ?? 1 };
};

const checkRates: Check<number[]> = (value, name) =>
  arrayOf(checkRate, 1, 256)([value].flat(), name);

const checkMode: Check<Mode> = (value, name) => {
  const schema = { format: checkFormat, width: checkExtent, height: checkExtent, fps: checkRates };
  const given = checkOptions(value, schema, name);
  return {
    fourcc: checkFormat(given.format, `${name}.format`),
    width: checkExtent(given.width, `${name}.width`),
    height: checkExtent(given.height, `${name}.height`),
    fps: given.fps ?? [30],
  };
};

const checkControl: Check<VirtualControl> = (value, name) => {
  const initial: Check<number | boolean> = (item, key) =>
    typeof item === 'boolean' ? item : int32(item, key);
  const schema = {
    label: text,
    default: initial,
    min: int32,
    max: int32,
    menu: arrayOf(text, 1, 1024),
  };
  const given = checkOptions(value, schema, name);
  const { min = 0, max = 255 } = given;
  if (max < min) throw rangeError(`${name}.max`, `${min} or more`, max);
  return {
    ...given,
    label: text(given.label, `${name}.label`),
    default: initial(given.default, `${name}.default`),
  };
};

/** Checks what a user has written, and gives its modes and controls. */
export function inspectVirtualDevice(device: unknown): {
  modes: Mode[];
  controls: VirtualControl[];
} {
  if (!isObject(device)) throw typeError('device', 'a virtual device', device);
  callable()(device.bufferQueue, 'device.bufferQueue');
  for (const name of ['startStreaming', 'stopStreaming', 'poll', 'reconnect']) {
    if (device[name] !== undefined) callable()(device[name], `device.${name}`);
  }
  if (device.name !== undefined) text(device.name, 'device.name');
  if (device.clock !== undefined) oneOf(['monotonic', 'own'])(device.clock, 'device.clock');
  return {
    modes: arrayOf(checkMode, 1, 4096)(device.modes, 'device.modes'),
    controls: arrayOf(checkControl, 0, 1024)(device.controls ?? [], 'device.controls'),
  };
}
