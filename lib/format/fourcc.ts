import { arrayOf, type Check, rangeError, suggest, typeError } from '../util/validate';
import { rawFourccs } from './layout';

const BIG_ENDIAN = 0x80000000;
const BIG_ENDIAN_SUFFIX = '-BE';

const compressedFourccs = 'MJPG,JPEG,H264,HEVC,VP80,VP90,AV1F,MPG2,MPG4,FWHT'.split(',');

/** Other names of formats. Those of 32-bit RGB give the order of bytes in memory, as FFmpeg's do. */
const aliases: Readonly<Record<string, string>> = {
  YUYV: 'yuy2 yuyv422',
  UYVY: 'uyvy422',
  YVYU: 'yvyu422',
  YU12: 'i420 iyuv yuv420 yuv420p',
  YV12: 'yvu420',
  '422P': 'i422 yuv422p',
  NM12: 'nv12m',
  NM21: 'nv21m',
  YM12: 'yuv420m',
  YM21: 'yvu420m',
  YM24: 'i444',
  GREY: 'gray gray8 y8 y800',
  'Y16 ': 'gray16 gray16le',
  P010: 'p010le',
  RGB3: 'rgb rgb24',
  BGR3: 'bgr bgr24',
  RGBP: 'rgb565 rgb565le',
  AB24: 'rgba',
  XB24: 'rgbx rgb0',
  AR24: 'bgra',
  XR24: 'bgrx bgr0',
  BA24: 'argb',
  BX24: 'xrgb 0rgb',
  RA24: 'abgr',
  RX24: 'xbgr 0bgr',
  MJPG: 'mjpeg',
  JPEG: 'jpg',
  H264: 'h.264 avc',
  HEVC: 'h265 h.265',
  VP80: 'vp8',
  VP90: 'vp9',
};

const fourccByName = new Map<string, string>([
  ...[...rawFourccs, ...compressedFourccs].map((f) => [f.trim().toLowerCase(), f] as const),
  ...Object.entries(aliases).flatMap(([f, names]) => names.split(' ').map((n) => [n, f] as const)),
]);

export function isJpeg(fourcc: string): boolean {
  return fourcc === 'MJPG' || fourcc === 'JPEG';
}

/** The compressed video that can be recorded, and decoded by FFmpeg. */
export const VIDEO_FOURCCS = ['H264', 'HEVC', 'VP80', 'VP90'];

/** The compressed video whose key frames can be told by their bytes. FWHT is vicodec's. */
const DECODABLE_FOURCCS = [...VIDEO_FOURCCS, 'FWHT'];

export const needsDecoder = (fourcc: string | undefined): boolean =>
  DECODABLE_FOURCCS.includes(fourcc ?? '');

/** Whether a format's frames may depend on those before them. */
export function isInterFrame(fourcc: string): boolean {
  return isCompressed(fourcc) && !isJpeg(fourcc);
}

/** Whether a format is one of the well-known compressed ones. */
export function isCompressed(fourcc: string): boolean {
  return compressedFourccs.includes(fourcc);
}

/** The fourcc for a format name as people write it. Four unknown characters stand for themselves. */
export const checkFormat: Check<string> = (value, name) => {
  const expected = "a format name such as 'YUYV', 'mjpeg' or 'rgb24'";
  if (typeof value !== 'string') throw typeError(name, expected, value);
  // Some Bayer formats differ only in letter case.
  if (rawFourccs.includes(value)) return value;
  const known = fourccByName.get(value.trim().toLowerCase());
  if (known !== undefined) return known;
  if (/^[!-~]{2}[ -~]{0,2}$/.test(value)) return value.padEnd(4);
  if (/^[ -~]{4}-BE$/i.test(value)) return value.slice(0, 4) + BIG_ENDIAN_SUFFIX;
  throw rangeError(name, expected + suggest(value, [...fourccByName.keys()]), value);
};

/** One format name, or a list in order of preference. */
export const checkFormats: Check<string[]> = (value, name) =>
  Array.isArray(value) ? arrayOf(checkFormat, 1, 64)(value, name) : [checkFormat(value, name)];

/** Finds a fourcc among a device's. Some differ only in letter case, so an exact match wins. */
export function findFourcc(fourcc: string, offered: readonly string[]): string | undefined {
  if (offered.includes(fourcc)) return fourcc;
  return offered.find((candidate) => candidate.toUpperCase() === fourcc.toUpperCase());
}

export function fourccToCode(fourcc: string): number {
  const code = Buffer.from(fourcc, 'latin1').readUInt32LE();
  return fourcc.length > 4 ? code + BIG_ENDIAN : code;
}

export function codeToFourcc(code: number): string {
  const characters = [0, 8, 16, 24].map((shift) => (code >>> shift) & 0x7f);
  return String.fromCharCode(...characters) + (code >= BIG_ENDIAN ? BIG_ENDIAN_SUFFIX : '');
}
