// Formats and sizes, as UVC has them.
import type { Size } from '../../format/picture';
import type { H264Quirks } from '../pictures/pattern-h264';

export interface UvcSize extends Size {
  /** The first is the default. */
  readonly rates: readonly number[];
  /** The size that JPEGs or H.264 really have. */
  readonly picture?: Size;
  /** Frames to send in turn, in base64, since they go to the camera's process as JSON. */
  readonly payloads?: readonly string[];
  /** The payload that follows the last. Default: 0. */
  readonly loopFrom?: number;
}

export interface UvcEncoding {
  /** Zero for a compressed format. */
  readonly bitsPerPixel: number;
  /** In hexadecimal. MJPEG has none. */
  readonly guid?: string;
}

export interface UvcFormat extends UvcEncoding, H264Quirks {
  readonly fourcc: string;
  readonly sizes: readonly UvcSize[];
}

export interface UvcMode extends UvcFormat, UvcSize {
  /** UVC's indexes start at 1. */
  readonly formatIndex: number;
  readonly sizeIndex: number;
  readonly fps: number;
  readonly bytes: number;
}

/** What a camera offers unless it is told otherwise. As on real ones, only MJPEG reaches 720p. */
export const FORMATS = [
  {
    fourcc: 'MJPG',
    sizes: [
      { width: 640, height: 480, rates: [30, 15, 5] },
      { width: 320, height: 240, rates: [60, 30, 15, 5] },
      { width: 1280, height: 720, rates: [30, 15] },
    ],
  },
  {
    fourcc: 'YUYV',
    sizes: [
      { width: 320, height: 240, rates: [30, 15, 5] },
      { width: 160, height: 120, rates: [60, 30, 15, 5] },
      { width: 640, height: 480, rates: [15, 5] },
    ],
  },
];

/** Most of UVC's format GUIDs are four characters, not always V4L2's, and then these bytes. */
const encoding = (bitsPerPixel: number, tag: string): UvcEncoding => ({
  bitsPerPixel,
  guid: `${Buffer.from(tag).toString('hex')}00001000800000aa00389b71`,
});
const ownTags = (bitsPerPixel: number, ...fourccs: string[]): [string, UvcEncoding][] =>
  fourccs.map((fourcc) => [fourcc, encoding(bitsPerPixel, fourcc)]);

/** The formats that uvcvideo knows, by V4L2's fourcc. */
export const ENCODINGS: ReadonlyMap<string, UvcEncoding> = new Map([
  ['MJPG', { bitsPerPixel: 0 }],
  ['H264', encoding(0, 'H264')],
  ['HEVC', encoding(0, 'H265')],
  ['YUYV', encoding(16, 'YUY2')],
  ['YU12', encoding(12, 'I420')],
  ['GREY', encoding(8, 'Y800')],
  ['BYR2', encoding(16, 'BG16')],
  ['pRAA', encoding(10, 'RW10')],
  ['BGR3', { bitsPerPixel: 24, guid: '7deb36e44f52ce119f530020af0ba770' }],
  ...ownTags(8, 'BA81', 'GBRG', 'GRBG', 'RGGB'),
  ...ownTags(12, 'NV12', 'YV12', 'M420'),
  ...ownTags(16, 'UYVY', 'RGBP', 'Y10 ', 'Y12 ', 'Y16 ', 'Z16 ', 'Y8I ', 'GB16', 'GR16', 'RG16'),
  ...ownTags(24, 'Y12I'),
]);

/** UVC counts time in units of 100 ns. */
export const intervalOf = (fps: number): number => Math.min(Math.round(1e7 / fps), 2 ** 32 - 1);

/** The size of a raw frame, or the most that a compressed one may have. */
export function frameBytes({ bitsPerPixel }: UvcEncoding, size: UvcSize): number {
  const { width, height } = size.picture ?? size;
  if (bitsPerPixel > 0) return Math.floor((size.width * size.height * bitsPerPixel) / 8);
  const lengths = (size.payloads ?? []).map((payload) => Buffer.byteLength(payload, 'base64'));
  return Math.max(size.width * size.height * 2, width * height * 2, 0x4000, ...lengths);
}

/** The mode nearest to what the driver proposes. No interval means the size's default. */
export function uvcMode(
  formats: readonly UvcFormat[],
  formatIndex: number,
  sizeIndex: number,
  interval: number,
): UvcMode {
  const format = (formats[formatIndex - 1] ?? formats[0]) as UvcFormat;
  const size = (format.sizes[sizeIndex - 1] ?? format.sizes[0]) as UvcSize;
  const distance = (fps: number): number => (interval ? Math.abs(intervalOf(fps) - interval) : 0);
  return {
    ...format,
    ...size,
    formatIndex: formats.indexOf(format) + 1,
    sizeIndex: format.sizes.indexOf(size) + 1,
    fps: size.rates.toSorted((a, b) => distance(a) - distance(b))[0] as number,
    bytes: frameBytes(format, size),
  };
}
