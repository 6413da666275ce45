/**
 * How the samples of a picture lie in memory. `packed` is one plane of four bytes to two pixels,
 * `semiPlanar` has both chromas interleaved in a second plane, and `planar` a plane for each. In
 * those three, two pixels of a row share their chroma; `planarFull` is YUV in which they do not.
 */
export type Packing =
  | 'rgb24'
  | 'rgb32'
  | 'packed'
  | 'semiPlanar'
  | 'planar'
  | 'grey'
  | 'planarRgb'
  | 'planarRgba'
  | 'planarFull';

/** One plane's memory. */
export interface PixelPlane {
  readonly data: Uint8Array;
  readonly stride: number;
}

/** How a picture's planes are arranged. */
export interface PixelShape {
  readonly packing: Packing;
  /** Whether two rows share a row of the chroma planes. */
  readonly halfHeight: boolean;
}

/** The memory of a picture. */
export interface PixelPlanes extends PixelShape {
  readonly planes: readonly PixelPlane[];
}

/**
 * The arguments of the row loops, which convert pixels with no change of geometry. The target's
 * bytes are always in the order R G B A, Y U Y V or U V; other orders come from naming the source's
 * channels differently. Coefficients are 16-bit fixed point.
 */
export interface RowLoopArgs {
  readonly width: number;
  readonly height: number;
  readonly source: PixelPlanes;
  readonly target: PixelPlanes;
  /** Which byte of the source's pixel or pair holds each channel. RGB without a fourth is opaque. */
  readonly order: readonly number[];
  /** Scales luma or RGB on its way to RGB or grey, in 1/8192. */
  readonly gain: number;
  /** Added to scaled luma or RGB, in 1/32 of a level. */
  readonly bias: number;
  /**
   * From YUV to RGB: V's part in R, U's and V's in G, and U's in B, in 1/4096.
   * From RGB to YUV or grey: the parts of R, G and B in Y, then in U, then in V, in 1/8192.
   * From YUV to YUV: none, or the parts of U and V in Y, then in U, then in V, in 1/4096.
   */
  readonly weights: readonly number[];
}

/** Sample i of the result is a weighted mean of `taps` samples from `starts[i]` on. */
export interface Filter {
  readonly taps: number;
  readonly starts: Uint32Array;
  /** A run for each start, in 1/16384, which add up to one. An odd run has a zero after it. */
  readonly weights: Int16Array;
}

/** Resamples one plane of the source: down its rows first, and then each channel across. */
export interface PlaneFilter {
  readonly plane: number;
  readonly rows: Filter;
  readonly channels: readonly {
    /** The byte of a row that holds its first sample, and the bytes from one to the next. */
    readonly offset: number;
    readonly step: number;
    /** Which plane of the band it becomes. */
    readonly bandPlane: number;
    readonly columns: Filter;
  }[];
}

/** How rows of stored samples become rows of bytes. */
export interface Unpack {
  /** `levels` gives a byte for each sample, and the last two a run of R, one of G and one of B. */
  readonly content: 'bytes' | 'levels' | 'bayer' | 'rgb565';
  readonly storage: 'byte' | 'word' | 'bigWord' | 'mipi10' | 'mipi12';
  /** The samples that stand for black and white, unless they are to be measured. */
  readonly low: number;
  readonly high: number;
  readonly measure: 'nothing' | 'all' | 'allButZero';
  /** Where red is in each square of a mosaic. */
  readonly redColumn: number;
  readonly redRow: number;
}

/**
 * One whole conversion, including geometry, unpacking and normalisation. It works on a band of rows
 * at a time: the plane filters fill the band, and the row loops convert it into the `inner` part of
 * a tightly packed result.
 */
export interface ConvertJob extends Omit<RowLoopArgs, 'source' | 'target'> {
  readonly sourceSizes: readonly { readonly samples: number; readonly rows: number }[];
  readonly unpack: Unpack;
  readonly planeFilters: readonly PlaneFilter[];
  /** With no plane filters, the source's own planes are converted, in this order. */
  readonly planeOrder: readonly number[];
  /** Whether the source's rows become the result's columns. */
  readonly transposed: boolean;
  /** The band's shape, and the result's. */
  readonly from: PixelShape;
  readonly to: PixelShape;
  readonly inner: Readonly<Record<'left' | 'top' | 'width' | 'height', number>>;
  /** For each plane of the result, 12 bytes that repeat along its bars. */
  readonly background: Uint8Array;
  /** Empty for a result of bytes. Otherwise each channel's offset and divisor, in turn. */
  readonly floats: Float32Array;
}

/** One channel of a picture, from its first sample on. `step` and `stride` count bytes. */
export interface SampleGrid extends PixelPlane {
  readonly step: number;
}

/** A change of matrix or range that rewrites samples where they are. Coefficients are in 1/65536. */
export interface RecodeJob {
  readonly width: number;
  readonly height: number;
  /** A sample is a byte, or 10 bits at the top of a little-endian word. */
  readonly sampleBytes: 1 | 2;
  /** Y, U and V if there are weights. Otherwise grey, or R, G and B. */
  readonly channels: readonly SampleGrid[];
  /** How many pixels share their chroma. */
  readonly across: number;
  readonly down: number;
  /** Scale luma or RGB, and are added to it. */
  readonly gain: number;
  readonly bias: number;
  /** None, or the parts of U and V in Y, then in U, then in V. */
  readonly weights: readonly number[];
}

/** The addon's pixel conversion. */
export interface NativePixels {
  /** The row loops that this CPU can run, fastest first. All give the same bytes. */
  pixelImplementations(): string[];
  convertPixels(args: RowLoopArgs, implementation: string): void;
  renderPixels(
    job: ConvertJob,
    source: readonly PixelPlane[],
    target: Uint8Array,
    implementation: string,
  ): void;
  /**
   * Carries out a job from deep grey to grey on the thread pool, and gives 16 bits for each pixel.
   * It has read the source when it returns.
   */
  renderDeepGrey(
    job: ConvertJob,
    source: readonly PixelPlane[],
    implementation: string,
  ): Promise<Buffer>;
  recodePixels(job: RecodeJob): void;
}
