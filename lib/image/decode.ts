// Decodes a JPEG to the requested format and size, in as few steps as possible.
import type { ColorSpace } from '../format/color-space';
import type { Picture, Size } from '../format/picture';
import { optionalAddon } from '../native/addon';
import { codedError } from '../util/errors';
import { isIdentity, MAX_PIXELS, type Transform } from './geometry';
import { fastest } from './implementations';
import { decodableJpeg, repairJpeg } from './jpeg';
import { codingOfJpeg, isUsualJpegCoding, withoutColorTransform } from './jpeg-colors';
import { isRgbPacking, type Samples, sourceSamples } from './packings';
import {
  makePlan,
  transformFor,
  refuseRange,
  memoized,
  type ConvertPlan,
  type SourceFormat,
  type ConvertRequest,
} from './plan';
import { borrowMemory, type PixelArray, render, rendered, type Rendered } from './render';
import { decompress } from './sharp';
import { onlyLibraryDecodes, turboJpeg } from './turbojpeg';

/** What the decoder can write by itself. */
const DECODER_FORMATS = ['RGB3', 'AB24', 'AR24', 'GREY'];
/** What the decoder writes as RGB3, for a JPEG that has been through `withoutColorTransform`. */
const PACKED_YUV = 'YUV3';
/**
 * TurboJPEG picks its scale factor from the output size, and below this two factors can give the
 * same size.
 */
const MIN_SIDE_TO_HALVE = 64;
/**
 * The least shrinkage for a decode at a half, a quarter and an eighth. The decoder's own shrinking
 * aliases, and halves chroma that was already coarser than luma, so the resampler is left three
 * pixels for each of the result's. The first halving saves the most time, and leaves one and a half.
 */
const SHRINKAGE_TO_HALVE = [3, 12, 24];

export const undecodable = (reason: string): Error =>
  codedError('ERR_INVALID_JPEG', `the JPEG cannot be decoded: ${reason}`);

/** Throws for a picture that is too large to decode, before any memory is taken for it. */
export function checkJpegSize({ width, height }: Size): void {
  if (width * height > MAX_PIXELS)
    throw undecodable(`it claims ${width}x${height} pixels, and the limit is ${MAX_PIXELS}`);
}

/**
 * Removes stray bytes, which strict decoders reject, from a repaired JPEG. Without the addon it
 * does nothing.
 */
export async function withoutStrayBytes(jpeg: Buffer): Promise<Buffer> {
  const stripped = await optionalAddon()?.stripStrayBytes(jpeg);
  return stripped?.length ? stripped : jpeg;
}

function shrinkage({ x, y }: Transform): number {
  return Math.min(x.extent / x.count, y.extent / y.count);
}

/** How many times the decoder may halve each side, and leave the resampler enough pixels. */
function halvingsFor({ width, height }: Size, transform: Transform): number {
  if (Math.min(width, height) < MIN_SIDE_TO_HALVE) return 0;
  return SHRINKAGE_TO_HALVE.filter((least) => shrinkage(transform) >= least).length;
}

function formatToDecode(header: SourceFormat, to: Samples, transform: Transform): string {
  if (header.fourcc === PACKED_YUV) return PACKED_YUV;
  if (to.packing === 'grey' || header.fourcc === 'GREY') return 'GREY';
  const takesRgb = isRgbPacking(to.packing) && isUsualJpegCoding(header.colorSpace);
  if (!takesRgb || shrinkage(transform) > 1) return header.fourcc;
  // At full size the decoder's own RGB is the better, since it interpolates chroma.
  const same = DECODER_FORMATS.find((fourcc) => sourceSamples(fourcc) === to);
  return same && isIdentity(transform, header) ? same : 'RGB3';
}

/**
 * YUV from a JPEG is limited-range BT.601, as a camera's own is, unless another coding is
 * requested.
 */
export const withCoding = (request: ConvertRequest): ConvertRequest => ({
  ...request,
  coding: request.coding ?? { matrix: 'smpte170m', fullRange: false },
});

