// The options that all ways of making pixels share. This loads none of the code that does the work.
import { arrayOf, type Check, integer, rangeError } from '../util/validate';
import { type Geometry, geometrySchema, hasGeometry } from './geometry';

/** The samples that become black and white, or `'auto'` for each frame's least and greatest. */
export type SampleRange = 'auto' | readonly [low: number, high: number];

/** What may be done to a picture on its way to another format. */
export interface PictureOptions extends Geometry {
  /** For Bayer, and for grey or depth of more than 8 bits. Default: all that the format can hold. */
  range?: SampleRange | undefined;
}

const checkRange: Check<SampleRange> = (value, name) => {
  if (value === 'auto') return value;
  const expected = "'auto', or [low, high] with low below high";
  if (typeof value === 'string') throw rangeError(name, expected, value);
  const [low = 0, high = 0] = arrayOf(integer(0, 65535), 2, 2)(value, name);
  if (low >= high) throw rangeError(name, expected, value);
  return [low, high];
};

export const pictureSchema = { ...geometrySchema, range: checkRange };

/**
 * Picks the picture options out of checked options. Returns `undefined` if they would change
 * nothing.
 */
export function pictureOptionsOf(options: PictureOptions): PictureOptions | undefined {
  if (!hasGeometry(options) && !options.range) return undefined;
  const { crop, rotate, flip, width, height, fit, background, range } = options;
  return { crop, rotate, flip, width, height, fit, background, range };
}
