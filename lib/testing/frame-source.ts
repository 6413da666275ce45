import { types } from 'node:util';
import type { Format } from '../format/format';
import { Frame } from '../frame/frame';
import { type Check, isObject, rangeError, typeError } from '../util/validate';
import { drawPattern } from '../virtual/pattern';

/** One frame that is to be made. */
export interface Canvas {
  /** The buffer to draw in, laid out as `format` says. It holds an earlier frame. */
  readonly data: Buffer;
  readonly format: Format;
  readonly sequence: number;
  readonly timestamp: number;
  readonly controls: Readonly<Record<string, number>>;
}

/** The test picture; frames to play in turn; or a function that draws each, or gives its bytes. */
export type FrameSource =
  'pattern' | readonly (Uint8Array | Frame)[] | ((canvas: Canvas) => Uint8Array | undefined);

const isPayload = (value: unknown): boolean => value instanceof Frame || types.isUint8Array(value);

export const checkSource: Check<FrameSource> = (value, name) => {
  if (value === 'pattern' || typeof value === 'function') return value as FrameSource;
  if (Array.isArray(value) && value.length > 0 && value.every(isPayload)) {
    return (value as (Uint8Array | Frame)[]).map((item) =>
      item instanceof Frame ? item.clone() : item,
    );
  }
  throw typeError(name, "'pattern', a function, or an array of Frames or Buffers", value);
};

/** Fills the canvas with the source's frame number `position`. Gives its size, unless it was drawn. */
export function paint(source: FrameSource, canvas: Canvas, position: number): number | undefined {
  const { data, format, sequence, controls } = canvas;
  if (source === 'pattern') {
    drawPattern(data, format, sequence, controls);
    return undefined;
  }
  const made: unknown =
    typeof source === 'function' ? source(canvas) : source[position % source.length];
  if (isObject(made) && 'then' in made)
    throw typeError('source', 'a function that is not async', source);
  const bytes = made instanceof Frame ? made.data : made;
  if (!types.isUint8Array(bytes)) return undefined;
  if (bytes.length > data.length) {
    throw rangeError(
      'a frame of the source',
      `at most ${data.length} bytes`,
      `${bytes.length} bytes`,
    );
  }
  data.set(bytes);
  return bytes.length;
}
