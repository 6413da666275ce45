// A frame in the terms of a canvas and of WebCodecs. The results are plain objects.
import { codecStringOf } from '../bitstream/codec-string';
import type { ColorSpace } from '../format/color-space';
import { layOutPlanes, type PlaneLayout, totalSize } from '../format/layout';
import type { Picture } from '../format/picture';
import { convertPicture } from '../image/convert';
import { type PictureOptions, pictureSchema } from '../image/options';
import { checkPlanes } from '../image/render';
import { codedError } from '../util/errors';
import type { OwnedBuffer } from '../util/owned-buffer';
import { checkOptions } from '../util/validate';

/** The arguments of `new ImageData(data, width, height)`. */
export interface FrameImageData {
  /** RGBA. */
  readonly data: ReturnType<typeof Uint8ClampedArray.of>;
  readonly width: number;
  readonly height: number;
  readonly colorSpace: 'srgb';
}

/** A `VideoColorSpaceInit`. What WebCodecs has no name for is its nearest, or else `null`. */
export interface WebColorSpace {
  primaries: 'bt709' | 'bt470bg' | 'smpte170m' | null;
  transfer: 'bt709' | 'iec61966-2-1' | null;
  matrix: 'rgb' | 'bt709' | 'smpte170m';
  fullRange: boolean;
}

/** The `init` of `new VideoFrame(frame.data, init)`. */
export interface WebFrameInit {
  format: 'I420' | 'I422' | 'I444' | 'NV12' | 'RGBA' | 'RGBX' | 'BGRA' | 'BGRX';
  codedWidth: number;
  codedHeight: number;
  timestamp: number;
  layout: { offset: number; stride: number }[];
  colorSpace: WebColorSpace;
}

/** What `VideoDecoder.configure` takes. */
export interface WebDecoderConfig {
  codec: string;
  codedWidth: number;
  codedHeight: number;
  colorSpace: WebColorSpace;
  optimizeForLatency: true;
}

const WEB_FORMATS: Record<WebFrameInit['format'], string> = {
  I420: 'YU12 YM12 YV12 YM21',
  I422: '422P YM16 YM61',
  I444: 'YM24 YM42',
  NV12: 'NV12 NM12',
  RGBA: 'AB24',
  RGBX: 'XB24',
  BGRA: 'AR24',
  BGRX: 'XR24 BGR4',
};
const V_FIRST = ['YV12', 'YM21', 'YM61', 'YM42'];

const NEAREST = new Map<string | null, string | null>([
  ['bt470m', null],
  ['smpte431', null],
  ['smpte240m', 'bt709'],
  ['bt2020-cl', 'bt2020-ncl'],
]);

/** TypeScript's own declarations lack the names for wide gamuts and HDR, so the type leaves them out too. */
function toWeb({ primaries, transfer, matrix, fullRange }: ColorSpace): WebColorSpace {
  const near = (name: string | null): unknown => (NEAREST.has(name) ? NEAREST.get(name) : name);
  const names = { primaries: near(primaries), transfer: near(transfer), matrix: near(matrix) };
  return { ...names, fullRange } as WebColorSpace;
}

/** The source is read before this returns. */
export async function imageDataOf(
  source: Picture,
  options: PictureOptions | undefined,
): Promise<FrameImageData> {
  const rgba = await convertPicture(source, 'AB24', checkOptions(options, pictureSchema));
  const { buffer, byteOffset, length } = rgba.data as OwnedBuffer;
  const data = new Uint8ClampedArray(buffer, byteOffset, length);
  // Drivers fill alpha from a control that is often 0, which would hide the picture.
  let alpha = 3;
  while (alpha < length && data[alpha] === 0) alpha += 4;
  if (alpha >= length) for (let at = 3; at < length; at += 4) data[at] = 255;
  return { data, width: rgba.width, height: rgba.height, colorSpace: 'srgb' };
}

export function frameInitOf(
  picture: Picture & { readonly timestamp: number },
  stored: readonly PlaneLayout[],
): WebFrameInit {
  const { fourcc, width, height, colorSpace, timestamp } = picture;
  const formats = Object.keys(WEB_FORMATS) as WebFrameInit['format'][];
  const format = formats.find((name) => WEB_FORMATS[name].split(' ').includes(fourcc));
  if (!format) {
    const message = `a VideoFrame cannot hold ${fourcc.trim()}; convert it to 'i420', 'nv12' or 'rgba' first`;
    throw codedError('ERR_UNSUPPORTED_FORMAT', message);
  }
  checkPlanes(picture, layOutPlanes(fourcc, width, height) ?? []);
  const layout = stored.map(({ stride }, index) => ({
    offset: totalSize(stored.slice(0, index)),
    stride,
  }));
  if (V_FIRST.includes(fourcc)) layout.push(...layout.splice(1, 1));
  const size = { codedWidth: width, codedHeight: height };
  return {
    format,
    ...size,
    timestamp: Math.round(timestamp),
    layout,
    colorSpace: toWeb(colorSpace),
  };
}

export function decoderConfigOf(picture: Picture): WebDecoderConfig | undefined {
  const { fourcc, width, height, colorSpace, data } = picture;
  const codec = codecStringOf(fourcc, data, picture);
  if (codec === undefined) return undefined;
  const size = { codedWidth: width, codedHeight: height };
  return { codec, ...size, colorSpace: toWeb(colorSpace), optimizeForLatency: true };
}
