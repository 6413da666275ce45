import { KernelPort } from '../kernel/kernel-port';
import type { Port } from '../port/port';
import { V4l2Error } from '../util/errors';
import { Condition } from '../util/waiting';

/** A device that gives no frames may not answer questions either. */
const ASKING_MS = 300;

async function lacksSignal(port: Port): Promise<boolean> {
  if (!(port instanceof KernelPort)) return false;
  let lacks: boolean | undefined;
  const answered = new Condition();
  void port.node.inputs
    .list()
    .then(
      (inputs) => inputs.some((input) => input.signal === false),
      () => false,
    )
    .then((answer) => {
      lacks = answer;
      answered.notify();
    });
  await answered.until(() => lacks !== undefined, undefined, ASKING_MS);
  return lacks === true;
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
  } else if (noSignal || (started && (await lacksSignal(port)))) {
    cause = 'the input has no signal';
  } else if (!started) {
    cause = 'the device has not finished starting';
  } else if (port.kind === 'loopback') {
    cause = 'no producer is writing to this v4l2loopback device';
  } else if (retained > 0) {
    cause = `${retained} frames are retained, which may leave the driver too few buffers`;
  }
  return new V4l2Error('ETIMEDOUT', `no frame within ${timeout} ms: ${cause}`, {
    syscall: 'poll',
    path: port.info.path,
  });
}
