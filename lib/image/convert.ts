import { checkFormat, isJpeg } from '../format/fourcc';
import type { Picture } from '../format/picture';
import { checkOptions, matching } from '../util/validate';
import { renderJpeg } from './decode';
import { renderFields } from './decode-fields';
import { fieldsOfPicture } from './jpeg-fields';
import { pictureSchema, type PictureOptions, pictureOptionsOf } from './options';
import { sourceFormats, targetNames, targetSamples } from './packings';
import type { ConvertRequest } from './plan';
import { isByteArray, type PixelArray, render, type Rendered } from './render';

/** Options of a conversion. */
export interface ConvertOptions extends PictureOptions {
  /** Memory to write the result into, from its start. It may be larger than the result. */
  into?: Uint8Array | Uint8ClampedArray | undefined;
}

const checkInto = matching<PixelArray>('a Buffer, Uint8Array or Uint8ClampedArray', isByteArray);
const convertSchema = { into: checkInto, ...pictureSchema };

/** Whether `convertRaw` takes this pair of fourccs. JPEG, which only `convertPicture` takes, is not raw. */
export function canConvert(from: string, to: string): boolean {
  return sourceFormats.has(from) && targetNames.has(to);
}

function toPicture({ data, planes, plan }: Rendered, fourcc: string): Picture {
  const { width, height } = plan.job;
  return { fourcc, width, height, colorSpace: plan.colorSpace, data, planes };
}

/**
 * Converts an uncompressed picture to a tightly packed one, at once.
 * `implementation` is one of `implementations()`, for comparing them.
 */
export function convertRaw(
  source: Picture,
  fourcc: string,
  into?: PixelArray,
  implementation?: string,
): Picture {
  return toPicture(render(source, { to: targetSamples(fourcc) }, into, implementation), fourcc);
}

/** Renders any picture, a JPEG too. The source is read before this returns. */
export async function renderPicture(
  source: Picture,
  request: ConvertRequest,
  into?: PixelArray,
): Promise<Rendered> {
  if (!isJpeg(source.fourcc)) return render(source, request, into);
  const fields = fieldsOfPicture(source);
  return fields ? renderFields(fields, source, request, into) : renderJpeg(source, request, into);
}

/** `convertPicture` for options that have been checked, with a choice of YUV's matrix and range. */
export async function convertTo(
  source: Picture,
  fourcc: string,
  request: Omit<ConvertRequest, 'to'>,
  into?: PixelArray,
): Promise<Picture> {
  return toPicture(
    await renderPicture(source, { ...request, to: targetSamples(fourcc) }, into),
    fourcc,
  );
}

/**
 * Converts a picture, a JPEG too, to a tightly packed one in the named format.
 * The source is read before this returns, so its memory may be released straight after the call.
 */
export async function convertPicture(
  source: Picture,
  format: unknown,
  options?: ConvertOptions,
): Promise<Picture> {
  const fourcc = checkFormat(format, 'format');
  const checked = checkOptions(options, convertSchema);
  const picture = pictureOptionsOf(checked);
  if (!picture && !isJpeg(source.fourcc)) return convertRaw(source, fourcc, checked.into);
  return convertTo(source, fourcc, { geometry: picture, range: picture?.range }, checked.into);
}
