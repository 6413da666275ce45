import type { NativeDescriptor, NativeRelayRequests } from './opaque';
import type { PixelPlane, ConvertJob } from './pixels';

/** What a JPEG says of itself. */
export interface JpegHeader {
  readonly width: number;
  readonly height: number;
  /** The format that takes the least work to decode to. The library cannot convert CMYK. */
  readonly fourcc: 'GREY' | 'YM24' | '422P' | 'YU12' | 'RGB3' | 'CMYK';
}

/** Something to draw on a JPEG. native/jpeg/layer.h says what its fields mean. */
export interface JpegLayer {
  readonly left: number;
  readonly top: number;
  readonly width: number;
  readonly height: number;
  readonly isMask?: boolean;
  readonly opacity: number;
  readonly coverage?: Uint8Array;
  readonly colors: Uint8Array;
}

/**
 * The addon's JPEG functions. Each has read its input when it returns. A string result is an error
 * message.
 */
export interface NativeJpeg {
  /** Loads TurboJPEG for the whole process. Returns an error message, which is empty on success. */
  loadJpegLibrary(file: string): string;
  /** With `onlyPlain`, it refuses a JPEG whose headers the addon's own decoder does not take. */
  readJpegHeader(jpeg: Uint8Array, onlyPlain?: boolean): JpegHeader | string;
  /**
   * Decodes to the header's format, or to RGB3, AB24, AR24 or GREY, with each side halved up to
   * three times, and then runs the job on that, if there is one. The result goes to a new buffer or
   * to `into`, which is left alone if it has become too small meanwhile. libjpeg-turbo decodes
   * whatever the addon's own decoder does not take, and with `onlyLibrary` everything.
   */
  decodeJpeg(
    jpeg: Uint8Array,
    fourcc: string,
    halvings: number,
    job: ConvertJob | undefined,
    into: Uint8Array | undefined,
    implementation: string,
    onlyLibrary?: boolean,
  ): Promise<Buffer | string>;
  /** An empty list, for decodes whose results have this size. */
  newRelayRequests(resultSize: number): NativeRelayRequests;
  /** Adds what `decodeJpeg` would do, for each JPEG with this one's header, and returns its number. */
  addRelayRequest(
    jpeg: Uint8Array,
    fourcc: string,
    halvings: number,
    job: ConvertJob | undefined,
    requests: NativeRelayRequests,
    implementation: string,
    onlyLibrary?: boolean,
  ): number;
  /** Starts a relay between two sockets, or returns a negated errno. `input` is the caller's to close. */
  relayJpegs(requests: NativeRelayRequests): { input: number; output: NativeDescriptor } | number;
  /** How many JPEGs each decoder has been given in this process, since their results are alike. */
  countDecodedJpegs(): { own: number; library: number };
  /** Encodes the result of a job, which is I420 or grey. */
  encodeJpeg(
    job: ConvertJob,
    source: readonly PixelPlane[],
    quality: number,
    implementation: string,
  ): Promise<Buffer | string>;
  /**
   * The result begins with `start`, and has no other application segments. If it cannot be edited,
   * the result is a copy. It needs no library.
   */
  drawOnJpeg(
    jpeg: Uint8Array,
    layers: readonly JpegLayer[],
    start: Uint8Array,
  ): Promise<{ outcome: 'edited' | 'damaged' | 'unsupported'; jpeg: Buffer }>;
  /** Returns the JPEG without its stray bytes, or no bytes if it has none. It needs no library. */
  stripStrayBytes(jpeg: Uint8Array): Promise<Buffer>;
  /** Whether the coded data of a baseline JPEG runs out or makes no sense. It needs no library. */
  hasBrokenScan(jpeg: Uint8Array): Promise<boolean>;
}
