import { addon } from '../../native/addon';
import { now } from '../../util/clock';

let lead: number | undefined;

/**
 * Reads the kernel's clock between two readings of ours, several times, and uses the closest pair.
 */
function measure(): number {
  const native = addon();
  let [narrowest, found] = [Infinity, 0];
  for (let tries = 0; tries < 8; tries++) {
    const [before, kernel, after] = [now(), native.monotonicTime(), now()];
    if (kernel >= before && kernel <= after) return 0;
    if (after - before < narrowest)
      [narrowest, found] = [after - before, kernel - Math.round((before + after) / 2)];
  }
  return found;
}

/**
 * Microseconds by which the kernel's monotonic clock is ahead of `process.hrtime`. In Node they are
 * one clock; Bun and Deno count from their own start.
 */
export function kernelClockLead(): number {
  return (lead ??= measure());
}
