// The weights that resize one axis. They are a triangle that widens as the picture shrinks, so
// every pixel of the source counts and fine detail does not alias.
import type { Filter } from '../native/pixels';
import type { Axis } from './geometry';

// In a vm context, as under Jest, looking up a global is slow.
const { abs, ceil, floor, max, min, round } = Math;

const WHOLE = 16384;

interface Run {
  start: number;
  weights: number[];
}

/** The weight of each source sample in the mean of these result pixels. */
function sharesOf(axis: Axis, pixels: readonly number[], shared: number): Run {
  const scale = axis.extent / axis.count;
  const reach = max(scale, 1);
  const centres = pixels.map(
    (pixel) => axis.start + (axis.reversed ? axis.count - pixel - 0.5 : pixel + 0.5) * scale,
  );
  const first = max(floor(axis.start), floor(min(...centres) - reach));
  const end = min(ceil(axis.start + axis.extent), ceil(max(...centres) + reach));
  const start = floor(first / shared);
  const weights = new Array<number>(ceil(end / shared) - start).fill(0);
  for (const centre of centres) {
    const height = (at: number): number => max(0, reach - abs(at + 0.5 - centre));
    let total = 0;
    for (let at = first; at < end; at++) total += height(at);
    for (let at = first; at < end; at++) {
      const index = floor(at / shared) - start;
      weights[index] = (weights[index] ?? 0) + height(at) / total / centres.length;
    }
  }
  return { start, weights };
}

/** Rounds the running sum, so that the weights add up exactly and a plain area keeps its level. */
function toFixedPoint({ start, weights }: Run): Run {
  let sum = 0;
  const fixed = weights.map((share) => -round(sum * WHOLE) + round((sum += share) * WHOLE));
  const first = fixed.findIndex(Boolean);
  while (fixed.at(-1) === 0) fixed.pop();
  return { start: start + first, weights: fixed.slice(first) };
}

/**
 * The filter for one axis of a channel. One sample covers `sourceShared` pixels in the source and
 * `resultShared` in the result. It is equivalent to repeating samples before resizing and averaging
 * them after.
 */
export function makeFilter(axis: Axis, sourceShared = 1, resultShared = 1): Filter {
  const runs = Array.from({ length: ceil(axis.count / resultShared) }, (_, sample) => {
    const pixel = sample * resultShared;
    const pixels = resultShared > 1 && pixel + 1 < axis.count ? [pixel, pixel + 1] : [pixel];
    return toFixedPoint(sharesOf(axis, pixels, sourceShared));
  });
  const taps = runs.reduce((most, run) => max(most, run.weights.length), 0);
  const end = runs.reduce((last, run) => max(last, run.start + run.weights.length), 0);
  const starts = Uint32Array.from(runs, ({ start }) => min(start, end - taps));
  const stride = taps + (taps % 2);
  const weights = new Int16Array(runs.length * stride);
  runs.forEach((run, index) =>
    weights.set(run.weights, index * stride + run.start - (starts[index] ?? 0)),
  );
  return { taps, starts, weights };
}
