import { isJpeg } from '../format/fourcc';
import type { Picture } from '../format/picture';
import { checkOptions, integer, oneOf } from '../util/validate';
import { convertRaw } from './convert';
import { repairJpeg } from './jpeg';
import { compress, decodeJpeg, type ImageType } from './sharp';

/** Options of an encoding. */
export interface EncodeOptions {
  /** From 1 to 100, by default 90. PNG is lossless, and a JPEG is never encoded a second time. */
  quality?: number;
}

const DEFAULT_QUALITY = 90;
const typeName = oneOf(['jpeg', 'jpg', 'png', 'webp']);

function checkType(type: unknown): ImageType {
  const name = typeName(typeof type === 'string' ? type.toLowerCase() : type, 'type');
  return name === 'jpg' ? 'jpeg' : name;
}

/**
 * The bytes of a JPEG, PNG or WebP file that shows the picture.
 * The source is read before this returns, so its memory may be released straight after the call.
 */
export async function encodePicture(
  source: Picture,
  type: unknown,
  options?: EncodeOptions,
): Promise<Buffer> {
  const imageType = checkType(type);
  const { quality = DEFAULT_QUALITY } = checkOptions(options, { quality: integer(1, 100) });
  if (isJpeg(source.fourcc)) {
    if (imageType === 'jpeg') return repairJpeg(source.data);
    return compress(await decodeJpeg(source), imageType, quality);
  }
  // Alpha is left out: drivers fill it from a control that is often 0, which would hide the picture.
  // The conversion is also the copy that sharp can go on reading from another thread.
  const pixels = convertRaw(source, source.fourcc === 'GREY' ? 'GREY' : 'RGB3');
  return compress(pixels, imageType, quality);
}
