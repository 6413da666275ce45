import type { ColorSpace } from '../format/color-space';
import type { StatedFormat } from '../format/format';
import type { Mode } from '../format/modes';
import type { Memory } from '../vb2/memory';
import type { Queue } from '../vb2/queue';
import type { Field, IoMode } from '../vb2/types';
import type { ControlSource } from './controls';
import type { EventSource } from './events';
import type { DeviceInfo } from './info';

/** A format to ask a driver for. It answers with the nearest that it has. */
export interface FormatRequest {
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

/** One direction of a device, real or virtual: all that cameras and outputs know of it. */
export interface Port {
  readonly info: DeviceInfo;
  readonly controls: ControlSource;
  readonly events: EventSource;
  /** A `'loopback'` starts with a picture from the past and must not lend its frames. */
  readonly kind: 'kernel' | 'loopback' | 'virtual';

  fourccs(): Promise<string[]>;
  /** Empty where the driver does not enumerate sizes. Rates are left out unless asked for. */
  modes(fourcc: string, withRates: boolean): Promise<Mode[]>;
  getFormat(): Promise<StatedFormat>;
  setFormat(request: FormatRequest): Promise<void>;
  /** Does nothing where the rate cannot be set. */
  setRate(fps: number): Promise<void>;
  /** Adopts the timings of an incoming video signal. Gives false if there is no signal. */
  followSignal(): Promise<boolean>;

  /** A queue for this way of doing I/O; by default streaming, or failing that read or write. */
  createQueue(io?: IoMode): Promise<Queue>;
  /** Memory that the queue takes as USERPTR or DMABUF. */
  allocate(type: 'userptr' | 'dmabuf', size: number): Promise<Memory>;

  /** Waits for the same device to come back after it was unplugged, and opens it. */
  reopen(signal: AbortSignal): Promise<Port>;
  /** Event listeners are told the error, if that is why. */
  close(error?: Error): Promise<void>;
}
