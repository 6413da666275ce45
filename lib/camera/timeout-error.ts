import type { Port } from '../port/port';
import { V4l2Error } from '../util/errors';
import { type Reason, withRemedy } from '../util/remedies';
import { ignore, within } from '../util/waiting';

/**
 * The limit for queries after a timeout, since a device that sends no frames may not answer ioctls
 * either.
 */
const QUERY_TIMEOUT_MS = 300;
/**
 * The limit for asking why there is no signal. A device that has reported that does answer, if
 * slowly.
 */
const EXPLAIN_TIMEOUT_MS = 10_000;
const NO_PRODUCER = 'no producer is writing to this v4l2loopback device';

/** What lay behind each timeout, to tell whether a reader with other options would have had it too. */
export const timeoutContexts = new WeakMap<Error, TimeoutContext>();

/** Why a stream cannot start on a device that has nothing coming in. */
export async function noSignalError(port: Port): Promise<V4l2Error> {
  const { path } = port.info;
  if (port.traits.hasProducer)
    return new V4l2Error('ENODATA', NO_PRODUCER, { ioctl: 'VIDIOC_ENUMINPUT', path });
  const where = { ioctl: 'VIDIOC_QUERY_DV_TIMINGS', path };
  return withRemedy(await noSignalReason(port), (text) => new V4l2Error('ENOLINK', text, where));
}

/** What is known about a wait that timed out. */
export interface TimeoutContext {
  timeout: number;
  /** How many damaged frames came during the wait. */
  damaged: number;
  retained: number;
  started: boolean;
  noSignal: boolean;
}

async function noSignalReason(port: Port): Promise<Reason> {
  const asking = Promise.resolve(port.explainNoSignal?.()).catch(ignore);
  return (await within(EXPLAIN_TIMEOUT_MS, asking)) ?? 'the input has no signal';
}

/** The timeout, with its likeliest cause. */
export async function explainTimeout(port: Port, context: TimeoutContext): Promise<V4l2Error> {
  const { timeout, damaged, retained, started, noSignal } = context;
  let cause: Reason =
    'the camera has stopped sending; check its cable and power, or raise the timeout option';
  if (damaged > 0) {
    cause = `${damaged} came, but all were damaged; damaged: 'keep' delivers them, and the stride option may fix short ones`;
  } else if (port.traits.hasProducer && (started || noSignal)) {
    cause = NO_PRODUCER;
  } else if (
    noSignal ||
    (started && (await within(QUERY_TIMEOUT_MS, port.lacksSignal().catch(ignore))))
  ) {
    cause = await noSignalReason(port);
  } else if (!started) {
    cause = 'the device has not finished starting';
  } else if (retained > 0) {
    cause = `${retained} frames are retained, which may leave the driver too few buffers`;
  }
  const where = { syscall: 'poll', path: port.info.path };
  const error = withRemedy(
    cause,
    (text) => new V4l2Error('ETIMEDOUT', `no frame within ${timeout} ms: ${text}`, where),
  );
  timeoutContexts.set(error, context);
  return error;
}
