import { fits, type Format, rawPlanes } from '../format/format';
import { layOutPlanes, totalSize } from '../format/layout';
import { V4l2Error } from '../util/errors';
import type { Port } from './port';

/**
 * Refuses an odd size if the driver's buffers have no room for the last pixel's chroma, which is
 * shared by pairs of pixels. Programs disagree on the layout of such a picture.
 */
export async function checkWholePictures(port: Port, format: Format): Promise<void> {
  const { fourcc, width, height } = format;
  const planes = rawPlanes(format);
  const bytes = (across: number, down: number): number =>
    totalSize(layOutPlanes(fourcc, across, down) ?? []);
  const rounded = 4 * bytes(width, height) !== bytes(2 * width, 2 * height);
  const [first] = planes ?? [];
  if (!rounded || !planes || !first) return;
  const stride = (await port.getFormat()).memoryPlanes[0]?.stride ?? 0;
  const cutsRows = stride < first.rowBytes && stride >= first.rowBytes - 2;
  if (!cutsRows && fits(planes, format.bufferSizes)) return;
  const even = (side: number): number => Math.max(2, side - (side % 2));
  const reason =
    `the driver has no room for the colour at the edge of ${fourcc.trim()} ${width}x${height}; ` +
    `an even size works, such as ${even(width)}x${even(height)}`;
  throw new V4l2Error('EINVAL', reason, { ioctl: 'VIDIOC_G_FMT', path: port.info.path });
}
