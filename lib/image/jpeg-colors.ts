// JPEG decoders know one matrix and range. A JPEG in any other must be taken from them as YUV.
import type { Coding } from './coefficients';
import { applicationData, headerSegments, isFrameHeader } from './jpeg';

/** What every decoder and viewer assumes: full-range BT.601. */
export const JPEG_CODING: Coding = { matrix: 'smpte170m', fullRange: true };

/** The matrix and range of the YUV in a JPEG that has this colour space. */
export const codingOfJpeg = ({ matrix, fullRange }: Coding): Coding => ({
  matrix: matrix === 'rgb' ? JPEG_CODING.matrix : matrix,
  fullRange,
});

export function isSameJpegCoding(a: Coding, b: Coding): boolean {
  return a.fullRange === b.fullRange && codingOfJpeg(a).matrix === codingOfJpeg(b).matrix;
}

/** Whether a decoder's own RGB and grey are right for a JPEG in this colour space. */
export const isUsualJpegCoding = (coding: Coding): boolean => isSameJpegCoding(coding, JPEG_CODING);

const APP0 = 0xe0;
const APP14 = 0xee;
/** An Adobe segment of version 100, with no flags, which says that the components are R, G and B. */
const ADOBE_RGB = Buffer.from('ffee000e41646f626500640000000000', 'hex');
const ADOBE_TRANSFORM = 11;

/** Whether decoders take the components for Y, Cb and Cr, by libjpeg's rules. */
export function holdsYuv(jpeg: Buffer): boolean {
  const header = headerSegments(jpeg).find(({ code }) => isFrameHeader(code));
  if (!header || jpeg[header.start + 9] !== 3) return false;
  if (applicationData(jpeg, 0, 'JFIF\0')) return true;
  const transform = applicationData(jpeg, 14, 'Adobe')?.[ADOBE_TRANSFORM];
  if (transform !== undefined) return transform !== 0;
  const ids = [10, 13, 16].map((offset) => jpeg[header.start + offset] ?? 0);
  return String.fromCharCode(...ids) !== 'RGB';
}

/**
 * A copy that claims to hold RGB, so that a decoder that is asked for RGB gives Y, Cb and Cr
 * unchanged. Returns `undefined` for a JPEG that does not hold those.
 */
export function withoutColorTransform(jpeg: Buffer): Buffer | undefined {
  if (!holdsYuv(jpeg)) return undefined;
  const parts = [jpeg.subarray(0, 2), ADOBE_RGB];
  let from = 2;
  for (const { code, start, end } of headerSegments(jpeg)) {
    if (code !== APP0 && code !== APP14) continue;
    parts.push(jpeg.subarray(from, start));
    from = end;
  }
  return Buffer.concat([...parts, jpeg.subarray(from)]);
}
