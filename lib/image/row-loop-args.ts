// The arguments of the row loops. A job with no plane filters and no bars is one call of them,
// which is cheaper to pass to the addon than the whole job.
import type { RowLoopArgs, PixelPlane, PixelShape, ConvertJob } from '../native/pixels';

/** The bytes in a row, and the rows, of each plane of a tightly packed picture. */
export function planeSizes(
  { packing, halfHeight }: PixelShape,
  width: number,
  height: number,
): [rowBytes: number, rows: number][] {
  const pairs = (width + 1) >> 1;
  const chromaRows = halfHeight ? (height + 1) >> 1 : height;
  switch (packing) {
    case 'rgb24':
      return [[3 * width, height]];
    case 'rgb32':
      return [[4 * width, height]];
    case 'packed':
      return [[4 * pairs, height]];
    case 'grey':
      return [[width, height]];
    case 'semiPlanar':
      return [
        [width, height],
        [2 * pairs, chromaRows],
      ];
    case 'planar':
      return [
        [width, height],
        [pairs, chromaRows],
        [pairs, chromaRows],
      ];
    default:
      return Array.from({ length: packing === 'planarRgba' ? 4 : 3 }, () => [width, height]);
  }
}

/** The bytes that a tightly packed picture takes. */
export function tightSize(shape: PixelShape, width: number, height: number): number {
  return planeSizes(shape, width, height).reduce((sum, [bytes, rows]) => sum + bytes * rows, 0);
}

export function isPlain({ planeFilters, inner, width, height }: ConvertJob): boolean {
  return planeFilters.length === 0 && inner.width === width && inner.height === height;
}

/** Cuts memory into the planes of the job's inner picture, tightly packed. */
export function tightPlanes(
  { to, inner }: Pick<ConvertJob, 'to' | 'inner'>,
  memory: Uint8Array,
): PixelPlane[] {
  let end = 0;
  return planeSizes(to, inner.width, inner.height).map(([stride, rows]) => ({
    data: memory.subarray(end, (end += stride * rows)),
    stride,
  }));
}

/** What the row loops need, to convert the source's planes to the job's inner picture. */
export function rowLoopArgs(
  job: Pick<
    ConvertJob,
    'from' | 'to' | 'inner' | 'planeOrder' | 'order' | 'gain' | 'bias' | 'weights'
  >,
  source: readonly PixelPlane[],
  target: readonly PixelPlane[],
): RowLoopArgs {
  const { from, to, inner, order, gain, bias, weights } = job;
  const planes = job.planeOrder.map((index) => source[index] as PixelPlane);
  return {
    width: inner.width,
    height: inner.height,
    source: { packing: from.packing, halfHeight: from.halfHeight, planes },
    target: { packing: to.packing, halfHeight: to.halfHeight, planes: target },
    order,
    gain,
    bias,
    weights,
  };
}
