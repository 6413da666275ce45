// Everything that goes through sharp. No export mentions its types, because it may not be installed.
import type Sharp from 'sharp';
import type { ColorSpace } from '../format/color-space';
import type { Picture } from '../format/picture';
import { codedError, toError } from '../util/errors';
import { loadAtRunTime } from '../util/load';
import { MAX_PIXELS } from './geometry';
import { codingOfJpeg, isUsualJpegCoding, withoutColorTransform } from './jpeg-colors';

/** The file formats that a picture can be saved in. */
export type ImageType = 'jpeg' | 'png' | 'webp';

function loadSharp(purpose: string): typeof Sharp {
  try {
    return loadAtRunTime('sharp') as typeof Sharp;
  } catch (cause) {
    const reason = toError(cause).message.trim().split('\n')[0] ?? '';
    throw codedError(
      'ERR_SHARP_UNAVAILABLE',
      `${purpose} needs the sharp package, which did not load (${reason}). Install it with "npm install sharp"`,
      { cause },
    );
  }
}

/**
 * Decodes to RGB24, or to YUV 4:4:4 if the colour space is not the one that decoders assume. The
 * size is the one that the JPEG itself states. The bytes must not change meanwhile.
 */
export async function decompress(jpeg: Buffer, colorSpace: ColorSpace): Promise<Picture> {
  const yuv = isUsualJpegCoding(colorSpace) ? undefined : withoutColorTransform(jpeg);
  // Decode as much as possible of a damaged frame, and do not fail on it.
  const decoder = loadSharp('decoding a JPEG')(yuv ?? jpeg, {
    failOn: 'none',
    ignoreIcc: true,
    limitInputPixels: MAX_PIXELS,
  });
  try {
    const { data, info } = await decoder.raw().toBuffer({ resolveWithObject: true });
    return {
      fourcc: yuv ? 'YUV3' : 'RGB3',
      width: info.width,
      height: info.height,
      colorSpace: { ...colorSpace, matrix: yuv ? codingOfJpeg(colorSpace).matrix : 'rgb' },
      data,
      planes: [{ data, stride: info.width * 3 }],
    };
  } catch (cause) {
    const message = `the JPEG cannot be decoded: ${toError(cause).message.trim()}`;
    throw codedError('ERR_INVALID_JPEG', message, { cause });
  }
}

/** Encodes a tightly packed RGB24, grey or Y16 picture, which must not change until it is done. */
export async function compress(
  picture: Pick<Picture, 'fourcc' | 'width' | 'height' | 'data'>,
  type: ImageType,
  quality: number,
): Promise<Buffer> {
  const { data, width, height, fourcc } = picture;
  const channels = fourcc === 'RGB3' ? 3 : 1;
  const deep = fourcc === 'Y16 ';
  const samples = deep ? new Uint16Array(data.buffer, data.byteOffset, width * height) : data;
  // Given a quality, sharp would reduce a PNG to a palette. Optimised tables double a JPEG's time.
  const settings = { png: {}, webp: { quality }, jpeg: { quality, optimiseCoding: false } };
  const encoder = loadSharp(`encoding to ${type}`)(samples, { raw: { width, height, channels } });
  try {
    return await encoder
      .toColourspace(deep ? 'grey16' : channels === 1 ? 'b-w' : 'srgb')
      .toFormat(type, settings[type])
      .toBuffer();
  } catch (cause) {
    const message = `a ${width}x${height} picture cannot be encoded to ${type}: ${toError(cause).message.trim()}`;
    throw codedError('ERR_ENCODING_FAILED', message, { cause });
  }
}
