// What native/pixels/resampler.cc does to one channel, with the same rounding.
import type { Filter } from '../../native/pixels';

/** Rows of samples, `stride` of them apart. */
interface Rows {
  readonly data: Uint8Array | Uint16Array;
  readonly stride: number;
}

/** Sample `index` of the result, from samples that lie `step` apart from `first` on. */
function weigh(
  { taps, starts, weights }: Filter,
  index: number,
  data: Rows['data'],
  first: number,
  step: number,
): number {
  const run = index * (taps + (taps & 1));
  let at = first + (starts[index] ?? 0) * step;
  let sum = 8192;
  for (let tap = 0; tap < taps; tap++, at += step)
    sum += (data[at] ?? 0) * (weights[run + tap] ?? 0);
  return sum >> 14;
}

/** Filters down the rows, and then across. */
export function resample(
  source: Rows & { readonly offset: number; readonly step: number },
  { rows, columns, transposed }: { rows: Filter; columns: Filter; transposed: boolean },
  target: Rows,
): void {
  const { data, stride, offset, step } = source;
  const begin = columns.starts.reduce((least, start) => Math.min(least, start));
  const end = columns.starts.reduce((most, start) => Math.max(most, start)) + columns.taps;
  const row = new Uint16Array(end);
  const [across, down] = transposed ? [target.stride, 1] : [1, target.stride];
  for (let y = 0; y < rows.starts.length; y++) {
    for (let x = begin; x < end; x++) row[x] = weigh(rows, y, data, offset + x * step, stride);
    for (let x = 0; x < columns.starts.length; x++)
      target.data[y * down + x * across] = weigh(columns, x, row, 0, 1);
  }
}
