import { integer, numberWhere } from '../util/validate';
import type { Size } from './picture';
import type { Fourcc } from './names';

export const checkSide = integer(1, 65535);
export const checkRate = numberWhere(
  'a rate from 0.001 to 10000',
  (fps) => fps >= 0.001 && fps <= 10000,
);

/** Every value from `min` to `max`; with a `step`, only those that many apart. */
export interface Range {
  readonly min: number;
  readonly max: number;
  readonly step?: number;
}

/** A format and size that a device offers, with the rates that it offers them at. */
export interface Mode {
  readonly fourcc: Fourcc;
  readonly width: number | Range;
  readonly height: number | Range;
  /** Empty where the device does not say. */
  readonly fps: readonly number[] | Range;
}

/** One size and one rate out of a mode's ranges and lists. */
export interface Choice {
  readonly fourcc: string;
  readonly width: number;
  readonly height: number;
  readonly fps: number | undefined;
}

/**
 * The requested size and rate. If only one side is given, the other follows the present aspect
 * ratio.
 */
export interface ModeRequest {
  readonly width?: number;
  readonly height?: number;
  readonly fps?: number;
}

function nearestIn(range: number | Range, wanted: number): number {
  if (typeof range === 'number') return range;
  const { min, max, step } = range;
  const inside = Math.min(Math.max(wanted, min), max);
  if (!step) return inside;
  return min + Math.min(Math.round((inside - min) / step), Math.floor((max - min) / step)) * step;
}

/** The distance between two values by their ratio, so that double and half are equally far. */
export const distance = (a: number, b: number): number => Math.abs(Math.log(a / b)) || 0;

function nearestRate(offered: Mode['fps'], wanted: number | undefined): number | undefined {
  if (wanted === undefined) return undefined;
  if ('min' in offered) return nearestIn(offered, wanted);
  const ranked = [...offered].sort((a, b) => distance(a, wanted) - distance(b, wanted) || b - a);
  return ranked[0] ?? wanted;
}

/** Whether two rates differ only by rounding. 29.97 and 30 count as different. */
export const sameRate = (a: number, b: number): boolean => distance(a, b) < 0.0005;

/**
 * The item with the lowest scores, compared in order: later scores only break ties. The first item
 * wins a full tie.
 */
export function leastBy<T>(items: readonly T[], missesOf: (item: T) => number[]): T | undefined {
  let best: { item: T; misses: number[] } | undefined;
  for (const item of items) {
    const misses = missesOf(item);
    const difference = misses.map((miss, rank) => miss - (best?.misses[rank] ?? Infinity));
    if ((difference.find((by) => Math.abs(by) > 1e-9) ?? 0) < 0) best = { item, misses };
  }
  return best?.item;
}

/**
 * The requested size. With one side, the other follows the aspect ratio of `usual`; with neither,
 * it is `usual`.
 */
export function sizeFor(requested: ModeRequest, usual: Size): Size {
  const aspect = usual.width / usual.height || 4 / 3;
  const width =
    requested.width ?? (requested.height ? Math.round(requested.height * aspect) : usual.width);
  return {
    width,
    height: requested.height ?? (requested.width ? Math.round(width / aspect) : usual.height),
  };
}

export function nearestPoint(mode: Mode, wanted: Omit<Choice, 'fourcc'>): Choice {
  return {
    fourcc: mode.fourcc,
    width: nearestIn(mode.width, wanted.width),
    height: nearestIn(mode.height, wanted.height),
    fps: nearestRate(mode.fps, wanted.fps),
  };
}

/** The nearest mode: by size, then by rate, then in the order given. */
export function chooseMode(
  modes: readonly Mode[],
  requested: ModeRequest,
  current: Choice,
): Choice | undefined {
  const wanted = { ...sizeFor(requested, current), fps: requested.fps ?? current.fps };
  const choices = modes.map((mode) => nearestPoint(mode, wanted));
  return leastBy(choices, (choice) => {
    const across = distance(choice.width, wanted.width);
    const down = distance(choice.height, wanted.height);
    return [
      (requested.width ? across : 0) + (requested.height ? down : 0),
      across + down,
      requested.fps && choice.fps ? distance(choice.fps, requested.fps) : 0,
    ];
  });
}

const describeSide = (side: number | Range): string =>
  typeof side === 'number' ? String(side) : `${side.min}..${side.max}`;

/** Such as `1280x720 at 30, 15 fps`. */
export function describeMode({ width, height, fps }: Mode): string {
  const round = (rate: number): number => Number(rate.toFixed(3));
  const rates = 'min' in fps ? `${round(fps.min)}..${round(fps.max)}` : fps.map(round).join(', ');
  return `${describeSide(width)}x${describeSide(height)}${rates ? ` at ${rates} fps` : ''}`;
}
