// The real clock and timers, so that a test's fake ones cannot stall a device. Test frameworks
// replace the globals, and some the members of node:timers too, so those are taken here, once.
import * as timers from 'node:timers';

/**
 * Unwraps the fake timers of Jest and Vitest, which may be installed before this loads. They keep
 * the real function.
 */
function real<T extends object>(found: T, name: string): T {
  const { clock } = found as { clock?: Record<string, T | undefined> };
  return clock?.[`_${name}`] ?? found;
}

export const setTimeout = real(timers.setTimeout, 'setTimeout');
export const clearTimeout = real(timers.clearTimeout, 'clearTimeout');
export const setInterval = real(timers.setInterval, 'setInterval');
export const clearInterval = real(timers.clearInterval, 'clearInterval');
export const setImmediate = real(timers.setImmediate, 'setImmediate');
export const clearImmediate = real(timers.clearImmediate, 'clearImmediate');
const hrtime = real(process.hrtime, 'hrtime');

/** The longest delay that a Node timer takes. */
export const MAX_DELAY = 2 ** 31 - 1;

/** Microseconds on the monotonic clock, as `process.hrtime` counts. */
export function now(): number {
  const time = hrtime();
  return time[0] * 1e6 + Math.floor(time[1] / 1e3);
}

/** Both clocks are read to a millisecond, and a thread may be paused between the two. */
const CALENDAR_SLACK_MS = 20;
let calendarLead = -Infinity;

/** The date at a time of `now()`. It stays the same until the system's clock is set, or the system sleeps. */
export function dateAt(timestamp: number): Date {
  const lead = Date.now() - now() / 1000;
  if (Math.abs(lead - calendarLead) > CALENDAR_SLACK_MS) calendarLead = lead;
  return new Date(Math.round(calendarLead + timestamp / 1000));
}
