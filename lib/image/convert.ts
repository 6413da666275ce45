import { checkFormat, isJpeg } from '../format/fourcc';
import type { RawPlaneLayout } from '../format/layout';
import { type Picture, type Plane, splitPlanes } from '../format/picture';
import { codedError } from '../util/errors';
import { bytes, checkOptions, rangeError } from '../util/validate';
import { runJob } from './implementations';
import { sourceFormats, targetNames } from './packings';
import { makePlan, type Plan, planFor, targetSamples } from './plan';
import type { Coding } from './recipe';
import { decodeJpeg } from './sharp';

/** Options of a conversion. */
export interface ConvertOptions {
  /** Memory for the result, which takes as much of its start as it needs. */
  into?: Uint8Array;
}

/** The source's planes in the order of the recipe, each known to hold all its rows. */
function wholePlanes({ fourcc, width, height, planes }: Picture, plan: Plan): Plane[] {
  return plan.recipe.planeOrder.map((index) => {
    const { rows, rowBytes } = plan.sourceLayout[index] as RawPlaneLayout;
    const plane = planes[index] ?? { data: Buffer.alloc(0), stride: rowBytes };
    const { data, stride } = plane;
    if (!Number.isInteger(stride) || stride < rowBytes) {
      throw rangeError(`the stride of plane ${index}`, `an integer from ${rowBytes} up`, stride);
    }
    // The last row needs no padding.
    const needed = (rows - 1) * stride + rowBytes;
    if (data.length < needed) {
      throw codedError(
        'ERR_FRAME_TOO_SHORT',
        `the frame is too short for ${width}x${height} ${fourcc}: plane ${index} has ${data.length} of ${needed} bytes`,
      );
    }
    return plane;
  });
}

function overlap(a: Uint8Array, b: Uint8Array): boolean {
  const start = Math.max(a.byteOffset, b.byteOffset);
  return (
    a.buffer === b.buffer && start < a.byteOffset + a.length && start < b.byteOffset + b.length
  );
}

function borrowMemory(into: Uint8Array, size: number, planes: readonly Plane[]): Buffer {
  if (into.length < size) {
    throw rangeError('into.length', `at least ${size}, the size of the result`, into.length);
  }
  const memory = Buffer.from(into.buffer, into.byteOffset, size);
  if (planes.some(({ data }) => overlap(data, memory))) {
    throw Object.assign(new TypeError('into must not overlap the frame that is being converted'), {
      code: 'ERR_INVALID_ARG_VALUE',
    });
  }
  return memory;
}

/** Whether `convertRaw` takes this pair of fourccs. JPEG, which only `convertPicture` takes, is not raw. */
export function canConvert(from: string, to: string): boolean {
  return sourceFormats.has(from) && targetNames.has(to);
}

/**
 * Converts an uncompressed picture to a tightly packed one, at once.
 * `implementation` is one of `implementations()`, for comparing them.
 */
export function convertRaw(
  source: Picture,
  fourcc: string,
  into?: Uint8Array,
  implementation?: string,
): Picture {
  return carryOut(planFor(source, fourcc), source, fourcc, into, implementation);
}

/** Converts RGB to I420 in a matrix and range other than the usual ones. */
export function rgbToI420(source: Picture, { matrix, fullRange }: Coding): Picture {
  const { fourcc, width, height, colorSpace } = source;
  const request = { ...colorSpace, fourcc, width, height, target: 'YU12' };
  return carryOut(makePlan(request, { matrix, fullRange }), source, 'YU12');
}

function carryOut(
  plan: Plan,
  source: Picture,
  fourcc: string,
  into?: Uint8Array,
  implementation?: string,
): Picture {
  const { width, height } = source;
  const { from, to, targetSize } = plan;
  const { order, gain, bias, weights, colorSpace } = plan.recipe;
  const input = wholePlanes(source, plan);
  const data = into ? borrowMemory(into, targetSize, input) : Buffer.allocUnsafeSlow(targetSize);
  const planes = splitPlanes(data, plan.targetLayout);
  const job = {
    width,
    height,
    source: { packing: from.packing, halfHeight: from.halfHeight, planes: input },
    target: { packing: to.packing, halfHeight: to.halfHeight, planes },
    order,
    gain,
    bias,
    weights,
  };
  runJob(job, implementation);
  return { fourcc, width, height, colorSpace, data, planes };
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
  const { into } = checkOptions(options, { into: bytes });
  if (!isJpeg(source.fourcc)) return convertRaw(source, fourcc, into);
  // A wrong target is refused before the work of decoding.
  targetSamples(fourcc);
  return convertRaw(await decodeJpeg(source), fourcc, into);
}
