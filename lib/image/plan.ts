import type { ColorSpace } from '../format/color-space';
import { layOutPlanes, type RawPlaneLayout, totalSize } from '../format/layout';
import type { Picture } from '../format/picture';
import type { ConvertJob, Unpack } from '../native/pixels';
import { rangeError } from '../util/validate';
import { convertInJavaScript } from './reference/convert';
import { toFloat } from './reference/render';
import { type Geometry, onlyMoves, resolveGeometry, type Transform } from './geometry';
import type { SampleRange } from './options';
import { isRgbPacking, type Samples, sourceSamples } from './packings';
import { bandFor, makePlaneFilters, sharing } from './plane-filters';
import { rowLoopArgs, planeSizes, tightPlanes, tightSize } from './row-loop-args';
import { type Coding, coefficientsFor } from './coefficients';

/** The format, geometry and colours that a picture is to be converted to. */
export interface ConvertRequest {
  readonly to: Samples;
  readonly geometry?: Geometry;
  readonly range?: SampleRange;
  /** The matrix and range of a YUV result, in place of the defaults. */
  readonly coding?: Coding;
  /** Makes floats of an RGB result. */
  readonly normalise?: { readonly mean: readonly number[]; readonly std: readonly number[] };
}

/** The properties of a source picture that a plan depends on. */
export type SourceFormat = Pick<Picture, 'fourcc' | 'width' | 'height' | 'colorSpace'>;

/**
 * The part of a conversion that is the same for every frame of a stream, and so is computed once.
 */
export interface ConvertPlan {
  readonly job: ConvertJob;
  /** In terms of the source at its full size. */
  readonly transform: Transform;
  /** The source's planes if tightly packed. The real strides come with each frame. */
  readonly sourceLayout: readonly RawPlaneLayout[];
  /** For a crop that needs no resampling: the bytes and rows to skip in each plane. */
  readonly corner: readonly (readonly [number, number])[] | undefined;
  readonly targetLayout: readonly { readonly stride: number; readonly size: number }[];
  readonly targetSize: number;
  readonly colorSpace: ColorSpace;
}

const CACHED_PLANS = 16;
const PATTERN_BYTES = 12;

/**
 * Whether the samples are raw sensor values, such as Bayer or depth, whose black and white levels
 * come from `range`.
 */
const isMeasurement = ({ packing, unpack }: Samples): boolean =>
  unpack !== undefined && (packing === 'grey' || unpack.content === 'bayer');

/** Throws if a range is given for a format that has no use for one. */
export function refuseRange(fourcc: string, range: SampleRange | undefined): void {
  if (range === undefined) return;
  const expected = `left out for ${fourcc.trim()}: it is for Bayer, and for grey of more than 8 bits`;
  throw rangeError('range', expected, range);
}

function unpackFor(
  { fourcc, colorSpace }: SourceFormat,
  from: Samples,
  range?: SampleRange,
): Unpack {
  const unpack: Unpack = {
    content: 'bytes',
    storage: 'byte',
    low: 0,
    high: 255,
    measure: 'nothing',
    redColumn: 0,
    redRow: 0,
    ...from.unpack,
  };
  if (!isMeasurement(from)) {
    refuseRange(fourcc, range);
    // In limited range, a deeper sample is the 8-bit value with more bits below it, so it is only
    // shifted.
    return unpack.content === 'levels' && !colorSpace.fullRange
      ? { ...unpack, high: 255 << 8 }
      : unpack;
  }
  // A depth of zero means that none was measured.
  if (range === 'auto') return { ...unpack, measure: fourcc === 'Z16 ' ? 'allButZero' : 'all' };
  return range ? { ...unpack, low: range[0], high: range[1] } : unpack;
}

function floatsFor({ normalise }: ConvertRequest): Float32Array {
  const channels =
    normalise?.mean.map((mean, channel) => [mean, normalise.std[channel] ?? 1]) ?? [];
  return Float32Array.from(channels.flat(), (value) => 255 * value);
}

/**
 * The byte pattern of the letterbox bars in each plane, found by converting a small patch of their
 * colour.
 */
function backgroundFor(
  { to, geometry }: ConvertRequest,
  result: ColorSpace,
  floats: Float32Array,
): Uint8Array {
  const from = sourceSamples('RGB3');
  const coefficients = coefficientsFor(
    from,
    to,
    { ...result, matrix: 'rgb', fullRange: true },
    { matrix: result.matrix, fullRange: result.fullRange },
  );
  const inner = { left: 0, top: 0, width: 2 * PATTERN_BYTES, height: 1 };
  const data = Buffer.alloc(3 * inner.width, Uint8Array.from(geometry?.background ?? [0]));
  const planes = tightPlanes({ to, inner }, new Uint8Array(tightSize(to, inner.width, 1)));
  convertInJavaScript(
    rowLoopArgs({ ...coefficients, from, to, inner }, [{ data, stride: data.length }], planes),
  );
  if (floats.length === 0)
    return Buffer.concat(planes.map((plane) => plane.data.subarray(0, PATTERN_BYTES)));
  const patterns = planes.flatMap((plane, index) =>
    [0, 1, 2].map((at) => toFloat(floats, planes.length > 1 ? index : at, plane.data[at] ?? 0)),
  );
  return new Uint8Array(Float32Array.from(patterns).buffer);
}

