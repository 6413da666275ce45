// Lets a granted `Format`, or a listed `Mode`, be passed wherever format options are taken.
import { isWholeColorSpace } from '../format/color-space';
import { checkFormat } from '../format/fourcc';
import { checkRate, type Mode } from '../format/modes';
import { arrayOf, isObject, numberWhere, shaped } from '../util/validate';

/** Options `T`, in which a device's `format` or an entry of its `modes()` may give the mode. */
export type WithMode<T> =
  | T
  | (Omit<T, 'width' | 'height' | 'fps'> & {
      /** Stands for `format`, unless that is given too. */
      fourcc: string;
      /** A range leaves the side as the device has it. */
      width?: Mode['width'] | undefined;
      height?: Mode['height'] | undefined;
      /** Of a list, the highest is requested. A range leaves the rate as the device has it. */
      fps?: number | Mode['fps'] | undefined;
    });

const bound = numberWhere('a finite number', Number.isFinite);
const checkRange = shaped({ min: bound, max: bound, step: bound }, 'min', 'max');

/** Leaves a range out, and passes any other value on to be checked. */
function unlessRange(value: unknown, name: string): unknown {
  if (!isObject(value)) return value;
  checkRange(value, name);
  return undefined;
}

function toRate(fps: unknown): unknown {
  if (!Array.isArray(fps)) return unlessRange(fps, 'fps');
  return fps.length > 0 ? Math.max(...arrayOf(checkRate, 1, 1024)(fps, 'fps')) : undefined;
}

/**
 * Rewrites options that have a `fourcc` as plain format options, and returns any others unchanged.
 * It drops the fields of a `Format` that only the device decides: `planes`, `bufferSizes` and
 * `colorSpace`. An output keeps `colorSpace`. So does a camera that is being opened if it is partial,
 * since that is the user's correction and no format's. Unknown keys stay, so that `checkOptions`
 * refuses them.
 */
export function fromMode(options: unknown, opening?: 'camera' | 'output'): unknown {
  if (!isObject(options) || options.fourcc === undefined) return options;
  const { fourcc, width, height, fps, ...rest } = options;
  delete rest.planes;
  delete rest.bufferSizes;
  const corrects = opening === 'camera' && !isWholeColorSpace(rest.colorSpace);
  if (opening !== 'output' && !corrects) delete rest.colorSpace;
  return {
    ...rest,
    format: rest.format ?? checkFormat(fourcc, 'fourcc'),
    width: unlessRange(width, 'width'),
    height: unlessRange(height, 'height'),
    fps: toRate(fps),
  };
}
