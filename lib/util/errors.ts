import { constants } from 'node:os';
import type { ErrnoCode, LibraryCode } from './error-codes';

/** Where a system failure happened. */
export interface V4l2ErrorContext {
  syscall?: string;
  ioctl?: string;
  path?: string;
  cause?: unknown;
}

const errnoByCode: Readonly<Record<string, number>> = {
  ...constants.errno,
  // Linux's numbers for the codes that Node has no constant for.
  EBADR: 53,
  ESHUTDOWN: 108,
};

/** A failure of the system, a device or a queue, shaped like Node's own system errors. */
export class V4l2Error extends Error {
  /** The errno's name, such as `'EBUSY'`. */
  readonly code: ErrnoCode;
  /** Negative, as in Node's own errors. */
  readonly errno: number;
  readonly syscall: string | undefined;
  readonly ioctl: string | undefined;
  readonly path: string | undefined;

  constructor(code: ErrnoCode, reason: string, context: V4l2ErrorContext = {}) {
    const { syscall, ioctl, path, cause } = context;
    const place = [ioctl ?? syscall, path === undefined ? path : `'${path}'`].filter(Boolean);
    super(
      `${code}: ${reason}${place.length > 0 ? `, ${place.join(' ')}` : ''}`,
      cause === undefined ? undefined : { cause },
    );
    this.name = 'V4l2Error';
    this.code = code;
    this.errno = -(errnoByCode[code] ?? constants.errno.EIO);
    this.syscall = syscall ?? (ioctl === undefined ? undefined : 'ioctl');
    this.ioctl = ioctl;
    this.path = path;
  }
}

/** An error with a Node-style `code`, for failures that are not the system's. */
export function codedError(
  code: LibraryCode,
  message: string,
  options?: ErrorOptions,
): Error & { code: string } {
  return Object.assign(new Error(message, options), { code });
}

/** What a cancelled call rejects with. The signal's reason is its `cause`, as in Node's own APIs. */
export function abortError(signal: AbortSignal): Error {
  const error = new Error('The operation was aborted', { cause: signal.reason });
  return Object.assign(error, { name: 'AbortError', code: 'ABORT_ERR' });
}

export function throwIfAborted(signal: AbortSignal | undefined): void {
  if (signal?.aborted) throw abortError(signal);
}

/** Whether something thrown has one of these codes. It works across realms, unlike `instanceof`. */
export function hasCode(error: unknown, ...codes: string[]): boolean {
  const code = (error as { code?: unknown } | null | undefined)?.code;
  return typeof code === 'string' && codes.includes(code);
}

/** Something thrown, as an error. */
export function toError(thrown: unknown): Error {
  const isError = typeof thrown === 'object' && thrown !== null && 'message' in thrown;
  return isError ? (thrown as Error) : new Error(String(thrown));
}
