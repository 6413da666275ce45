/**
 * How the samples of a picture lie in memory. `packed` is one plane of four bytes to two pixels,
 * `semiPlanar` has both chromas interleaved in a second plane, and `planar` a plane for each.
 */
export type Packing = 'rgb24' | 'rgb32' | 'packed' | 'semiPlanar' | 'planar' | 'grey';

/** The memory of a picture. */
export interface PixelPlanes {
  readonly packing: Packing;
  /** Whether two rows share a row of the chroma planes. */
  readonly halfHeight: boolean;
  readonly planes: readonly { readonly data: Uint8Array; readonly stride: number }[];
}

/**
 * One conversion. The target's bytes are always in the order R G B A, Y U Y V or U V; other orders
 * come from naming the source's channels differently. Coefficients are 16-bit fixed point.
 */
export interface PixelJob {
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
   */
  readonly weights: readonly number[];
}

/** The addon's pixel conversion. */
export interface NativePixels {
  /** The row loops that this processor can run, fastest first. All give the same bytes. */
  pixelImplementations(): string[];
  convertPixels(job: PixelJob, implementation: string): void;
}
