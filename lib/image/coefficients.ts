import { type ColorSpace, ofUncompressed } from '../format/color-space';
import type { RowLoopArgs } from '../native/pixels';
import { oneOf } from '../util/validate';
import { isRgbPacking, type Samples, sharesChroma } from './packings';

/**
 * The weights and channel order of a conversion. They depend only on the two formats and their
 * colour spaces.
 */
export interface Coefficients extends Pick<RowLoopArgs, 'order' | 'gain' | 'bias' | 'weights'> {
  /** Which of the source's planes to give to the row loops, in turn. */
  readonly planeOrder: readonly number[];
  /** The colour space of the result. */
  readonly colorSpace: ColorSpace;
}

/** The matrix and range of YUV. */
export type Coding = Pick<ColorSpace, 'matrix' | 'fullRange'>;

/**
 * Kr and Kb: the weights of red and blue in luma. BT.2020 constant luminance is treated as
 * non-constant.
 */
export const lumaShares: Record<ColorSpace['matrix'], readonly [red: number, blue: number]> = {
  rgb: [0.299, 0.114],
  smpte170m: [0.299, 0.114],
  bt709: [0.2126, 0.0722],
  'bt2020-ncl': [0.2627, 0.0593],
  'bt2020-cl': [0.2627, 0.0593],
  smpte240m: [0.212, 0.087],
};

const knownMatrix = oneOf(Object.keys(lumaShares));

/** The level of black, and how many levels luma and chroma span. */
export function levelsOf({ fullRange }: Coding): { black: number; luma: number; chroma: number } {
  return fullRange ? { black: 0, luma: 255, chroma: 255 } : { black: 16, luma: 219, chroma: 224 };
}

function resultColorSpace(from: Samples, to: Samples, source: ColorSpace): ColorSpace {
  const { primaries, transfer } = source;
  if (isRgbPacking(to.packing)) return { primaries, transfer, matrix: 'rgb', fullRange: true };
  const fromRgb = isRgbPacking(from.packing);
  return {
    primaries,
    transfer,
    matrix: fromRgb || source.matrix === 'rgb' ? 'smpte170m' : source.matrix,
    fullRange: to.packing === 'grey' || (!fromRgb && source.fullRange),
  };
}

function weightsToRgb(source: ColorSpace): number[] {
  const [red, blue] = lumaShares[source.matrix];
  const green = 1 - red - blue;
  const [vInRed, uInBlue] = [2 * (1 - red), 2 * (1 - blue)];
  const weights = [vInRed, (-uInBlue * blue) / green, (-vInRed * red) / green, uInBlue];
  return weights.map((weight) => Math.round((4096 * weight * 255) / levelsOf(source).chroma));
}

function weightsToYuv(source: ColorSpace, result: ColorSpace): number[] {
  const [red, blue] = lumaShares[result.matrix];
  const green = 1 - red - blue;
  const { luma, chroma } = levelsOf(result);
  return [
    ...[red, green, blue].map((share) => share * luma),
    ...[-red, -green, 1 - blue].map((share) => (share * chroma) / (2 * (1 - blue))),
    ...[1 - red, -green, -blue].map((share) => (share * chroma) / (2 * (1 - red))),
  ].map((weight) => Math.round((8192 * weight) / levelsOf(source).luma));
}

/** The parts of U and V in Y, then in U, then in V, in 1/4096. Empty if no sample would change. */
export function weightsToRecode(source: Coding, result: Coding): number[] {
  const [red, blue] = lumaShares[source.matrix];
  const [newRed, newBlue] = lumaShares[result.matrix];
  if (red === newRed && source.fullRange === result.fullRange) return [];
  const { luma, chroma } = levelsOf(result);
  // What a unit of U, and then of V, adds to red and blue.
  const units = [
    [0, 2 * (1 - blue)],
    [2 * (1 - red), 0],
  ] as const;
  const [ofU = [], ofV = []] = units.map(([r, b]) => {
    const g = -(red * r + blue * b) / (1 - red - blue);
    const y = newRed * r + (1 - newRed - newBlue) * g + newBlue * b;
    return [
      luma * y,
      (chroma * (b - y)) / (2 * (1 - newBlue)),
      (chroma * (r - y)) / (2 * (1 - newRed)),
    ];
  });
  return ofU
    .flatMap((weight, channel) => [weight, ofV[channel] ?? 0])
    .map((weight) => Math.round((4096 * weight) / levelsOf(source).chroma));
}

/** The source's channels in the order in which the row loops are to take them. */
function channelsToTake({ packing }: Samples, blueFirst: boolean): string[] {
  if (isRgbPacking(packing)) return blueFirst ? ['b', 'g', 'r', 'a'] : ['r', 'g', 'b', 'a'];
  const [u, v] = blueFirst ? ['v', 'u'] : ['u', 'v'];
  return ['y', u, 'Y', v];
}

/** Chooses the coefficients and the order of channels for a conversion. `coding` is a YUV result's. */
export function coefficientsFor(
  from: Samples,
  to: Samples,
  source: ColorSpace,
  coding?: Coding,
): Coefficients {
  knownMatrix(source.matrix, 'colorSpace.matrix');
  const result = { ...resultColorSpace(from, to, source), ...(sharesChroma(to.packing) && coding) };
  // Blue is to U what red is to V, so exchanging the chromas and their weights gives BGR for RGB.
  const blueFirst = to.channels.startsWith('b');
  const order = channelsToTake(from, blueFirst)
    .map((channel) => from.channels.indexOf(channel))
    .filter((position) => position >= 0);
  const fromRgb = isRgbPacking(from.packing);
  let weights: number[] = [];
  if (fromRgb !== isRgbPacking(to.packing)) {
    weights = fromRgb ? weightsToYuv(source, result) : weightsToRgb(source);
  } else if (sharesChroma(to.packing)) {
    weights = weightsToRecode(source, result);
  }
  const gain = levelsOf(result).luma / levelsOf(source).luma;
  const offset = levelsOf(result).black - gain * levelsOf(source).black;
  return {
    colorSpace: ofUncompressed(result),
    order,
    planeOrder: from.packing.startsWith('planar')
      ? order
      : from.packing === 'semiPlanar'
        ? [0, 1]
        : [0],
    gain: Math.round(8192 * gain),
    // The row loops round down, so half a level more rounds to the nearest.
    bias: Math.round(32 * (offset + 0.5)),
    weights: blueFirst ? weights.reverse() : weights,
  };
}
