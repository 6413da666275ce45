import { needsDecoder, isJpeg } from '../format/fourcc';
import type { Packing, Unpack } from '../native/pixels';
import { codedError } from '../util/errors';

/** What the row loops need to know of a format. */
export interface Samples {
  readonly packing: Packing;
  /** The channels in the order of their bytes or, for `planar`, their planes. `x` is unused. */
  readonly channels: string;
  /** Whether two rows share a row of chroma. */
  readonly halfHeight: boolean;
  /** For `planarFull`: the channels that share a plane, although the packing has one for each. */
  readonly interleaved?: 'all' | 'chroma';
  /** Present if the rows must be unpacked before they are in that packing. */
  readonly unpack?: Partial<Unpack>;
}

function family(
  packing: Packing,
  channelsByFourcc: Record<string, string>,
  traits: Partial<Samples> = {},
): [string, Samples][] {
  return Object.entries(channelsByFourcc).map(([fourcc, channels]) => [
    fourcc,
    { packing, channels, halfHeight: false, ...traits },
  ]);
}

function deepGrey(fourcc: string, storage: Unpack['storage'], bits: number): [string, Samples][] {
  return family(
    'grey',
    { [fourcc]: 'y' },
    { unpack: { content: 'levels', storage, high: 2 ** bits - 1 } },
  );
}

/** Takes the fourccs of BGGR, GBRG, GRBG and RGGB. */
function bayer(fourccs: string, storage: Unpack['storage'], bits: number): [string, Samples][] {
  return fourccs.split(' ').flatMap((fourcc, index) => {
    const red = { redColumn: index % 2 === 0 ? 1 : 0, redRow: index < 2 ? 1 : 0 };
    return family(
      'planarRgb',
      { [fourcc]: 'rgb' },
      { unpack: { content: 'bayer', storage, high: 2 ** bits - 1, ...red } },
    );
  });
}

const halfHeight = true;

/** The uncompressed formats that can be converted from. `y` is a pair's first luma, `Y` its second. */
export const sourceFormats: ReadonlyMap<string, Samples> = new Map([
  ...family('packed', { YUYV: 'yuYv', UYVY: 'uyvY', YVYU: 'yvYu', VYUY: 'vyuY' }),
  ...family('semiPlanar', { NV12: 'uv', NV21: 'vu', NM12: 'uv', NM21: 'vu' }, { halfHeight }),
  ...family('semiPlanar', { NV16: 'uv', NV61: 'vu', NM16: 'uv', NM61: 'vu' }),
  ...family('planar', { YU12: 'yuv', YV12: 'yvu', YM12: 'yuv', YM21: 'yvu' }, { halfHeight }),
  ...family('planar', { '422P': 'yuv', YM16: 'yuv', YM61: 'yvu' }),
  ...family('grey', { GREY: 'y' }),
  ...family('rgb24', { RGB3: 'rgb', BGR3: 'bgr' }),
  ...family('rgb32', { AB24: 'rgba', AR24: 'bgra', BA24: 'argb', RA24: 'abgr' }),
  ...family('rgb32', { XB24: 'rgbx', XR24: 'bgrx', BX24: 'xrgb', RX24: 'xbgr' }),
  // Drivers disagree on whether the fourth byte of these two is alpha.
  ...family('rgb32', { RGB4: 'xrgb', BGR4: 'bgrx' }),
  ...family('planarFull', { YM24: 'yuv', YM42: 'yvu' }),
  ...family('planarFull', { NV24: 'yuv', NV42: 'yvu' }, { interleaved: 'chroma' }),
  ...family(
    'planarFull',
    { YUV3: 'yuv', YUV4: 'xyuv', AYUV: 'xyuv', XYUV: 'xyuv' },
    { interleaved: 'all' },
  ),
  ...family(
    'planarFull',
    { VUYA: 'vuyx', VUYX: 'vuyx', YUVA: 'yuvx', YUVX: 'yuvx' },
    { interleaved: 'all' },
  ),
  ...family(
    'semiPlanar',
    { P010: 'uv' },
    { halfHeight, unpack: { content: 'levels', storage: 'word', high: 1023 << 6 } },
  ),
  ...family('planarRgb', { RGBP: 'rgb' }, { unpack: { content: 'rgb565', storage: 'word' } }),
  ...family('planarRgb', { RGBR: 'rgb' }, { unpack: { content: 'rgb565', storage: 'bigWord' } }),
  ...bayer('BA81 GBRG GRBG RGGB', 'byte', 8),
  ...bayer('BG10 GB10 BA10 RG10', 'word', 10),
  ...bayer('pBAA pGAA pgAA pRAA', 'mipi10', 10),
  ...bayer('BG12 GB12 BA12 RG12', 'word', 12),
  ...bayer('pBCC pGCC pgCC pRCC', 'mipi12', 12),
  ...bayer('BYR2 GB16 GR16 RG16', 'word', 16),
  ...deepGrey('Y10 ', 'word', 10),
  ...deepGrey('Y10P', 'mipi10', 10),
  ...deepGrey('Y12 ', 'word', 12),
  ...deepGrey('Y12P', 'mipi12', 12),
  ...deepGrey('Y14 ', 'word', 14),
  ...deepGrey('Y16 ', 'word', 16),
  ...deepGrey('Y16 -BE', 'bigWord', 16),
  ...deepGrey('Z16 ', 'word', 16),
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
  return packing === 'rgb24' || packing === 'rgb32' || packing.startsWith('planarRgb');
}

/** Whether two pixels of a row share their chroma. */
export function sharesChroma(packing: Packing): boolean {
  return packing === 'packed' || packing === 'semiPlanar' || packing === 'planar';
}

/** Throws unless pictures in this uncompressed format can be converted. */
export function sourceSamples(fourcc: string): Samples {
  const samples = sourceFormats.get(fourcc);
  if (samples) return samples;
  if (isJpeg(fourcc)) {
    throw codedError(
      'ERR_UNSUPPORTED_FORMAT',
      `${fourcc} must be decoded first, with "await frame.convert(format)"`,
    );
  }
  const supported = [...sourceFormats.keys(), 'MJPG', 'JPEG'].map((each) => each.trim()).join(', ');
  const hint = needsDecoder(fourcc)
    ? ', which needs decodeVideo() or the convert option of frames() or snapshot()'
    : '';
  throw codedError(
    'ERR_UNSUPPORTED_FORMAT',
    `cannot convert from ${fourcc.trim()}${hint}; the formats that can be converted are ${supported}`,
  );
}

/** Throws unless pictures can be converted to this format. */
export function targetSamples(fourcc: string): Samples {
  const samples = sourceFormats.get(fourcc);
  if (samples && targetNames.has(fourcc)) return samples;
  const supported = [...targetNames.values()].join(', ');
  const hint = isJpeg(fourcc) ? `; for a JPEG use encode('jpeg')` : '';
  throw codedError(
    'ERR_UNSUPPORTED_FORMAT',
    `cannot convert to ${fourcc.trim()}; the formats to convert to are ${supported}${hint}`,
  );
}
