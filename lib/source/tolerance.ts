// Consumers that share a source may differ in how long they wait for it.
import { restartable } from '../camera/restarts';
import { timeoutContexts } from '../camera/timeout-error';
import { DEFAULT_TIMEOUT } from '../port/buffers';
import { hasCode } from '../util/errors';
import { DEFAULT_STALL_TIMEOUT, type Tolerance } from './source';

/** Each value from the first of these that gives one. */
export function firstGiven(...all: readonly (Tolerance | undefined)[]): Tolerance {
  const first = <Key extends keyof Tolerance>(key: Key): Tolerance[Key] =>
    all.find((each) => each?.[key] !== undefined)?.[key];
  return {
    timeout: first('timeout'),
    reconnect: first('reconnect'),
    buffers: first('buffers'),
    stallTimeout: first('stallTimeout'),
  };
}

export const stallTimeoutOf = ({ stallTimeout }: Tolerance): number =>
  stallTimeout ?? DEFAULT_STALL_TIMEOUT;
export const timeoutOf = ({ timeout }: Tolerance): number => timeout ?? DEFAULT_TIMEOUT;

/**
 * How to read a source for all of these. A camera can be opened again, so it fails as soon as any of
 * them would. Killing FFmpeg loses frames, so that waits for the last. What is left out stays so.
 */
export function combined(all: readonly Tolerance[]): Tolerance {
  const reconnects = all.map(({ reconnect }) => reconnect);
  return {
    timeout: all.reduce((a, b) => (timeoutOf(b) < timeoutOf(a) ? b : a)).timeout,
    reconnect: [false, undefined, true, 'always' as const].find((each) =>
      reconnects.includes(each),
    ),
    buffers: Math.max(...all.map(({ buffers = 0 }) => buffers)) || undefined,
    stallTimeout: all.reduce((a, b) => (stallTimeoutOf(b) > stallTimeoutOf(a) ? b : a))
      .stallTimeout,
  };
}

/** Whether a consumer would have gone on waiting where a source, read by `used`, gave this error. */
export function outlasts(own: Tolerance, used: Tolerance, error: Error): boolean {
  if (own.reconnect === 'always' && used.reconnect !== 'always' && restartable.has(error))
    return true;
  const { timeout = 0, noSignal = false } = timeoutContexts.get(error) ?? {};
  // A source that has ended for good gives its old error again, so the new tolerance must count too.
  const waited = Math.max(timeout, timeoutOf(used));
  if (hasCode(error, 'ETIMEDOUT') && timeoutOf(own) > waited) return true;
  const away = hasCode(error, 'ENODEV', 'ENOLINK', 'ENODATA') || noSignal;
  return away && Boolean(own.reconnect) && !used.reconnect;
}