/** Which format and scale to decode a JPEG to, and the job that must follow, if any. */
export interface JpegRoute {
  readonly fourcc: string;
  readonly halvings: number;
  readonly plan: ConvertPlan;
  readonly job: ConvertPlan['job'] | undefined;
}

export const routeFor = memoized((header, request): JpegRoute => {
  const transform = transformFor(header, request);
  const fourcc = formatToDecode(header, request.to, transform);
  const from = sourceSamples(fourcc);
  const halvings = halvingsFor(header, transform);
  const matrix = isRgbPacking(from.packing) ? 'rgb' : codingOfJpeg(header.colorSpace).matrix;
  const colorSpace: ColorSpace = { ...header.colorSpace, matrix };
  const plan = makePlan({ ...header, fourcc, colorSpace }, withCoding(request), halvings);
  const isFinal =
    from === request.to &&
    DECODER_FORMATS.includes(fourcc) &&
    colorSpace.fullRange &&
    !request.normalise &&
    isIdentity(transform, header);
  const job = isFinal ? undefined : plan.job;
  return { fourcc: fourcc === PACKED_YUV ? 'RGB3' : fourcc, halvings, plan, job };
});

/**
 * The mean luma of each block of 8 by 8 pixels, which is its DC coefficient, so no transform is made.
 * It gives nothing for a JPEG that has to be decoded in the usual way. The source is read before this returns.
 */
export function decodeBlockMeans({ width, height, data }: Picture): Promise<Buffer> | undefined {
  const native = turboJpeg();
  const jpeg = decodableJpeg(data);
  const header = native?.readJpegHeader(jpeg);
  if (!native || typeof header !== 'object' || header.fourcc === 'CMYK') return undefined;
  checkJpegSize(header);
  const fits = header.width === width && header.height === height;
  if (!fits || Math.min(width, height) < MIN_SIDE_TO_HALVE) return undefined;
  return native
    .decodeJpeg(jpeg, 'GREY', 3, undefined, undefined, fastest(), onlyLibraryDecodes())
    .then((means) => (typeof means === 'string' ? Promise.reject(undecodable(means)) : means));
}

/** Decodes on the thread pool. The source is read before this returns. */
export async function renderJpeg(
  source: Pick<Picture, 'fourcc' | 'colorSpace' | 'data'>,
  request: ConvertRequest,
  into?: PixelArray,
): Promise<Rendered> {
  refuseRange(source.fourcc, request.range);
  const { colorSpace } = source;
  const native = turboJpeg();
  const jpeg = decodableJpeg(source.data);
  const header = native?.readJpegHeader(jpeg);
  if (typeof header === 'string') throw undecodable(header);
  if (header) checkJpegSize(header);
  if (!native || !header || header.fourcc === 'CMYK') {
    const stripped = await withoutStrayBytes(repairJpeg(jpeg));
    return render(await decompress(stripped, colorSpace), withCoding(request), into);
  }

  // The decoder has no planes for rare samplings, such as 4:1:1.
  const lacksPlanes = header.fourcc === 'RGB3' && !isUsualJpegCoding(colorSpace);
  const yuv = lacksPlanes ? withoutColorTransform(jpeg) : undefined;
  const format = { ...header, fourcc: yuv ? PACKED_YUV : header.fourcc, colorSpace };
  const { fourcc, halvings, plan, job } = routeFor(format, request);
  const memory = into && borrowMemory(into, plan.targetSize);
  const data = await native.decodeJpeg(
    yuv ?? jpeg,
    fourcc,
    halvings,
    job,
    memory,
    fastest(),
    onlyLibraryDecodes(),
  );
  if (typeof data === 'string') throw undecodable(data);
  // The caller's memory may have been detached or shrunk meanwhile, and then nothing was written.
  return rendered(plan, into ? borrowMemory(into, plan.targetSize) : data);
}
