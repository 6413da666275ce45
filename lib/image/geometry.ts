import type { Rectangle, Size } from '../format/picture';
import {
  arrayOf,
  type Check,
  checkOptions,
  integer,
  numberWhere,
  oneOf,
  rangeError,
} from '../util/validate';

/** What to do to a picture: crop, then rotate, then flip, then resize. */
export interface Geometry {
  crop?: Rectangle | undefined;
  /** Degrees clockwise. */
  rotate?: 0 | 90 | 180 | 270 | undefined;
  flip?: 'horizontal' | 'vertical' | 'both' | undefined;
  /** The size of the result. One side alone keeps the shape. */
  width?: number | undefined;
  height?: number | undefined;
  /** With both sides: add bars (the default), cut off what is over, or stretch. */
  fit?: 'contain' | 'cover' | 'fill' | undefined;
  /** The red, green and blue of the bars, from 0 to 255. Default: black. */
  background?: readonly [number, number, number] | undefined;
}

/** The most pixels of a JPEG that is decoded, and of a picture that is resized to. */
export const MAX_PIXELS = 2 ** 26;
/** The longest side that a picture is resized to. */
export const MAX_SIDE = 16384;

const sourceSide = integer(1, 65536);
const cropSchema = {
  left: integer(0, 65535),
  top: integer(0, 65535),
  width: sourceSide,
  height: sourceSide,
};

const checkCrop: Check<Rectangle> = (value, name) => {
  const { left = 0, top = 0, width, height } = checkOptions(value, cropSchema, name);
  return {
    left,
    top,
    width: sourceSide(width, `${name}.width`),
    height: sourceSide(height, `${name}.height`),
  };
};

export const geometrySchema = {
  crop: checkCrop,
  rotate: numberWhere('0, 90, 180 or 270', (value) => [0, 90, 180, 270].includes(value)) as Check<
    0 | 90 | 180 | 270
  >,
  flip: oneOf(['horizontal', 'vertical', 'both']),
  width: integer(1, MAX_SIDE),
  height: integer(1, MAX_SIDE),
  fit: oneOf(['contain', 'cover', 'fill']),
  background: arrayOf(integer(0, 255), 3, 3) as Check<[number, number, number]>,
};

/** Whether it asks for anything to be done. */
export function hasGeometry({ crop, rotate, flip, width, height }: Geometry): boolean {
  return Boolean(rotate) || (crop ?? flip ?? width ?? height) !== undefined;
}

/** A span of the source's width or height, and how many pixels of the result it becomes. */
export interface Axis {
  readonly start: number;
  readonly extent: number;
  readonly count: number;
  readonly reversed: boolean;
}

/** A `Geometry` resolved for a source of known size: which source pixels go where in the result. */
export interface Transform {
  /** Along the source's rows, and down its columns. */
  readonly x: Axis;
  readonly y: Axis;
  /** Whether the source's rows become the result's columns. */
  readonly transposed: boolean;
  readonly width: number;
  readonly height: number;
  /** The part of the result that shows the picture, inside any letterbox bars. */
  readonly inner: Readonly<Rectangle>;
}

const scaled = (side: number, by: number): number => Math.max(1, Math.round(side * by));

export const isWithinLimits = ({ width, height }: Size): boolean =>
  width <= MAX_SIDE && height <= MAX_SIDE && width * height <= MAX_PIXELS;

/** Throws if a result of this size is past the limit. */
export function checkResultSize(width: number, height: number): void {
  if (isWithinLimits({ width, height })) return;
  const limit = `at most ${MAX_SIDE} pixels a side and ${MAX_PIXELS} in all`;
  throw rangeError('the size of the result', limit, `${width}x${height}`);
}

function resultSize(from: Size, { width, height }: Geometry): Size {
  if (width === undefined && height === undefined) return from;
  width ??= scaled(from.width, (height ?? 0) / from.height);
  height ??= scaled(from.height, width / from.width);
  checkResultSize(width, height);
  return { width, height };
}

