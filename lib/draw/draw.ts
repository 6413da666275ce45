// `frame.draw`.
import { isInterFrame, isJpeg } from '../format/fourcc';
import { layOutPlanes, totalSize } from '../format/layout';
import { type Picture, splitPlanes } from '../format/picture';
import { convertTo } from '../image/convert';
import { undecodable } from '../image/decode';
import { codingOfJpeg } from '../image/jpeg-colors';
import { isRgbPacking, sourceFormats } from '../image/packings';
import { checkPlanes } from '../image/render';
import { codedError } from '../util/errors';
import type { Field } from '../vb2/types';
import { drawOnJpeg } from './jpeg';
import { checkArea, layersOf } from './layers';
import type { MaskContext } from './mask-memory';
import { paint } from './paint';
import type { Polygon } from './region';
import { type CheckedShape, checkShapes } from './shapes';

export interface DrawingTarget extends Picture {
  readonly field: Field;
  readonly damaged: boolean;
}

function checkDrawable({ fourcc, damaged }: DrawingTarget, masked: boolean): void {
  if (!isJpeg(fourcc) && !sourceFormats.has(fourcc)) {
    const remedy = isInterFrame(fourcc)
      ? "decode it first, as mapFrames does with convert: 'i420'"
      : 'choose a format that convert() reads';
    throw codedError('ERR_UNSUPPORTED_FORMAT', `cannot draw on ${fourcc.trim()}; ${remedy}`);
  }
  if (!damaged || !masked) return;
  const reason = 'it is damaged, which may have moved what a mask is to hide';
  throw isJpeg(fourcc)
    ? undecodable(reason)
    : codedError('ERR_FRAME_TOO_SHORT', `the frame cannot be masked: ${reason}`);
}

/** An uncompressed copy has no padding, in which a driver may have left anything. */
function copyOf(picture: Picture): Picture {
  const { fourcc, width, height, colorSpace, planes } = picture;
  const layout = layOutPlanes(fourcc, width, height);
  const format = { fourcc, width, height, colorSpace };
  if (!layout) return { ...format, data: Buffer.from(picture.data), planes: [] };
  checkPlanes(picture, layout);
  const data = Buffer.allocUnsafeSlow(totalSize(layout));
  let end = 0;
  layout.forEach(({ rows, rowBytes, size }, index) => {
    const { data: plane, stride } = planes[index] ?? { data, stride: 0 };
    const [count, run] = stride === rowBytes ? [1, size] : [rows, rowBytes];
    for (let row = 0; row < count; row++)
      end += plane.copy(data, end, row * stride, row * stride + run);
  });
  return { ...format, data, planes: splitPlanes(data, layout) };
}

function withFollowers(
  shapes: CheckedShape[],
  { width, height }: Picture,
  { memory, ...view }: MaskContext,
): CheckedShape[] {
  return shapes.flatMap((shape): CheckedShape[] => {
    if (!('mask' in shape)) return [shape];
    const moved = memory.follow(shape.mask, { ...view, picture: { width, height } });
    return [shape, ...moved.map((mask) => ({ ...shape, mask }))];
  });
}

const inRgba = async (shape: CheckedShape): Promise<CheckedShape> =>
  'image' in shape ? { ...shape, image: await convertTo(shape.image, 'AB24', {}) } : shape;

/** The bytes of the result, and the masks that were given. The frame and any images are read before this returns. */
export async function drawShapes(
  frame: DrawingTarget,
  given: unknown,
  isFrame: (value: unknown) => boolean,
  context: MaskContext | undefined,
): Promise<{ data: Buffer; masks: Polygon[] }> {
  const checked = checkShapes(given, isFrame);
  const masks = checked.flatMap((shape) => ('mask' in shape ? [shape.mask] : []));
  checkDrawable(frame, masks.length > 0);
  const images = checked.flatMap((shape) => ('image' in shape ? [shape.image] : []));
  checkArea(images.reduce((sum, { width, height }) => sum + width * height, 0));
  let shapes = context ? withFollowers(checked, frame, context) : checked;
  const { fourcc, colorSpace, field } = frame;
  const samples = sourceFormats.get(fourcc);
  const picture = samples || images.length > 0 ? copyOf(frame) : frame;
  if (images.length > 0) shapes = await Promise.all(shapes.map(inRgba));
  const isRgb = samples && isRgbPacking(samples.packing);
  const coding = isRgb ? { ...colorSpace, matrix: 'rgb' as const } : codingOfJpeg(colorSpace);
  const layers = layersOf(shapes, picture, coding);
  if (!samples) return { data: await drawOnJpeg(picture, layers), masks };
  paint(picture, field, layers);
  return { data: picture.data, masks };
}
