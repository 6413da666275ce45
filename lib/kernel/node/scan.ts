import type { Size } from '../../format/picture';
import { PLAIN_SCAN, type Scan } from '../../port/port';
import { type BufferType, bufferTypes } from '../../vb2/types';
import type { Handle } from '../file/handle';

const SELECT_CROP = 0;
const SELECT_COMPOSE = 0x100;
/** The standards of 525 lines, which send the bottom field first. */
const STANDARDS_525_60 = 0xf900n;

const divisor = (a: number, b: number): number => (b === 0 ? a : divisor(b, a % b));

type Aspect = Scan['pixelAspect'];

/** A scaler, or a picture of one field, stretches the source's pixels. */
function stretched([wide, high]: Aspect, taken: Size, filled: Size): Aspect {
  const width = wide * taken.width * filled.height;
  const height = high * taken.height * filled.width;
  const common = divisor(width, height);
  return [width / common, height / common];
}

/**
 * The pixel aspect for a grabber that states none: BT.601's at BT.601's widths, and otherwise
 * square.
 */
function televisionAspect(picture: Size, is525: boolean): Aspect {
  const width = [720, 704].find((whole) => whole % picture.width === 0);
  if (!width) return PLAIN_SCAN.pixelAspect;
  return stretched(is525 ? [10, 11] : [59, 54], { width, height: is525 ? 480 : 576 }, picture);
}

/** The shape of the pixels and the order of the fields in pictures of this size. */
export async function describeScan(handle: Handle, name: BufferType, picture: Size): Promise<Scan> {
  const type = bufferTypes[name];
  const standard = await handle.attempt('VIDIOC_G_STD');
  const is525 = standard.errno === 0 && (standard.value & STANDARDS_525_60) !== 0n;
  const firstField = is525 ? 'bottom' : 'top';
  // V4L2 gives the height of the source's pixel over its width.
  const { errno, pixelaspect } = await handle.attempt('VIDIOC_CROPCAP', { type });
  const { numerator: high, denominator: wide } = pixelaspect;
  if (errno < 0 && standard.errno === 0 && standard.value !== 0n)
    return { pixelAspect: televisionAspect(picture, is525), firstField };
  if (errno < 0 || high === wide || high === 0 || wide === 0) return { ...PLAIN_SCAN, firstField };

  const area = async (target: number): Promise<Size> => {
    const { errno: failed, r } = await handle.attempt('VIDIOC_G_SELECTION', { type, target });
    return failed || r.width === 0 || r.height === 0 ? picture : r;
  };
  const [taken, filled] = [await area(SELECT_CROP), await area(SELECT_COMPOSE)];
  return { pixelAspect: stretched([wide, high], taken, filled), firstField };
}
