import { codedError } from '../errors';
import { checkFormat, isJpeg } from '../format/fourcc';
import { layOutPlanes, totalSize } from '../format/layout';
import { type Picture, type Plane, splitPlanes } from '../format/picture';
import { bytes, checkOptions, integer, rangeError } from '../validate';
import { runJob } from './implementations';
import { type Samples, sourceFormats, targetNames } from './packings';
import { makeRecipe } from './recipe';
import { decodeJpeg } from './sharp';

/** Options of a conversion. */
export interface ConvertOptions {
  /** Memory for the result, which takes as much of its start as it needs. */
  into?: Uint8Array;
}

const side = integer(1, 65536);

function sourceSamples(fourcc: string): Samples {
  const samples = sourceFormats.get(fourcc);
  if (samples) return samples;
  if (isJpeg(fourcc)) {
    throw codedError(
      'ERR_UNSUPPORTED_FORMAT',
      `${fourcc} must be decoded first, with "await frame.convert(format)"`,
    );
  }
  const supported = [...sourceFormats.keys(), 'MJPG', 'JPEG'].join(', ');
  throw codedError(
    'ERR_UNSUPPORTED_FORMAT',
    `cannot convert from ${fourcc.trim()}; the formats that can be converted are ${supported}`,
  );
}

function targetSamples(fourcc: string): Samples {
  const samples = sourceFormats.get(fourcc);
  if (samples && targetNames.has(fourcc)) return samples;
  const supported = [...targetNames.values()].join(', ');
  const hint = isJpeg(fourcc) ? `; for a JPEG use encode('jpeg')` : '';
  throw codedError(
    'ERR_UNSUPPORTED_FORMAT',
    `cannot convert to ${fourcc.trim()}; the formats to convert to are ${supported}${hint}`,
  );
}

/** The source's planes, each known to hold all its rows. The last row needs no padding. */
function wholePlanes({ fourcc, width, height, planes }: Picture): Plane[] {
  const layout = layOutPlanes(fourcc, side(width, 'width'), side(height, 'height')) ?? [];
  return layout.map(({ rows, rowBytes }, index) => {
    const { data, stride } = planes[index] ?? { data: Buffer.alloc(0), stride: rowBytes };
    integer(rowBytes, 0x7fffffff)(stride, `the stride of plane ${index}`);
    const needed = (rows - 1) * stride + rowBytes;
    if (data.length < needed) {
      throw codedError(
        'ERR_FRAME_TOO_SHORT',
        `the frame is too short for ${width}x${height} ${fourcc}: plane ${index} has ${data.length} of ${needed} bytes`,
      );
    }
    return { data, stride };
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
  const { width, height } = source;
  const from = sourceSamples(source.fourcc);
  const to = targetSamples(fourcc);
  const { colorSpace, planeOrder, ...recipe } = makeRecipe(from, to, source.colorSpace);
  const sourcePlanes = wholePlanes(source);
  const layout = layOutPlanes(fourcc, width, height) ?? [];
  const size = totalSize(layout);
  const data = into ? borrowMemory(into, size, sourcePlanes) : Buffer.allocUnsafeSlow(size);
  const planes = splitPlanes(data, layout);
  const job = {
    width,
    height,
    source: { ...from, planes: planeOrder.flatMap((index) => sourcePlanes[index] ?? []) },
    target: { ...to, planes },
    ...recipe,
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
  targetSamples(fourcc);
  return convertRaw(isJpeg(source.fourcc) ? await decodeJpeg(source) : source, fourcc, into);
}
