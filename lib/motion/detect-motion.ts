import { framesSchema, type WaitOptions } from '../camera/reader';
import { checkRegion, type Region } from '../draw/region';
import { sourceOf, type VideoSource, warnWithoutCamera } from '../source/source-of';
import { iterateUntil } from '../util/iterator';
import { arrayOf, checkOptions, numberWhere, text } from '../util/validate';
import { checkConvertible, decoded } from '../video/pixels';
import { type MotionEvent, MotionWatch } from './motion-watch';

/** Where to look for motion, and how closely. */
export interface MotionOptions extends WaitOptions {
  /** Up to 64 boxes or polygons, which keep their place in a mode of another size. Default: all the picture. */
  zones?: readonly Region[] | undefined;
  /** From 0 to 1. With more, smaller and fainter things count. Default: 0.5. */
  sensitivity?: number | undefined;
  /** The milliseconds without motion that end an event. Default: 3,000. */
  hold?: number | undefined;
  /** The program that decodes H.264 and the like. Default: `ffmpeg`, from PATH. */
  ffmpeg?: string | undefined;
  signal?: AbortSignal | undefined;
}

const MAX_ZONES = 64;
const MAX_HOLD = 86_400_000;
const { signal, timeout, reconnect, buffers } = framesSchema;
const schema = {
  zones: arrayOf(checkRegion, 1, MAX_ZONES),
  sensitivity: numberWhere('a number from 0 to 1', (value) => value >= 0 && value <= 1),
  hold: numberWhere(
    'a number of milliseconds, from 0 to a day',
    (value) => value >= 0 && value <= MAX_HOLD,
  ),
  ffmpeg: text,
  signal,
  timeout,
  reconnect,
  buffers,
};

export function detectMotion(
  source: VideoSource,
  options?: MotionOptions,
): AsyncIterableIterator<MotionEvent> & AsyncDisposable {
  const input = sourceOf(source);
  const checked = checkOptions(options, schema);
  checkConvertible(input);
  warnWithoutCamera(input, checked);
  const settings = { sensitivity: 0.5, hold: 3000, ...checked };
  return iterateUntil(new MotionWatch(decoded(input, checked), settings), checked.signal);
}
