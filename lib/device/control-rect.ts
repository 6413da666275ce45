// Controls that hold rectangles: V4L2's as the bytes of a `struct v4l2_rect`, and libcamera's as
// objects. Both are typed and printed as `v4l2-ctl` prints them.
import type { Rectangle } from '../format/picture';
import { type ControlDescription, elementCount, rectanglesOf, sidesOf } from '../port/controls';
import { isObject, rangeError, typeError } from '../util/validate';
import { checkRectangle } from './selection';

export const isRect = ({ compoundType, dimensions }: ControlDescription): boolean =>
  compoundType === 'rect' && !dimensions;

export function packRect(value: unknown, name: string): Buffer {
  return Buffer.from(Int32Array.from(sidesOf(checkRectangle(value, name))).buffer);
}

export function unpackRect(bytes: Uint8Array): Rectangle[] {
  return rectanglesOf([...new Int32Array(Uint8Array.from(bytes).buffer)]);
}

/** Takes rectangles, or the four numbers of each as they are saved. An empty one stands for `'default'`. */
export function checkRectangles(
  control: ControlDescription,
  value: unknown,
): Rectangle | Rectangle[] {
  const { name, dimensions, flags } = control;
  if (value === 'default') return { left: 0, top: 0, width: 0, height: 0 };
  const most = elementCount(control);
  const least = flags.includes('dynamic-array') ? 1 : most;
  const shape = '{ left, top, width, height }';
  const count = least === most ? most : `${least} to ${most}`;
  const expected = dimensions ? `an array of ${count} of ${shape}` : shape;
  if (!Array.isArray(value) && !isObject(value)) throw typeError(name, expected, value);
  const items: unknown[] = Array.isArray(value) ? value : [value];
  if (items.length > 4 * most) throw rangeError(name, expected, value);
  const isSaved = items.length % 4 === 0 && items.every((item) => typeof item === 'number');
  const given = isSaved ? rectanglesOf(items) : items;
  if (given.length < least || given.length > most) throw rangeError(name, expected, value);
  const checked = Array.from(given, (each) => checkRectangle(each, name));
  return dimensions ? checked : (checked[0] as Rectangle);
}

export const showRect = ({ left, top, width, height }: Rectangle): string =>
  `(${left},${top})/${width}x${height}`;

/** Reads `(left,top)/WIDTHxHEIGHT`. */
export function parseRect(text: string): Rectangle | undefined {
  const match = /^\((-?\d+),(-?\d+)\)\/(\d+)x(\d+)$/.exec(text.trim());
  if (!match) return undefined;
  const [left = 0, top = 0, width = 0, height = 0] = match.slice(1).map(Number);
  return { left, top, width, height };
}
