// A user's callback may throw, reject, hang or call back in, so it is never awaited where it is called.
import { toError } from './errors';

/** Reports the failure of a callback that has nothing left to fail. */
export function warnOfCallback(name: string, error: Error): void {
  process.emitWarning(`${name} failed: ${error.message}`, { code: 'VIDEOBUF_CALLBACK' });
}

/** Calls it now. What it throws, or later rejects with, goes to `onFailure`. */
export function callUser<T>(
  callback: ((value: T) => unknown) | undefined,
  value: T,
  onFailure: (error: Error) => void,
): void {
  const fail = (error: unknown): void => onFailure(toError(error));
  try {
    Promise.resolve(callback?.(value)).catch(fail);
  } catch (error) {
    fail(error);
  }
}
