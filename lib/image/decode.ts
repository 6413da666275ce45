// Decodes a JPEG to the requested format and size, in as few steps as possible.
import type { ColorSpace } from '../format/color-space';
import type { Picture, Size } from '../format/picture';
import { optionalAddon } from '../native/addon';
import { codedError } from '../util/errors';
import { isIdentity, MAX_PIXELS, type Transform } from './geometry';
import { fastest } from './implementations';
import { decodableJpeg, repairJpeg } from './jpeg';
import { isRgbPacking, type Samples, sourceSamples } from './packings';
import {
  makePlan,
  transformFor,
  refuseRange,
  memoized,
  type SourceFormat,
  type ConvertRequest,
} from './plan';
import { borrowMemory, type PixelArray, render, rendered, type Rendered } from './render';
import { decompress } from './sharp';
import { turboJpeg } from './turbojpeg';

/** What the decoder can write by itself. */
const DECODER_FORMATS = ['RGB3', 'AB24', 'AR24', 'GREY'];
/**
 * TurboJPEG picks its scale factor from the output size, and below this two factors can give the
 * same size.
 */
const MIN_SIDE_TO_HALVE = 64;

const undecodable = (reason: string): Error =>
  codedError('ERR_INVALID_JPEG', `the JPEG cannot be decoded: ${reason}`);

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

/**
 * How many times the decoder may halve each side, and still leave at least as many pixels as the
 * result has.
 */
function halvingsFor({ width, height }: Size, transform: Transform): number {
  if (Math.min(width, height) < MIN_SIDE_TO_HALVE) return 0;
  return Math.max(0, Math.min(3, Math.floor(Math.log2(shrinkage(transform)))));
}

function formatToDecode(header: SourceFormat, to: Samples, transform: Transform): string {
  if (to.packing === 'grey') return 'GREY';
  if (!isRgbPacking(to.packing) || shrinkage(transform) > 1) return header.fourcc;
  // At full size the decoder's own RGB is the better, since it interpolates chroma.
  const same = DECODER_FORMATS.find((fourcc) => sourceSamples(fourcc) === to);
  return same && isIdentity(transform, header) ? same : 'RGB3';
}

/**
 * YUV from a JPEG is limited-range BT.601, as a camera's own is, unless another coding is
 * requested.
 */
const withCoding = (request: ConvertRequest): ConvertRequest => ({
  ...request,
  coding: request.coding ?? { matrix: 'smpte170m', fullRange: false },
});

/** Which format and scale to decode a JPEG to, and the job that must follow, if any. */
const routeFor = memoized((header, request) => {
  const transform = transformFor(header, request);
  const fourcc = formatToDecode(header, request.to, transform);
  const from = sourceSamples(fourcc);
  const halvings = halvingsFor(header, transform);
  const matrix = isRgbPacking(from.packing) ? 'rgb' : 'smpte170m';
  const colorSpace: ColorSpace = { ...header.colorSpace, matrix, fullRange: true };
  const plan = makePlan({ ...header, fourcc, colorSpace }, withCoding(request), halvings);
  const isFinal =
    from === request.to &&
    DECODER_FORMATS.includes(fourcc) &&
    !request.normalise &&
    isIdentity(transform, header);
  return { fourcc, halvings, plan, job: isFinal ? undefined : plan.job };
});

/** Decodes on the thread pool. The source is read before this returns. */
export async function renderJpeg(
  source: Picture,
  request: ConvertRequest,
  into?: PixelArray,
): Promise<Rendered> {
  refuseRange(source.fourcc, request.range);
  const { colorSpace } = source;
  const native = turboJpeg();
  const jpeg = decodableJpeg(source.data);
  const header = native?.readJpegHeader(jpeg);
  if (typeof header === 'string') throw undecodable(header);
  if (header && header.width * header.height > MAX_PIXELS) {
    throw undecodable(
      `it claims ${header.width}x${header.height} pixels, and the limit is ${MAX_PIXELS}`,
    );
  }
  if (!native || !header || header.fourcc === 'CMYK') {
    const stripped = await withoutStrayBytes(repairJpeg(jpeg));
    return render(await decompress(stripped, colorSpace), withCoding(request), into);
  }

  const { fourcc, halvings, plan, job } = routeFor({ ...header, colorSpace }, request);
  const memory = into && borrowMemory(into, plan.targetSize);
  const data = await native.decodeJpeg(jpeg, fourcc, halvings, job, memory, fastest());
  if (typeof data === 'string') throw undecodable(data);
  // The caller's memory may have been detached or shrunk meanwhile, and then nothing was written.
  return rendered(plan, into ? borrowMemory(into, plan.targetSize) : data);
}
