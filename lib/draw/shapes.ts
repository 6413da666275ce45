// What `frame.draw` takes.
import type { Picture, Rectangle } from '../format/picture';
import {
  arrayOf,
  type Check,
  isObject,
  matching,
  numberWhere,
  rangeError,
  shaped,
  typeError,
} from '../util/validate';
import { checkColor, type Color, type Rgba } from './color';
import { checkBox, checkCoordinate, checkRegion, type Polygon, type Region } from './region';

/** Lines of text. A character that the font lacks is drawn as a box. */
export interface TextShape {
  text: string;
  /** The corner of the lines, and of their background. Default: 0. */
  left?: number | undefined;
  top?: number | undefined;
  /** The font's size in pixels, from 4 to 512. Default: a thirtieth of the frame's height, and 12 or more. */
  size?: number | undefined;
  /** Default: white. */
  color?: Color | undefined;
  /** Default: none. */
  background?: Color | undefined;
}

/** The outline of a rectangle, which lies inside it. */
export interface BoxShape {
  box: Readonly<Rectangle>;
  /** Default: red. */
  color?: Color | undefined;
  /** In pixels. `Infinity` fills the box. Default: 2. */
  thickness?: number | undefined;
}

/** A part of the picture that nobody is to see. */
export interface MaskShape {
  mask: Region;
  /** It must be opaque. Default: black. */
  color?: Color | undefined;
}

/** Another frame, at its own size, with its alpha if it has one. */
export interface ImageShape {
  image: Picture;
  left?: number | undefined;
  top?: number | undefined;
}

export type Shape = TextShape | BoxShape | MaskShape | ImageShape;

interface Placed {
  readonly left: number;
  readonly top: number;
}

export interface CheckedText extends Placed {
  readonly text: string;
  readonly size?: number;
  readonly color: Rgba;
  readonly background?: Rgba;
}

export type CheckedShape =
  | CheckedText
  | { readonly box: Rectangle; readonly color: Rgba; readonly thickness: number }
  | { readonly mask: Polygon; readonly color: Rgba }
  | (Placed & { readonly image: Picture });

const MAX_SHAPES = 256;
/** Of all the shapes together, in UTF-16 code units. */
export const MAX_TEXT = 4096;
export const TEXT_SIZES = { min: 4, max: 512 };

const checkPlace: Check<number> = (value, name) => Math.round(checkCoordinate(value, name));
const place = { left: checkPlace, top: checkPlace };

const checkText = shaped(
  {
    text: matching<string>('a string', (value) => typeof value === 'string'),
    ...place,
    size: numberWhere(
      `a number of pixels from ${TEXT_SIZES.min} to ${TEXT_SIZES.max}`,
      (value) => value >= TEXT_SIZES.min && value <= TEXT_SIZES.max,
    ),
    color: checkColor,
    background: checkColor,
  },
  'text',
);

const thickness = numberWhere('a number of pixels above 0', (value) => value > 0);
const checkOutline = shaped({ box: checkBox, color: checkColor, thickness }, 'box');

const checkOpaque: Check<Rgba> = (value, name) => {
  const color = checkColor(value, name);
  if (color[3] < 255) throw rangeError(name, 'opaque, so that the mask hides all', value);
  return color;
};
const checkMask = shaped({ mask: checkRegion, color: checkOpaque }, 'mask');

/** `isFrame` says what may be an image. */
export function checkShapes(given: unknown, isFrame: (value: unknown) => boolean): CheckedShape[] {
  const checkImage = shaped({ image: matching<Picture>('a Frame', isFrame), ...place }, 'image');
  const checkShape: Check<CheckedShape> = (value, name) => {
    const has = (key: string): boolean => isObject(value) && key in value;
    if (has('mask')) return { color: [0, 0, 0, 255], ...checkMask(value, name) };
    if (has('text'))
      return { left: 0, top: 0, color: [255, 255, 255, 255], ...checkText(value, name) };
    if (has('box')) return { color: [255, 0, 0, 255], thickness: 2, ...checkOutline(value, name) };
    if (has('image')) return { left: 0, top: 0, ...checkImage(value, name) };
    throw typeError(name, 'an object with text, box, mask or image', value);
  };
  const shapes = arrayOf(checkShape, 0, MAX_SHAPES)(given, 'shapes');
  const length = shapes.reduce((sum, shape) => sum + ('text' in shape ? shape.text.length : 0), 0);
  if (length > MAX_TEXT) throw rangeError("the text's length", `${MAX_TEXT} at most`, length);
  return shapes;
}
