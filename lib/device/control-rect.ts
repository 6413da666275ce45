// The bytes of a `struct v4l2_rect`, to and from a rectangle and the text that `v4l2-ctl` prints.
import type { Rectangle } from '../format/picture';
import type { ControlDescription } from '../port/controls';
import { checkRectangle } from './selection';

export const isRect = ({ compoundType, dimensions }: ControlDescription): boolean =>
  compoundType === 'rect' && !dimensions;

export function packRect(value: unknown, name: string): Buffer {
  const { left, top, width, height } = checkRectangle(value, name);
  return Buffer.from(Int32Array.of(left, top, width, height).buffer);
}

export function showRect(bytes: Uint8Array): string {
  const [left, top, width, height] = new Int32Array(Uint8Array.from(bytes).buffer);
  return `(${left},${top})/${width}x${height}`;
}

/** Reads `(left,top)/WIDTHxHEIGHT`. */
export function parseRect(text: string): Rectangle | undefined {
  const match = /^\((-?\d+),(-?\d+)\)\/(\d+)x(\d+)$/.exec(text.trim());
  if (!match) return undefined;
  const [left = 0, top = 0, width = 0, height = 0] = match.slice(1).map(Number);
  return { left, top, width, height };
}
