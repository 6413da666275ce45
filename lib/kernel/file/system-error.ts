import { readFile } from 'node:fs/promises';
import { constants } from 'node:os';
import { getSystemErrorMap } from 'node:util';
import { V4l2Error, type V4l2ErrorContext } from '../../util/errors';
import { type Reason, withRemedy } from '../../util/remedies';
import { holdersOf } from './holders';

export const { EAGAIN, EINVAL, ENODEV, ENOENT, ENOTTY, EPIPE } = constants.errno;

/** Linux's numbers for the codes that Node has no constant for. */
const extraCodes: Readonly<Record<number, string>> = { 53: 'EBADR', 108: 'ESHUTDOWN' };

/** By code and call, or by code alone. */
const reasons: Readonly<Record<string, Reason>> = {
  'ENOENT open': (terms) =>
    `there is no such device; ${terms.listCameras} shows those that are there`,
  'EACCES open':
    'no permission to open the device; join the video group (sudo usermod -aG video $USER) and log in again',
  'EPERM open': 'the device is not allowed here; a container needs it passed in with --device',
  'ENOSPC VIDIOC_STREAMON':
    'there is not enough USB bandwidth; try MJPEG, a smaller size or rate, or another USB port',
  'ENOMEM VIDIOC_REQBUFS': 'the driver has no memory for the buffers; try fewer, or a smaller size',
  'EINVAL VIDIOC_REQBUFS': 'the driver refused to allocate buffers of this memory type',
  'EINVAL VIDIOC_QBUF': 'the driver refused the buffer',
  'EINVAL VIDIOC_STREAMON': 'the driver refused to start',
  'EPIPE VIDIOC_STREAMON':
    'the formats along the media pipeline do not match; set it up with media-ctl',
  'EIO VIDIOC_DQBUF': 'the driver reported a fatal error; start the stream again',
  'EIO VIDIOC_QBUF': 'the driver reported a fatal error; start the stream again',
  'ENOLCK VIDIOC_QUERY_DV_TIMINGS': 'the signal is not stable',
  ENOLINK: 'there is no signal',
  ENODATA: 'the current input does not have this',
  ENODEV: 'the device has been unplugged or disabled',
  ENOTTY: 'the device or the kernel does not support this',
  EBUSY: 'the device is busy',
  EBADF: 'the device is closed',
};

export function codeOf(errno: number): string {
  const known = Object.entries(constants.errno).find(([, number]) => number === -errno);
  return known?.[0] ?? extraCodes[-errno] ?? 'EIO';
}

/** The error for a negated errno, with its usual cause and remedy unless a reason is given. */
export function systemError(errno: number, context: V4l2ErrorContext, reason?: Reason): V4l2Error {
  const code = codeOf(errno);
  reason ??=
    reasons[`${code} ${context.ioctl ?? context.syscall ?? ''}`] ??
    reasons[code] ??
    getSystemErrorMap().get(errno)?.[1] ??
    'the driver refused';
  return withRemedy(reason, (text) => new V4l2Error(code, text, context));
}

/** Such as "pid 812, ffmpeg". */
export async function describeProcess(pid: number | string): Promise<string> {
  const name = await readFile(`/proc/${pid}/comm`, 'utf8').catch(() => '');
  return `pid ${pid}, ${name.replace(/\p{Cc}/gu, '')}`;
}

/**
 * Names the other processes that have a device open, from /proc. `own` descriptors of this process
 * are ignored.
 */
export async function explainBusy(path: string, own: number): Promise<string> {
  const others: string[] = [];
  let here = false;
  for (const { pid, descriptors } of await holdersOf(path)) {
    if (pid === process.pid) here = descriptors > own;
    else others.push(await describeProcess(pid));
  }
  if (others.length > 0)
    return `another program is streaming from this device (${others.join('; ')})`;
  if (here)
    return `this program (pid ${process.pid}) has the device open twice, and the other is streaming`;
  return 'the device has buffers allocated, here or in a program that is not visible from here';
}
