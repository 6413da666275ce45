// The messages of native/libcamera-helper. A call is its name and its arguments, as words with
// spaces between them. Each but `queue` gets one reply, in order. Replies and events are JSON.

export type Pair = readonly [width: number, height: number];

export interface ListedCamera {
  readonly id: string;
  readonly model: string;
}

/** For a range, `sizes` has only some usual ones. For a list of sizes, `step` is zero. */
export interface OfferedFormat {
  /** libcamera's, such as `YUV420`. */
  readonly name: string;
  readonly min: Pair;
  readonly max: Pair;
  readonly step: Pair;
  readonly sizes: readonly Pair[];
}

export interface CameraOffer {
  readonly formats: readonly OfferedFormat[];
  /** What the sensor itself gives, if the camera has a raw stream. */
  readonly rawFormats: readonly OfferedFormat[];
  /** Its default for video. */
  readonly format: string;
  readonly size: Pair;
}

export interface StreamConfiguration {
  readonly format: string;
  readonly size: Pair;
  readonly stride: number;
  readonly frameSize: number;
  readonly colorSpace: {
    readonly primaries: string;
    readonly transfer: string;
    readonly encoding: string;
    readonly fullRange: boolean;
  } | null;
}

/** A value of any type is an array of numbers: four for each rectangle, and two for each pair. */
export type ValueType =
  'bool' | 'u8' | 'u16' | 'u32' | 'i32' | 'i64' | 'float' | 'rectangle' | 'pair' | 'other';
export type FlatValue = readonly number[];

export interface ControlInfo {
  readonly id: number;
  /** Such as `ExposureTime`. */
  readonly name: string;
  readonly type: ValueType;
  /** An array's length. It is 0 for a single value, and -1 for any length. */
  readonly size: number;
  /** These are empty where the camera does not say. */
  readonly min: FlatValue;
  readonly max: FlatValue;
  readonly default: FlatValue;
  /** Of the `enumerators`, the values that this camera takes. */
  readonly choices: readonly FlatValue[];
  readonly enumerators: readonly (readonly [value: number, name: string])[];
}

/** For each control: its id, how many numbers its value has, and those. */
export type ControlWords = number[];

export type MetadataEntry = readonly [name: string, type: ValueType, isArray: boolean, FlatValue];

export interface Calls {
  /** It comes first, and only once. */
  list(): { readonly version: string; readonly cameras: readonly ListedCamera[] };
  open(index: number): CameraOffer;
  acquire(): null;
  release(): null;
  /**
   * Unless `sensorBits` is 0, the sensor is to run at this very size, where libcamera can be told so.
   * The ranges of the controls depend on the configuration.
   */
  configure(
    format: string,
    width: number,
    height: number,
    stride: number,
    buffers: number,
    sensorBits: number,
  ): { readonly stream: StreamConfiguration; readonly controls: readonly ControlInfo[] };
  /**
   * A DMABUF for each buffer comes with the reply, which has the offsets of the planes in it. An
   * offset is `null` if the plane is in another DMABUF.
   */
  allocate(): readonly (readonly (number | null)[])[];
  free(): null;
  start(...controls: ControlWords): null;
  /** Requests that it cancels are reported before its reply. */
  stop(): null;
  ping(): null;
}

/** The event that answers `queue INDEX CONTROLS`. */
export interface CompletedRequest {
  readonly index: number;
  readonly status: 'success' | 'startup' | 'error' | 'cancelled';
  readonly sequence: number;
  /** Microseconds. */
  readonly timestamp: number;
  readonly bytes: number;
  readonly metadata: readonly MetadataEntry[];
}

export type HelperMessage =
  | CompletedRequest
  | { readonly result: unknown }
  | { readonly errno: number; readonly reason: string }
  | { readonly lost: string };
