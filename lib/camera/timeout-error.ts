import type { Port } from '../port/port';
import { V4l2Error } from '../util/errors';
import { ignore, within } from '../util/waiting';

/** A device that gives no frames may not answer questions either. */
const ASKING_MS = 300;
const NO_PRODUCER = 'no producer is writing to this v4l2loopback device';

/** Why a stream cannot start on a device that has nothing coming in. */
export function noSignalError({ traits, info: { path } }: Port): V4l2Error {
  return traits.hasProducer
    ? new V4l2Error('ENODATA', NO_PRODUCER, { ioctl: 'VIDIOC_ENUMINPUT', path })
    : new V4l2Error('ENOLINK', 'the input has no signal', {
        ioctl: 'VIDIOC_QUERY_DV_TIMINGS',
        path,
      });
}

/** What is known of a wait that has lasted too long. */
export interface TimeoutContext {
  timeout: number;
  /** Damaged frames that came during it. */
  damaged: number;
  retained: number;
  started: boolean;
  noSignal: boolean;
}

/** The time-out, with its likeliest cause. */
export async function explainTimeout(port: Port, context: TimeoutContext): Promise<V4l2Error> {
  const { timeout, damaged, retained, started, noSignal } = context;
  let cause =
    'the camera has stopped sending; check its cable and power, or raise the timeout option';
  if (damaged > 0) {
    cause = `${damaged} came, but all were damaged; damaged: 'keep' delivers them, and the stride option may mend short ones`;
  } else if (port.traits.hasProducer && (started || noSignal)) {
    cause = NO_PRODUCER;
  } else if (noSignal || (started && (await within(ASKING_MS, port.lacksSignal().catch(ignore))))) {
    cause = 'the input has no signal';
  } else if (!started) {
    cause = 'the device has not finished starting';
  } else if (retained > 0) {
    cause = `${retained} frames are retained, which may leave the driver too few buffers`;
  }
  return new V4l2Error('ETIMEDOUT', `no frame within ${timeout} ms: ${cause}`, {
    syscall: 'poll',
    path: port.info.path,
  });
}
