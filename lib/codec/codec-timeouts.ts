// Timeouts for the events and LAST buffers that the kernel's codec interface requires, but that
// some drivers never send.

/** How long a silent codec is given to produce a result from the input that it has. */
export const QUIET_MS = 500;
/** The same, when the number of pictures still to come is unknown. */
const UNCOUNTED_MS = 2000;

/** A codec that has been given all its input, and has sent no LAST buffer. */
export interface Ending {
  readonly decoder: boolean;
  /** The driver supports the stop command, and so should send a LAST buffer. */
  readonly canStop: boolean;
  /** There has been a result for each input, and each input was one picture. */
  readonly counted: boolean;
  readonly holdsInput: boolean;
}

/** `QUIET_MS`, or half the user's timeout if that is less, so that it always expires first. */
export function quietTimeout(timeout: number): number {
  return Math.min(QUIET_MS, timeout / 2);
}

/**
 * After how many milliseconds of silence the stream counts as ended. It is `Infinity` while results
 * are still due, since silence is then a stall.
 */
export function endOfStreamTimeout(ending: Ending, timeout: number): number {
  if (ending.counted && !ending.canStop) return 0;
  if (ending.holdsInput) return Infinity;
  if (ending.counted) return quietTimeout(timeout);
  return ending.decoder ? UNCOUNTED_MS : Infinity;
}
