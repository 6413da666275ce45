// libcamera's formats, sizes and colour spaces, in V4L2's terms.
import { type ColorSpace, toColorimetry } from '../format/color-space';
import type { StatedFormat } from '../format/format';
import type { Mode, Range } from '../format/modes';
import type { CameraOffer, OfferedFormat, Pair, StreamConfiguration } from './protocol';

const BAYER_ORDERS = ['SBGGR', 'SGBRG', 'SGRBG', 'SRGGB'];
const bayer = (suffix: string, ...fourccs: string[]): [string, string][] =>
  fourccs.map((fourcc, order) => [`${BAYER_ORDERS[order] ?? ''}${suffix}`, fourcc]);

/** libcamera names RGB by a little-endian word, and V4L2 names 24-bit RGB by its bytes. */
const fourccs: ReadonlyMap<string, string> = new Map([
  ...['YUYV', 'YVYU', 'UYVY', 'VYUY', 'NV12', 'NV21', 'NV16', 'NV61', 'NV24', 'NV42'].map(
    (name): [string, string] => [name, name],
  ),
  ...Object.entries({ YUV420: 'YU12', YVU420: 'YV12', YUV422: '422P', MJPEG: 'MJPG' }),
  ...Object.entries({ BGR888: 'RGB3', RGB888: 'BGR3', RGB565: 'RGBP', RGB565_BE: 'RGBR' }),
  ...Object.entries({ XRGB8888: 'XR24', XBGR8888: 'XB24', RGBX8888: 'RX24', BGRX8888: 'BX24' }),
  ...Object.entries({ ARGB8888: 'AR24', ABGR8888: 'AB24', RGBA8888: 'RA24', BGRA8888: 'BA24' }),
  ...Object.entries({ R8: 'GREY', R10: 'Y10 ', R12: 'Y12 ', R16: 'Y16 ' }),
  ...Object.entries({ R10_CSI2P: 'Y10P', R12_CSI2P: 'Y12P' }),
  ...bayer('8', 'BA81', 'GBRG', 'GRBG', 'RGGB'),
  ...bayer('10', 'BG10', 'GB10', 'BA10', 'RG10'),
  ...bayer('12', 'BG12', 'GB12', 'BA12', 'RG12'),
  ...bayer('16', 'BYR2', 'GB16', 'GR16', 'RG16'),
  ...bayer('10_CSI2P', 'pBAA', 'pGAA', 'pgAA', 'pRAA'),
  ...bayer('12_CSI2P', 'pBCC', 'pGCC', 'pgCC', 'pRCC'),
]);

export const fourccOf = (name: string): string | undefined => fourccs.get(name);

const PRIMARIES: Record<string, ColorSpace['primaries']> = {
  Smpte170m: 'smpte170m',
  Rec709: 'bt709',
  Rec2020: 'bt2020',
};
const TRANSFERS: Record<string, ColorSpace['transfer']> = {
  Linear: 'linear',
  Srgb: 'iec61966-2-1',
  Rec709: 'bt709',
};
const MATRICES: Record<string, ColorSpace['matrix']> = {
  Rec601: 'smpte170m',
  Rec709: 'bt709',
  Rec2020: 'bt2020-ncl',
};

export function statedFormat(stream: StreamConfiguration, fps: number | undefined): StatedFormat {
  const { format, size, stride, frameSize, colorSpace } = stream;
  return {
    fourcc: fourccOf(format) ?? '',
    width: size[0],
    height: size[1],
    fps,
    field: 'none',
    memoryPlanes: [{ stride, size: frameSize }],
    colorimetry: colorSpace
      ? toColorimetry({
          primaries: PRIMARIES[colorSpace.primaries] ?? null,
          transfer: TRANSFERS[colorSpace.transfer] ?? null,
          matrix: MATRICES[colorSpace.encoding] ?? 'rgb',
          fullRange: colorSpace.fullRange,
        })
      : undefined,
  };
}

const isRange = ({ min, max, step }: OfferedFormat): boolean =>
  step[0] > 0 && min.join() !== max.join();

/** A Raspberry Pi 5 offers all that its ISP's driver lists. On others libcamera aborts, or gives raw data. */
const PISP_FORMATS =
  /^(YUV420|NV(12|21|16|61)|YUYV|UYVY|(RGB|BGR)888|X(RGB|BGR)8888|(RGB|BGR)X8888)$/;

/** The formats that both the camera and this library can handle. */
export function usableFormats({ formats }: CameraOffer): OfferedFormat[] {
  const isPisp = formats.some(({ name }) => name.includes('_PISP_'));
  return formats.filter(({ name }) => fourccOf(name) && (!isPisp || PISP_FORMATS.test(name)));
}

/** The sizes of the sensor's own modes, each with the most bits that it has for a sample. */
export function sensorModesOf({ rawFormats }: CameraOffer): { size: Pair; bits: number }[] {
  const modes = rawFormats.flatMap((format) => {
    const bits = Number(/(\d+)(_CSI2P)?$/.exec(format.name)?.[1] ?? 0);
    return isRange(format) ? [] : format.sizes.map((size) => ({ size, bits }));
  });
  modes.sort((a, b) => a.size[0] - b.size[0] || a.size[1] - b.size[1] || a.bits - b.bits);
  return [...new Map(modes.map((mode) => [mode.size.join(), mode])).values()];
}

/** The rates that a camera has when it is configured for a size. */
export interface RatesAtSize {
  readonly size: Pair;
  readonly rates: Range;
}

/**
 * First the sensor's own sizes, and then the sizes that each can be scaled down to, all with that
 * mode's rates. Without such modes, there are only the `present` rates to go by.
 */
export function modesOf(
  offered: OfferedFormat,
  sensorModes: readonly RatesAtSize[],
  present: Range | undefined,
): Mode[] {
  const fourcc = fourccOf(offered.name) ?? '';
  const modeOf = (width: Mode['width'], height: Mode['height'], rates = present): Mode => ({
    fourcc,
    width,
    height,
    fps: rates ? { ...rates } : [],
  });
  const ratesAt = (size: Pair): Range | undefined =>
    sensorModes.find((mode) => mode.size.join() === size.join())?.rates;
  if (!isRange(offered)) return offered.sizes.map((size) => modeOf(...size, ratesAt(size)));
  const { min, max, step } = offered;
  const upTo = (size: Pair, rates?: Range): Mode => {
    const side = (axis: 0 | 1): Range => ({
      min: min[axis],
      max: size[axis],
      step: step[axis] || 1,
    });
    return modeOf(side(0), side(1), rates);
  };
  const inside = sensorModes.filter(({ size }) => size[0] <= max[0] && size[1] <= max[1]);
  return [
    ...inside.map(({ size, rates }) => modeOf(...size, rates)),
    ...inside.slice(0, -1).map(({ size, rates }) => upTo(size, rates)),
    upTo(max, inside.at(-1)?.rates),
  ];
}
