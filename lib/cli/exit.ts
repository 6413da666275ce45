import { constants } from 'node:os';
import { hasCode, V4l2Error } from '../util/errors';

/** The command's exit statuses. Scripts rely on them: see docs/command-line.md. */
export const Exit = {
  OK: 0,
  FAILED: 1,
  USAGE: 2,
  NO_DEVICE: 3,
  UNAVAILABLE: 4,
  NO_FRAMES: 5,
  // The statuses of timeout(1), which commands in the lab are unlikely to use themselves.
  LAB_TIMED_OUT: 124,
  LAB_FAILED: 125,
} as const;

/** A recording's file has gone, which has the same code as a device that is not there. */
export const isDeletedFile = (error: unknown): boolean =>
  error instanceof V4l2Error && error.code === 'ENOENT' && error.syscall === 'write';

/** The status for a failure. Only a device's own errors count as the device's. */
export function statusFor(error: Error): number {
  if (
    hasCode(error, 'ERR_USAGE', 'ERR_INVALID_ARG_TYPE', 'ERR_INVALID_ARG_VALUE', 'ERR_OUT_OF_RANGE')
  )
    return Exit.USAGE;
  if (error.name !== 'V4l2Error' || isDeletedFile(error)) return Exit.FAILED;
  if (hasCode(error, 'ENOENT', 'ENODEV', 'ENXIO')) return Exit.NO_DEVICE;
  // A control that refuses a value gives these codes too, but that does not make the device
  // unavailable.
  if (hasCode(error, 'EBUSY', 'EACCES', 'EPERM') && !('control' in error)) return Exit.UNAVAILABLE;
  return hasCode(error, 'ETIMEDOUT', 'ENOLINK', 'ENODATA') ? Exit.NO_FRAMES : Exit.FAILED;
}

/** What a command is given to run with. */
export interface Context {
  /** Aborted by Ctrl-C, SIGTERM or SIGHUP. Its reason is the status that a shell would report. */
  readonly signal: AbortSignal;
  status: number;
}

/** The first signal asks the command to finish. A second of the same kind ends the process. */
export function trapSignals(): AbortSignal {
  const controller = new AbortController();
  for (const name of ['SIGINT', 'SIGTERM', 'SIGHUP'] as const) {
    const status = 128 + constants.signals[name];
    let first: number | undefined;
    process.on(name, () => {
      first ??= performance.now();
      // npm passes on the Ctrl-C that the terminal has already sent, so one press may come twice.
      if (performance.now() - first > 500) process.exit(status);
      controller.abort(status);
    });
  }
  return controller.signal;
}
