// Consumers that share a source may differ in how long they wait for it.
import { timeoutsWithoutSignal } from '../camera/timeout-error';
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

/** The tolerance that fails as soon as any of these would. What is left out stays so, where it can. */
export function strictest(all: readonly Tolerance[]): Tolerance {
  const shortest = (key: 'timeout' | 'stallTimeout', usual: number): number | undefined =>
    all.reduce((a, b) => ((b[key] ?? usual) < (a[key] ?? usual) ? b : a))[key];
  const reconnects = all.map(({ reconnect }) => reconnect);
  return {
    timeout: shortest('timeout', DEFAULT_TIMEOUT),
    reconnect: reconnects.includes(false) ? false : reconnects.every(Boolean) || undefined,
    buffers: Math.max(...all.map(({ buffers = 0 }) => buffers)) || undefined,
    stallTimeout: shortest('stallTimeout', DEFAULT_STALL_TIMEOUT),
  };
}

/** Whether a consumer would have gone on waiting where a source, read by `used`, gave this error. */
export function outlasts(own: Tolerance, used: Tolerance, error: Error): boolean {
  const longer = (key: 'timeout' | 'stallTimeout', usual: number): boolean =>
    (own[key] ?? usual) > (used[key] ?? usual);
  if (hasCode(error, 'ERR_FFMPEG_STALLED')) return longer('stallTimeout', DEFAULT_STALL_TIMEOUT);
  if (hasCode(error, 'ETIMEDOUT') && longer('timeout', DEFAULT_TIMEOUT)) return true;
  const away = hasCode(error, 'ENODEV', 'ENOLINK', 'ENODATA') || timeoutsWithoutSignal.has(error);
  return away && own.reconnect === true && !used.reconnect;
}
