// Builds the filters that resample each channel of the source into the band. The band is a few rows
// of the result, with one plane for each channel, which the row loops then convert.
import type { Filter, PlaneFilter } from '../native/pixels';
import { makeFilter } from './filter';
import type { Transform } from './geometry';
import { isRgbPacking, type Samples, sharesChroma } from './packings';

type Place = [plane: number, offset: number, step: number];

/** Where a channel's samples are. `width` is the source's. */
export function locate(
  { packing, channels, interleaved, unpack }: Samples,
  channel: string,
  width: number,
): Place {
  const index = channels.indexOf(channel);
  if (unpack && packing === 'planarRgb') return [0, index * width, 1];
  if (packing === 'packed') return [0, index, channel === 'y' ? 2 : 4];
  if (packing === 'semiPlanar') return channel === 'y' ? [0, 0, 1] : [1, index, 2];
  if (interleaved === 'chroma' && channel !== 'y') return [1, index - 1, 2];
  if (interleaved === 'all' || isRgbPacking(packing)) return [0, index, channels.length];
  return [index, 0, 1];
}

/** How many pixels share a sample of this channel, across and down. */
export function sharing({ packing, halfHeight }: Samples, channel = 'u'): [number, number] {
  return sharesChroma(packing) && channel !== 'y' ? [2, halfHeight ? 2 : 1] : [1, 1];
}

/** The band has a plane for each channel that the result needs, and no more chroma than the result. */
export function bandFor(from: Samples, to: Samples): Samples {
  const { halfHeight } = to;
  if (isRgbPacking(from.packing)) {
    return from.channels.includes('a') && to.channels.includes('a')
      ? { packing: 'planarRgba', channels: 'rgba', halfHeight: false }
      : { packing: 'planarRgb', channels: 'rgb', halfHeight: false };
  }
  if (from.packing === 'grey' || to.packing === 'grey')
    return { packing: 'grey', channels: 'y', halfHeight: false };
  return {
    packing: isRgbPacking(to.packing) ? 'planarFull' : 'planar',
    channels: 'yuv',
    halfHeight,
  };
}

/** `order` says which of the band's channels each of its planes is to hold. */
export function makePlaneFilters(
  from: Samples,
  width: number,
  band: Samples,
  order: readonly number[],
  transform: Transform,
): PlaneFilter[] {
  const filters = new Map<string, Filter>();
  const filterFor = (axis: 'x' | 'y', before: number, after: number): Filter => {
    const key = `${axis}${before}${after}`;
    const filter = filters.get(key) ?? makeFilter(transform[axis], before, after);
    filters.set(key, filter);
    return filter;
  };
  const planeFilters: PlaneFilter[] = [];
  order.forEach((index, bandPlane) => {
    const channel = band.channels.charAt(index);
    const [plane, offset, step] = locate(from, channel, width);
    const before = sharing(from, channel);
    const after = sharing(band, channel);
    if (transform.transposed) after.reverse();
    const rows = filterFor('y', before[1], after[1]);
    const entry = { offset, step, bandPlane, columns: filterFor('x', before[0], after[0]) };
    const planeFilter = planeFilters.find((each) => each.plane === plane && each.rows === rows);
    if (planeFilter) (planeFilter.channels as (typeof entry)[]).push(entry);
    else planeFilters.push({ plane, rows, channels: [entry] });
  });
  return planeFilters;
}
