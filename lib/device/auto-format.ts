// `format: 'auto'`: choosing among all the formats that can be converted.
import { findFourcc, isJpeg, VIDEO_FOURCCS } from '../format/fourcc';
import {
  type Choice,
  distance,
  leastBy,
  type Mode,
  type ModeRequest,
  nearestPoint,
  sameRate,
  sizeFor,
} from '../format/modes';
import { kindRank } from '../format/picture-kind';
import { sourceFormats, targetNames } from '../image/packings';

/** The defaults for a size or rate that is not requested, as in browsers. */
export const USUAL = { width: 640, height: 480, fps: 30 } as const;

export const isAuto = (name: string): boolean => name.toLowerCase() === 'auto';

/**
 * The offered formats that `convert` reads, or for an output writes. Colour comes first, then
 * uncompressed.
 */
export function automaticFormats(offered: readonly string[], output = false): string[] {
  const raw = [...sourceFormats.keys()].filter((fourcc) => !output || targetNames.has(fourcc));
  const usable = [...raw.filter((fourcc) => offered.includes(fourcc)), ...offered.filter(isJpeg)];
  return usable.sort((a, b) => kindRank(a) - kindRank(b));
}

/** The offered formats that a list of names stands for, in order of preference. */
export function resolveFormats(
  names: readonly string[],
  offered: readonly string[],
  output = false,
): string[] {
  const found = names.flatMap((name) =>
    isAuto(name) ? automaticFormats(offered, output) : (findFourcc(name, offered) ?? []),
  );
  // Compressed video needs a decoder, so it is only for a camera that has nothing else.
  if (found.length === 0 && !output && names.some(isAuto))
    return VIDEO_FOURCCS.filter((fourcc) => offered.includes(fourcc));
  return [...new Set(found)];
}

export const largest = (side: Mode['width']): number =>
  typeof side === 'number' ? side : side.max;

/** A camera's largest size has the shape of its sensor. */
function sensorShape(modes: readonly Mode[]): { width: number; height: number } {
  const sizes = modes.map(({ width, height }) => ({
    width: largest(width),
    height: largest(height),
  }));
  return leastBy(sizes, ({ width, height }) => [-width * height]) ?? USUAL;
}

/**
 * Chooses a mode for `'auto'`. The requested size matters most, then the requested rate, then the
 * kind of picture, and only then the default size and rate. So grey is never chosen just because it
 * has the default size. `kept` replaces the default size.
 */
export function chooseAutomatically(
  modes: readonly Mode[],
  requested: ModeRequest,
  kept?: { width: number; height: number },
): Choice | undefined {
  const sized = requested.width !== undefined || requested.height !== undefined;
  const size = sizeFor(requested, sized ? sensorShape(modes) : (kept ?? USUAL));
  const { fps = USUAL.fps } = requested;
  const choices = modes.map((mode) => nearestPoint(mode, { ...size, fps }));
  return leastBy(choices, (choice) => {
    const [across, down] = [
      distance(choice.width, size.width),
      distance(choice.height, size.height),
    ];
    const rate = choice.fps && !sameRate(choice.fps, fps) ? distance(choice.fps, fps) : 0;
    const picture = [kindRank(choice.fourcc), across + down];
    if (kept && !sized) return [...picture, rate];
    const side = (requested.width ? across : 0) + (requested.height ? down : 0);
    return [side, requested.fps ? rate : 0, ...picture, rate];
  });
}
