import { isJpeg } from '../format/fourcc';
import type { Picture } from '../format/picture';
import type { NativeJpeg } from '../native/jpeg';
import { codedError } from '../util/errors';
import { checkOptions, integer, oneOf } from '../util/validate';
import { convertTo } from './convert';
import { withoutStrayBytes } from './decode';
import { isDeepGrey, toDeepGrey } from './deep-grey';
import { hasGeometry } from './geometry';
import { fastest } from './implementations';
import { repairJpeg } from './jpeg';
import { JPEG_CODING } from './jpeg-colors';
import { fieldsOfPicture } from './jpeg-fields';
import { type PictureOptions, pictureSchema } from './options';
import { sourceFormats, targetSamples } from './packings';
import { planFor, refuseRange, type ConvertRequest } from './plan';
import { wholePlanes } from './render';
import { compress, type ImageType } from './sharp';
import { turboJpeg } from './turbojpeg';

/** Options of an encoding. */
export interface EncodeOptions extends PictureOptions {
  /** From 1 to 100, by default 90. PNG is lossless, and a JPEG is encoded again only for geometry or to weave its fields. */
  quality?: number | undefined;
}

const DEFAULT_QUALITY = 90;
const JPEG_MAX_SIDE = 65500;
const JPEG_MAX_PIXELS = 2 ** 28;
const encodeSchema = { quality: integer(1, 100), ...pictureSchema };
const typeName = oneOf(['jpeg', 'jpg', 'png', 'webp']);

function checkType(type: unknown): ImageType {
  const name = typeName(typeof type === 'string' ? type.toLowerCase() : type, 'type');
  return name === 'jpg' ? 'jpeg' : name;
}

const isGrey = ({ fourcc }: Picture): boolean => sourceFormats.get(fourcc)?.packing === 'grey';

/** Goes from an uncompressed picture to JPEG's own planes, with no RGB in between. */
async function compressPlanes(
  native: NativeJpeg,
  source: Picture,
  request: Omit<ConvertRequest, 'to'>,
  quality: number,
): Promise<Buffer> {
  const to = targetSamples(isGrey(source) ? 'GREY' : 'YU12');
  const plan = planFor(source, { ...request, to, coding: JPEG_CODING });
  const { width, height } = plan.job;
  const fits = Math.max(width, height) <= JPEG_MAX_SIDE && width * height <= JPEG_MAX_PIXELS;
  const file = fits
    ? await native.encodeJpeg(plan.job, wholePlanes(source, plan), quality, fastest())
    : 'it is too large';
  if (typeof file !== 'string') return file;
  throw codedError(
    'ERR_ENCODING_FAILED',
    `a ${width}x${height} picture cannot be encoded to jpeg: ${file}`,
  );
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
  const { quality = DEFAULT_QUALITY, range, ...geometry } = checkOptions(options, encodeSchema);
  const request = { geometry, range };
  const fromJpeg = isJpeg(source.fourcc);
  if (imageType === 'jpeg') {
    if (fromJpeg && !hasGeometry(geometry) && !fieldsOfPicture(source)) {
      refuseRange(source.fourcc, range);
      return withoutStrayBytes(repairJpeg(source.data));
    }
    const native = turboJpeg();
    if (native && !fromJpeg) return compressPlanes(native, source, request, quality);
    if (native) {
      return compressPlanes(
        native,
        await convertTo(source, 'YU12', { ...request, coding: JPEG_CODING }),
        {},
        quality,
      );
    }
  }
  if (imageType === 'png' && isDeepGrey(source.fourcc) && range === undefined) {
    return compress(await toDeepGrey(source, geometry), imageType, quality);
  }
  // Alpha is left out: drivers fill it from a control that is often 0, which would hide the picture.
  // The conversion is also the copy that sharp can go on reading from another thread.
  return compress(
    await convertTo(source, isGrey(source) ? 'GREY' : 'RGB3', request),
    imageType,
    quality,
  );
}
