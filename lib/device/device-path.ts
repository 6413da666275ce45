import { type Check, integer, text, typeError } from '../util/validate';

/** A node's path from a path, a number, or a number or name as typed: `0`, `'0'`, `'video0'`. */
export const checkDevicePath: Check<string> = (value, name) => {
  if (typeof value === 'number') return `/dev/video${integer(0, 99999)(value, name)}`;
  if (typeof value !== 'string')
    throw typeError(name, "a path such as '/dev/video0', or a number", value);
  if (/^\d{1,5}$/.test(value)) return `/dev/video${Number(value)}`;
  return /^(video|vbi|radio|swradio|v4l-touch|v4l-subdev)\d+$/.test(value)
    ? `/dev/${value}`
    : text(value, name);
};