/** The same transform, for a source that the JPEG decoder has scaled down by `divisor`. */
function divide(transform: Transform, divisor: number): Transform {
  const [x, y] = [transform.x, transform.y].map((axis) => ({
    ...axis,
    start: axis.start / divisor,
    extent: axis.extent / divisor,
  })) as [Transform['x'], Transform['y']];
  return { ...transform, x, y };
}

/** Resolves the request's geometry for a source of this size. */
export function transformFor(
  source: Pick<Picture, 'width' | 'height'>,
  request: ConvertRequest,
): Transform {
  return resolveGeometry(source, request.geometry ?? {}, sharing(request.to));
}

/** Whether the row loops can read the source itself, with no plane filters. */
function isDirect(
  from: Samples,
  request: ConvertRequest,
  transform: Transform,
  canCrop: boolean,
): boolean {
  if (from.unpack ?? from.interleaved ?? request.normalise) return false;
  if (from.packing === 'planarFull' && !isRgbPacking(request.to.packing)) return false;
  const [across, down] = sharing(from);
  const { x, y } = transform;
  const onSamples = canCrop
    ? x.start % across === 0 && y.start % down === 0
    : x.start + y.start === 0;
  return onSamples && onlyMoves(transform);
}

/** With `halvings`, the pixels will come from a decoder that halves each side so many times. */
export function makePlan(
  source: SourceFormat,
  request: ConvertRequest,
  halvings?: number,
): ConvertPlan {
  const { to } = request;
  const from = sourceSamples(source.fourcc);
  const transform = transformFor(source, request);
  const { width, height, inner, transposed } = transform;
  const divisor = 2 ** (halvings ?? 0);
  const actual = divide(transform, divisor);
  const [columns, rows] = [Math.ceil(source.width / divisor), Math.ceil(source.height / divisor)];
  const direct = isDirect(from, request, actual, halvings === undefined);
  const band = direct ? from : bandFor(from, to);
  const coded = isMeasurement(from) ? { ...source.colorSpace, fullRange: true } : source.colorSpace;
  const { colorSpace, planeOrder, ...coefficients } = coefficientsFor(
    band,
    to,
    coded,
    request.coding,
  );
  const floats = floatsFor(request);
  const sourceLayout = layOutPlanes(source.fourcc, columns, rows) ?? [];
  // Rows that need unpacking are counted in samples, and the others in bytes.
  const samples = from.unpack && planeSizes(from, columns, rows);
  const sizes = direct
    ? planeSizes(from, inner.width, inner.height)
    : sourceLayout.map(
        (plane, index) => samples?.[index] ?? ([plane.rowBytes, plane.rows] as const),
      );
  const job: ConvertJob = {
    ...coefficients,
    width,
    height,
    inner,
    transposed,
    from: band,
    to,
    floats,
    sourceSizes: sizes.map((size) => ({ samples: size[0], rows: size[1] })),
    unpack: unpackFor(source, from, request.range),
    planeFilters: direct ? [] : makePlaneFilters(from, columns, band, planeOrder, actual),
    planeOrder: direct ? planeOrder : [],
    background: backgroundFor(request, colorSpace, floats),
  };
  const { x, y } = actual;
  const corner = direct && x.start + y.start > 0 ? planeSizes(from, x.start, y.start) : undefined;
  const sampleBytes = request.normalise ? 4 : 1;
  const targetLayout = planeSizes(to, width, height).map(([count, lines]) => ({
    stride: count * sampleBytes,
    size: count * sampleBytes * lines,
  }));
  const targetSize = totalSize(targetLayout);
  return { job, transform, sourceLayout, corner, targetLayout, targetSize, colorSpace };
}

function isSame(a: SourceFormat, b: SourceFormat): boolean {
  if (a.fourcc !== b.fourcc || a.width !== b.width || a.height !== b.height) return false;
  const [one, other] = [a.colorSpace, b.colorSpace];
  const sameCoding = one.matrix === other.matrix && one.fullRange === other.fullRange;
  return sameCoding && one.primaries === other.primaries && one.transfer === other.transfer;
}

/** Caches a planner's most recent results, since planning costs as much as converting a picture. */
export function memoized<T>(
  make: (source: SourceFormat, request: ConvertRequest) => T,
): (source: SourceFormat, request: ConvertRequest) => T {
  const recent: { source: SourceFormat; to: Samples; rest: string; result: T }[] = [];
  return (source, request) => {
    const { to, geometry, range, coding, normalise } = request;
    const isSimple = (geometry ?? range ?? coding ?? normalise) === undefined;
    const rest = isSimple ? '' : JSON.stringify([geometry, range, coding, normalise]);
    const known = recent.find(
      (entry) => entry.to === to && entry.rest === rest && isSame(entry.source, source),
    );
    if (known) return known.result;
    const { fourcc, width, height, colorSpace } = source;
    const result = make(source, request);
    const copy = { fourcc, width, height, colorSpace: { ...colorSpace } };
    if (recent.unshift({ source: copy, to, rest, result }) > CACHED_PLANS) recent.pop();
    return result;
  };
}

/** Plans a conversion of uncompressed pictures, or throws why there is none. */
export const planFor = memoized(makePlan);