/**
 * Centres `count` pixels within `whole`, with both the start and the count rounded to multiples of
 * `unit`.
 */
function centre(count: number, whole: number, unit: number): [start: number, count: number] {
  const fitted = Math.min(whole, unit * scaled(count, 1 / unit));
  return [unit * Math.floor((whole - fitted) / 2 / unit), fitted];
}

/** The middle `extent` pixels of an axis. An odd pixel is cut from the result's right or bottom. */
function middle(axis: Axis, extent: number): Axis {
  const round = axis.reversed ? Math.ceil : Math.floor;
  return { ...axis, start: axis.start + round((axis.extent - extent) / 2), extent };
}

/**
 * Resolves a geometry. Bars end on multiples of `units`, across and down, so that they share no
 * chroma sample with the picture.
 */
export function resolveGeometry(
  source: Size,
  geometry: Geometry,
  units: readonly [number, number] = [1, 1],
): Transform {
  const whole = {
    width: sourceSide(source.width, 'width'),
    height: sourceSide(source.height, 'height'),
  };
  const { crop = { left: 0, top: 0, ...whole }, rotate = 0, flip } = geometry;
  if (crop.left + crop.width > whole.width || crop.top + crop.height > whole.height) {
    throw rangeError('crop', `within the ${whole.width}x${whole.height} picture`, crop);
  }
  const transposed = rotate % 180 !== 0;
  const columns = { start: crop.left, extent: crop.width };
  const rows = { start: crop.top, extent: crop.height };
  const [first, second] = transposed ? [rows, columns] : [columns, rows];
  const { width, height } = resultSize({ width: first.extent, height: second.extent }, geometry);
  const flips = (way: string): boolean => flip === way || flip === 'both';
  let across: Axis = {
    ...first,
    count: width,
    reversed: (rotate === 90 || rotate === 180) !== flips('horizontal'),
  };
  let down: Axis = { ...second, count: height, reversed: rotate >= 180 !== flips('vertical') };
  let [left, top] = [0, 0];

  const fit = geometry.width && geometry.height ? (geometry.fit ?? 'contain') : 'fill';
  const [byWidth, byHeight] = [width / across.extent, height / down.extent];
  if (fit === 'cover') {
    if (byWidth < byHeight) across = middle(across, scaled(width, 1 / byHeight));
    else down = middle(down, scaled(height, 1 / byWidth));
  } else if (fit === 'contain') {
    let count: number;
    if (byWidth < byHeight) {
      [top, count] = centre(scaled(down.extent, byWidth), height, units[1]);
      down = { ...down, count };
    } else {
      [left, count] = centre(scaled(across.extent, byHeight), width, units[0]);
      across = { ...across, count };
    }
  }
  const [x, y] = transposed ? [down, across] : [across, down];
  return {
    x,
    y,
    transposed,
    width,
    height,
    inner: { left, top, width: across.count, height: down.count },
  };
}

/** Whether the transform only crops or adds bars, with no scaling, rotation or flip. */
export function onlyMoves({ x, y, transposed }: Transform): boolean {
  return !transposed && [x, y].every((axis) => !axis.reversed && axis.extent === axis.count);
}

/** Whether the result is the source as it is. */
export function isIdentity(transform: Transform, { width, height }: Size): boolean {
  const sizes = [transform, transform.inner];
  return (
    onlyMoves(transform) && sizes.every((size) => size.width === width && size.height === height)
  );
}

/** The point of the source that a point of the result shows. */
export function toSource(transform: Transform, x: number, y: number): { x: number; y: number } {
  const along = ({ start, extent, count, reversed }: Axis, at: number): number =>
    start + ((reversed ? count - at : at) * extent) / count;
  const [across, down] = [x - transform.inner.left, y - transform.inner.top];
  const [first, second] = transform.transposed ? [down, across] : [across, down];
  return { x: along(transform.x, first), y: along(transform.y, second) };
}
