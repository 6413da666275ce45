// Decodes the two JPEGs of an interlaced frame, and weaves them into one picture.
import type { ColorSpace } from '../format/color-space';
import { hasCode } from '../util/errors';
import { checkJpegSize, renderJpeg, undecodable, withCoding } from './decode';
import { byParity, type JpegFields } from './jpeg-fields';
import { isRgbPacking, type Samples, targetSamples } from './packings';
import { type ConvertRequest, refuseRange } from './plan';
import { type PixelArray, render, type Rendered } from './render';

/** Each of these has one plane, and no row shares its colour with a row of the other field. */
function formatToWeave({ packing }: Samples): string {
  if (packing === 'grey') return 'GREY';
  return isRgbPacking(packing) ? 'RGB3' : 'YUYV';
}

function weave(top: Buffer, bottom: Buffer, stride: number): Buffer {
  const data = Buffer.allocUnsafeSlow(2 * top.length);
  for (let start = 0; start < top.length; start += stride) {
    top.copy(data, 2 * start, start, start + stride);
    bottom.copy(data, 2 * start + stride, start, start + stride);
  }
  return data;
}

/** The fields are decoded on the thread pool, and are read before this returns. */
export async function renderFields(
  fields: JpegFields,
  source: { readonly fourcc: string; readonly colorSpace: ColorSpace },
  request: ConvertRequest,
  into?: PixelArray,
): Promise<Rendered> {
  refuseRange(source.fourcc, request.range);
  checkJpegSize(fields);
  const { width, height, first, firstField } = fields;
  const fourcc = formatToWeave(request.to);
  const decode = async (data: Buffer): Promise<Rendered> => {
    const field = await renderJpeg(
      { fourcc: source.fourcc, colorSpace: source.colorSpace, data },
      { to: targetSamples(fourcc), coding: request.coding },
    );
    // In a damaged header, the decoder may find another size than was read here.
    const { job } = field.plan;
    if (job.width !== width || 2 * job.height !== height)
      throw undecodable(`a field of ${job.width}x${job.height} is not half of ${width}x${height}`);
    return field;
  };
  const second = byParity(fields)[firstField === 'top' ? 'bottom' : 'top'];
  const unlessDamaged = (error: unknown): undefined => {
    if (!hasCode(error, 'ERR_INVALID_JPEG')) throw error;
  };
  const [older, newer = older] = await Promise.all([
    decode(first),
    second === first ? undefined : decode(second).catch(unlessDamaged),
  ]);
  const [top, bottom] = firstField === 'top' ? [older, newer] : [newer, older];
  const stride = older.data.length / (height / 2);
  const planes = [{ data: weave(top.data, bottom.data, stride), stride }];
  const { colorSpace } = older.plan;
  return render({ fourcc, width, height, colorSpace, planes }, withCoding(request), into);
}
