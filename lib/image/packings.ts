import type { Packing } from '../native/pixels';

/** What the row loops need to know of a format. */
export interface Samples {
  readonly packing: Packing;
  /** The channels in the order of their bytes or, for `planar`, their planes. `x` is unused. */
  readonly channels: string;
  /** Whether two rows share a row of chroma. */
  readonly halfHeight: boolean;
}

function family(
  packing: Packing,
  channelsByFourcc: Record<string, string>,
  halfHeight = false,
): [string, Samples][] {
  return Object.entries(channelsByFourcc).map(([fourcc, channels]) => [
    fourcc,
    { packing, channels, halfHeight },
  ]);
}

/** The uncompressed formats that can be converted from. `y` is a pair's first luma, `Y` its second. */
export const sourceFormats: ReadonlyMap<string, Samples> = new Map([
  ...family('packed', { YUYV: 'yuYv', UYVY: 'uyvY', YVYU: 'yvYu', VYUY: 'vyuY' }),
  ...family('semiPlanar', { NV12: 'uv', NV21: 'vu', NM12: 'uv', NM21: 'vu' }, true),
  ...family('semiPlanar', { NV16: 'uv', NV61: 'vu', NM16: 'uv', NM61: 'vu' }),
  ...family('planar', { YU12: 'yuv', YV12: 'yvu', YM12: 'yuv', YM21: 'yvu' }, true),
  ...family('planar', { '422P': 'yuv', YM16: 'yuv', YM61: 'yvu' }),
  ...family('grey', { GREY: 'y' }),
  ...family('rgb24', { RGB3: 'rgb', BGR3: 'bgr' }),
  ...family('rgb32', { AB24: 'rgba', AR24: 'bgra', BA24: 'argb', RA24: 'abgr' }),
  ...family('rgb32', { XB24: 'rgbx', XR24: 'bgrx', BX24: 'xrgb', RX24: 'xbgr' }),
  // Drivers disagree on whether the fourth byte of these two is alpha.
  ...family('rgb32', { RGB4: 'xrgb', BGR4: 'bgrx' }),
]);

/** The formats that can be converted to, each with the name that most people know it by. */
export const targetNames: ReadonlyMap<string, string> = new Map([
  ['RGB3', 'rgb24'],
  ['AB24', 'rgba'],
  ['AR24', 'bgra'],
  ['YU12', 'i420'],
  ['NV12', 'nv12'],
  ['YUYV', 'yuyv'],
  ['GREY', 'grey'],
]);

export function isRgbPacking(packing: Packing): boolean {
  return packing === 'rgb24' || packing === 'rgb32';
}
