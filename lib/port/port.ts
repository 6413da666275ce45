import type { ColorSpace } from '../format/color-space';
import type { StatedFormat } from '../format/format';
import type { Mode } from '../format/modes';
import type { Reason } from '../util/remedies';
import type { Memory } from '../vb2/memory';
import type { Queue } from '../vb2/queue';
import type { Field, IoMode } from '../vb2/types';
import type { ControlSource } from './controls';
import type { EventSource } from './events';
import type { DeviceInfo } from './info';

/** The exact arguments of S_FMT. The driver answers with the nearest format that it has. */
export interface DriverFormatRequest {
  fourcc: string;
  width: number;
  height: number;
  stride?: number;
  field?: Field;
  /** For a compressed format, the bytes that a buffer should hold. */
  bufferSize?: number;
  /** Output only: what the frames will be in. */
  colorSpace?: ColorSpace;
}

/** How a source's pictures are to be shown. Only analogue video differs from `PLAIN_SCAN`. */
export interface Scan {
  /** A pixel's width over its height. */
  readonly pixelAspect: readonly [width: number, height: number];
  /** Which field of a frame that says only `'interlaced'` is the older. */
  readonly firstField: 'top' | 'bottom';
}

export const PLAIN_SCAN: Scan = { pixelAspect: [1, 1], firstField: 'top' };

/** Which of an interlaced frame's two fields was captured first. */
export type FieldOrder = 'top-first' | 'bottom-first';

/** Where a device differs from others in what it can do. */
export interface PortTraits {
  /** A capture buffer keeps its frame until it is queued again, so it may be lent. */
  readonly lendsBuffers: boolean;
  /** A stream begins with a frame from before its start. */
  readonly replaysFrame: boolean;
  /** When its reader is late it loses the oldest frames, where most devices lose the newest. */
  readonly dropsOldest: boolean;
  /** Its frames come from another program, which may pause or go. */
  readonly hasProducer: boolean;
  /** It finishes buffers only in callbacks of the event loop, never in a promise's. */
  readonly wakesFromLoop: boolean;
  /** Its timestamps mean what the device wants them to, and are passed on unchecked. */
  readonly ownClock: boolean;
  /** It may stamp a frame at its end, a whole period after the exposure began. */
  readonly stampsLate: boolean;
  /** It may reset a control when it starts streaming, without its driver noticing. */
  readonly losesControls: boolean;
  /** As an output it keeps its last buffer until another comes, as a display does. */
  readonly keepsLastBuffer: boolean;
  /** In this direction it streams only after S_FMT, even if the format is unchanged. */
  readonly needsSetFormat: 'capture' | 'output' | false;
  /** A new format keeps the rate that was last asked for, as far as it can. */
  readonly keepsRate?: boolean;
  /** It takes more memory when it starts, from where its buffers came from, so fewer of those may help. */
  readonly allocatesAtStart?: boolean;
  /** The order in its `'interlaced'` frames, if that does not follow the television standard. */
  readonly fieldOrder?: FieldOrder;
}

/** One direction of a device, real or virtual: all that cameras and outputs know of it. */
export interface Port<Node = unknown> {
  readonly info: DeviceInfo;
  /** This port's direction. `info` describes the node, which may have both. */
  readonly direction: 'capture' | 'output';
  readonly controls: ControlSource;
  readonly events: EventSource;
  readonly traits: PortTraits;
  /** The V4L2 node underneath, if there is one. */
  readonly node?: Node;

  fourccs(): Promise<string[]>;
  /** Empty where the driver does not enumerate sizes. Rates are left out unless asked for. */
  modes(fourcc: string, withRates: boolean): Promise<Mode[]>;
  getFormat(): Promise<StatedFormat>;
  setFormat(request: DriverFormatRequest): Promise<void>;
  /** Does nothing where the rate cannot be set. */
  setRate(fps: number): Promise<void>;
  /** Adopts the timings of an incoming video signal. Returns false if there is no signal. */
  followSignal(): Promise<boolean>;
  describeScan(): Promise<Scan>;
  /** Whether the present input says that it has no signal. It changes nothing. */
  lacksSignal(): Promise<boolean>;
  /** Why there is no signal, if the cause is on the receiving side, such as a missing EDID. */
  explainNoSignal?(): Promise<Reason | undefined>;

  /** A queue for this way of doing I/O; by default streaming, or failing that read or write. */
  createQueue(io?: IoMode): Promise<Queue>;
  /**
   * Waits until the buffers that a busy driver has finished, but held back, can be dequeued. Returns
   * whether it was busy.
   */
  catchUp?(): Promise<boolean>;
  /** Waits until it is known whether the device has hung. One that has counts as unplugged. */
  hasHung?(): Promise<boolean>;
  /** Memory that the queue takes as USERPTR or DMABUF. */
  allocate(type: 'userptr' | 'dmabuf', size: number): Promise<Memory>;
  /** Whether the queue takes another device's memory as a DMABUF. */
  canImport(memory: Memory): boolean;

  /** Waits for the same device to come back after it was unplugged, and opens it. */
  reopen(signal: AbortSignal): Promise<Port<Node>>;
  /** Event listeners are told the error, if that is why. */
  close(error?: Error): Promise<void>;
}
