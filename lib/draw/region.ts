// The parts of a picture that a mask hides, or that motion is looked for in.
import type { Rectangle, Size } from '../format/picture';
import { arrayOf, type Check, numberWhere, shaped } from '../util/validate';

export type Point = readonly [x: number, y: number];

/** A box, or the corners of a polygon. Both are in pixels, and may reach beyond the picture. */
export type Region = Readonly<Rectangle> | readonly Point[];

export type Polygon = readonly Point[];

export const MAX_CORNERS = 256;
const MAX_COORDINATE = 100_000;

export const checkCoordinate = numberWhere(
  `a number of pixels from -${MAX_COORDINATE} to ${MAX_COORDINATE}`,
  (value) => Math.abs(value) <= MAX_COORDINATE,
);

function boxCheck(least: 'from 0' | 'above 0'): Check<Rectangle> {
  const side = numberWhere(
    `a number of pixels ${least}, up to ${MAX_COORDINATE}`,
    (value) => (value > 0 || (value === 0 && least === 'from 0')) && value <= MAX_COORDINATE,
  );
  const schema = { left: checkCoordinate, top: checkCoordinate, width: side, height: side };
  const check = shaped(schema, 'width', 'height');
  return (value, name) => ({ left: 0, top: 0, ...check(value, name) });
}

export const checkBox = boxCheck('from 0');
const checkFilledBox = boxCheck('above 0');
const checkPolygon = arrayOf(arrayOf(checkCoordinate, 2, 2), 3, MAX_CORNERS);

export const checkRegion: Check<Polygon> = (value, name) => {
  if (Array.isArray(value)) return checkPolygon(value, name).map(([x = 0, y = 0]) => [x, y]);
  const { left, top, width, height } = checkFilledBox(value, name);
  return [
    [left, top],
    [left + width, top],
    [left + width, top + height],
    [left, top + height],
  ];
};

/** The polygon in the same place on a picture that is stretched to another size. */
export const stretch = (polygon: Polygon, from: Size, to: Size): Polygon =>
  polygon.map(([x, y]) => [(x * to.width) / from.width, (y * to.height) / from.height]);

/** Gets a row of pixels, from `left` up to but without `right`. */
export type RunVisitor = (y: number, left: number, right: number) => void;

interface Edge {
  readonly upper: Point;
  readonly lower: Point;
  readonly winding: number;
}

const edgesOf = (polygon: Polygon): Edge[] =>
  polygon.map((from, index) => {
    const to = polygon[(index + 1) % polygon.length] ?? from;
    const down = from[1] <= to[1];
    return { upper: down ? from : to, lower: down ? to : from, winding: down ? 1 : -1 };
  });

function xAt({ upper, lower }: Edge, y: number): number {
  return upper[0] + ((y - upper[1]) * (lower[0] - upper[0])) / (lower[1] - upper[1]);
}

/**
 * Visits every pixel of a picture that a polygon covers any part of. Runs may overlap. Where the
 * polygon crosses itself, all that it goes round counts as covered.
 */
export function eachRun(polygon: Polygon, { width, height }: Size, visit: RunVisitor): void {
  const edges = edgesOf(polygon);
  const levels = polygon.map(([, y]) => y);
  const bottom = Math.min(Math.ceil(Math.max(...levels)), height);
  const add = (y: number, a: number, b: number): void => {
    const left = Math.max(Math.floor(Math.min(a, b)), 0);
    const right = Math.min(Math.ceil(Math.max(a, b)), width);
    if (left < right) visit(y, left, right);
  };
  for (let y = Math.max(Math.floor(Math.min(...levels)), 0); y < bottom; y++) {
    const crossings: { x: number; winding: number }[] = [];
    for (const edge of edges) {
      const { upper, lower, winding } = edge;
      if (lower[1] <= y || upper[1] >= y + 1) continue;
      const start = upper[1] >= y ? upper[0] : xAt(edge, y);
      add(y, start, lower[1] <= y + 1 ? lower[0] : xAt(edge, y + 1));
      if (upper[1] <= y + 0.5 && lower[1] > y + 0.5)
        crossings.push({ x: xAt(edge, y + 0.5), winding });
    }
    let [winding, start] = [0, 0];
    for (const crossing of crossings.sort((a, b) => a.x - b.x)) {
      if (winding === 0) start = crossing.x;
      if ((winding += crossing.winding) === 0) add(y, start, crossing.x);
    }
  }
}

/** The part of a rectangle that lies in a picture, if any does. */
export function clip({ left, top, width, height }: Rectangle, size: Size): Rectangle | undefined {
  const [x, y] = [Math.max(left, 0), Math.max(top, 0)];
  const [right, bottom] = [Math.min(left + width, size.width), Math.min(top + height, size.height)];
  return x < right && y < bottom
    ? { left: x, top: y, width: right - x, height: bottom - y }
    : undefined;
}

/** The rectangle around a polygon. */
export function boundsOf(polygon: Polygon): Rectangle {
  const [xs, ys] = [polygon.map(([x]) => x), polygon.map(([, y]) => y)];
  const [left, top] = [Math.min(...xs), Math.min(...ys)];
  return { left, top, width: Math.max(...xs) - left, height: Math.max(...ys) - top };
}

export const overlapsPicture = (polygon: Polygon, size: Size): boolean =>
  clip(boundsOf(polygon), size) !== undefined;
