// Fills a glyph's outline, and gives each pixel the exact share of it that is covered.
import type { Rectangle } from '../format/picture';
import type { Point, Polygon } from './region';

/** A byte for each pixel of a rectangle, row by row: 255 where it is wholly covered. */
export interface Bitmap extends Readonly<Rectangle> {
  readonly coverage: Uint8Array;
}

/**
 * Adds a line to `steps`, which has for each pixel how much more of it is covered than of the one
 * to its left. All that lies to the right of a line that goes down is covered once more.
 */
function addLine(steps: Float32Array, stride: number, from: Point, to: Point): void {
  const [[x0, y0], [x1, y1], sign] = from[1] < to[1] ? [from, to, 1] : [to, from, -1];
  if (y0 === y1) return;
  const xAt = (y: number): number => Math.max(x0 + ((x1 - x0) * (y - y0)) / (y1 - y0), 0);
  for (let row = Math.floor(y0); row < y1; row++) {
    const [top, bottom] = [Math.max(row, y0), Math.min(row + 1, y1)];
    const [left, right] = [Math.min(xAt(top), xAt(bottom)), Math.max(xAt(top), xAt(bottom))];
    const first = Math.floor(left);
    for (let column = first; column === first || column < right; column++) {
      const [start, end] = [Math.max(column, left), Math.min(column + 1, right)];
      const height = sign * (bottom - top) * (left < right ? (end - start) / (right - left) : 1);
      const uncovered = (start + end) / 2 - column;
      const at = row * stride + column;
      steps[at] = (steps[at] ?? 0) + height * (1 - uncovered);
      steps[at + 1] = (steps[at + 1] ?? 0) + height * uncovered;
    }
  }
}

/** A contour that goes round the other way is a hole. */
export function fillOutline(contours: readonly Polygon[]): Bitmap {
  const points = contours.flat();
  if (points.length === 0) points.push([0, 0]);
  const [xs, ys] = [points.map(([x]) => x), points.map(([, y]) => y)];
  const [left, top] = [Math.floor(Math.min(...xs)), Math.floor(Math.min(...ys))];
  const [width, height] = [Math.ceil(Math.max(...xs)) - left, Math.ceil(Math.max(...ys)) - top];
  const stride = width + 2;
  const steps = new Float32Array(stride * height);
  for (const contour of contours) {
    const moved = contour.map(([x, y]): Point => [x - left, y - top]);
    moved.forEach((point, index) => addLine(steps, stride, moved.at(index - 1) ?? point, point));
  }
  const coverage = new Uint8Array(width * height);
  for (let y = 0; y < height; y++) {
    for (let x = 0, level = 0; x < width; x++) {
      level += steps[y * stride + x] ?? 0;
      coverage[y * width + x] = Math.min(Math.abs(level), 1) * 255 + 0.5;
    }
  }
  return { left, top, width, height, coverage };
}
