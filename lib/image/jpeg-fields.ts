// Interlaced Motion JPEG: a frame is two JPEGs of half its height, one after the other. Each has an
// AVI1 segment, whose polarity says which field it is.
import { isJpeg } from '../format/fourcc';
import type { Picture, Size } from '../format/picture';
import type { Field } from '../vb2/types';
import { applicationData, extentOfJpeg, isWholeJpeg, type JpegExtent, sizeOfJpeg } from './jpeg';

export type Parity = 'top' | 'bottom';

/** A frame of two fields. The size is the whole picture's. */
export interface JpegFields extends Size {
  /** Which field comes first, and so is the older. */
  readonly firstField: Parity;
  readonly first: Buffer;
  /** It may be cut short. */
  readonly second: Buffer;
}

/** By AVI1's polarity: a whole frame, the odd field and the even one. Lines count from 1. */
const PARITIES = [undefined, 'top', 'bottom'] as const;
/** Where these are in the segment. The field's size includes its padding, and is often left at 0. */
const [POLARITY, FIELD_SIZE] = [4, 6];
const MAX_HEIGHT = 65535;
const [MARKER, SOI, EOI] = [0xff, 0xd8, 0xd9];

const tagOf = (jpeg: Buffer): Buffer | undefined => applicationData(jpeg, 0, 'AVI1');
const parityOf = (tag: Buffer | undefined): Parity | undefined => PARITIES[tag?.[POLARITY] ?? 0];

/** Steps over zeros, fill bytes and repeated end markers. */
function afterPadding(data: Buffer, from: number): number {
  let at = from;
  while (data[at] === 0 || (data[at] === MARKER && data[at + 1] !== SOI))
    at += data[at] === MARKER && data[at + 1] === EOI ? 2 : 1;
  return at;
}

/**
 * The two fields of a frame, or `undefined` for an ordinary JPEG. The second must follow the first
 * directly, with the other polarity and the same size; anything else is left over from an earlier
 * frame. Only a JPEG that is tagged as a field is searched for its end, unless `extent` gives that.
 */
export function fieldsOfJpeg(data: Buffer, extent?: JpegExtent): JpegFields | undefined {
  const tag = tagOf(data);
  const firstField = parityOf(tag);
  const size = firstField && sizeOfJpeg(data);
  if (!tag || !size || 2 * size.height > MAX_HEIGHT) return undefined;
  const { end } = extent ?? extentOfJpeg(data);
  const stated = tag.length >= FIELD_SIZE + 4 ? tag.readUInt32BE(FIELD_SIZE) : 0;
  for (const start of [afterPadding(data, end), Math.max(stated, end)]) {
    const second = data.subarray(start);
    const parity = parityOf(tagOf(second));
    if (!parity || parity === firstField) continue;
    const { width, height } = sizeOfJpeg(second) ?? size;
    if (width === size.width && height === size.height)
      return { width, height: 2 * height, firstField, first: data.subarray(0, start), second };
  }
  return undefined;
}

/** `fieldsOfJpeg` for a frame. One that is only as high as its first JPEG is not searched. */
export function fieldsOfPicture({ fourcc, height, data }: Picture): JpegFields | undefined {
  return isJpeg(fourcc) && sizeOfJpeg(data)?.height !== height ? fieldsOfJpeg(data) : undefined;
}

/** A JPEG that is one field of a picture of this size, as a frame that has that field twice. */
export function loneField({ fourcc, data }: Picture, whole: Size): JpegFields | undefined {
  const size = isJpeg(fourcc) ? sizeOfJpeg(data) : undefined;
  if (size?.width !== whole.width || 2 * size.height !== whole.height) return undefined;
  const firstField = parityOf(tagOf(data));
  const { width, height } = whole;
  return firstField && { width, height, firstField, first: data, second: data };
}

/** The JPEG for each field. The first stands in for a second that is cut short. */
export function byParity({ firstField, first, second }: JpegFields): Record<Parity, Buffer> {
  const other = isWholeJpeg(second) ? second : first;
  return firstField === 'top' ? { top: first, bottom: other } : { top: other, bottom: first };
}

/** The `field` of such a frame. It is decoded to interleaved rows, whatever the driver calls it. */
export function wovenField({ firstField }: JpegFields, stated: Field): Field {
  if (stated === 'interlaced-tb' || stated === 'interlaced-bt') return stated;
  return firstField === 'top' ? 'interlaced-tb' : 'interlaced-bt';
}
