// Everything that goes through sharp. No export mentions its types, because it may not be installed.
import type Sharp from 'sharp';
import type { Picture } from '../format/picture';
import { codedError, toError } from '../util/errors';
import { loadAtRunTime } from '../util/load';
import { repairJpeg } from './jpeg';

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

/** Decodes to RGB24, at the size that the JPEG itself states. It reads `source` before it returns. */
export async function decodeJpeg(source: Picture): Promise<Picture> {
  const { primaries, transfer } = source.colorSpace;
  const jpeg = repairJpeg(source.data);
  // Whoever asks for a damaged frame's pixels wants as many of them as there are.
  const decoder = loadSharp('decoding a JPEG')(jpeg, { failOn: 'none', ignoreIcc: true });
  try {
    const { data, info } = await decoder.raw().toBuffer({ resolveWithObject: true });
    return {
      fourcc: 'RGB3',
      width: info.width,
      height: info.height,
      colorSpace: { primaries, transfer, matrix: 'rgb', fullRange: true },
      data,
      planes: [{ data, stride: info.width * 3 }],
    };
  } catch (cause) {
    const message = `the JPEG cannot be decoded: ${toError(cause).message.trim()}`;
    throw codedError('ERR_INVALID_JPEG', message, { cause });
  }
}

/** Encodes a tightly packed RGB24 or grey picture, which must not change until it is done. */
export async function compress(
  picture: Picture,
  type: ImageType,
  quality: number,
): Promise<Buffer> {
  const { data, width, height, fourcc } = picture;
  const channels = fourcc === 'GREY' ? 1 : 3;
  const encoder = loadSharp(`encoding to ${type}`)(data, { raw: { width, height, channels } });
  try {
    // Given a quality, sharp would reduce a PNG to a palette.
    return await encoder
      .toColourspace(channels === 1 ? 'b-w' : 'srgb')
      .toFormat(type, type === 'png' ? {} : { quality })
      .toBuffer();
  } catch (cause) {
    const message = `a ${width}x${height} picture cannot be encoded to ${type}: ${toError(cause).message.trim()}`;
    throw codedError('ERR_ENCODING_FAILED', message, { cause });
  }
}

/** Scales a tightly packed RGB24 picture to fit a size, with black bars where the shapes differ. */
export async function letterbox(picture: Picture, width: number, height: number): Promise<Picture> {
  const raw = { width: picture.width, height: picture.height, channels: 3 } as const;
  const data = await loadSharp('scaling a picture')(picture.data, { raw })
    .resize(width, height, { fit: 'contain', kernel: 'linear' })
    .raw()
    .toBuffer();
  const { fourcc, colorSpace } = picture;
  return { fourcc, width, height, colorSpace, data, planes: [{ data, stride: width * 3 }] };
}
