// When to stop waiting for what the kernel's codec interface promises, and some drivers never send.

/** How long a codec that has gone quiet is given to make something of what it has. */
export const QUIET_MS = 500;
/** The same, where there is no telling how many pictures are still to come. */
const UNCOUNTED_MS = 2000;

/** A codec that has been given all its input, and has sent no LAST buffer. */
export interface Ending {
  readonly decoder: boolean;
  /** It has the stop command, and so ought to send one. */
  readonly canStop: boolean;
  /** There has been a result for each input, and each input was one picture. */
  readonly counted: boolean;
  readonly holdsInput: boolean;
}

/** Half the time-out at most, so that giving up comes first. */
export function quietTimeout(timeout: number): number {
  return Math.min(QUIET_MS, timeout / 2);
}

/** The milliseconds of silence after which it has finished. Where it owes results, that is a stall. */
export function endOfStreamTimeout(ending: Ending, timeout: number): number {
  if (ending.counted && !ending.canStop) return 0;
  if (ending.holdsInput) return Infinity;
  if (ending.counted) return quietTimeout(timeout);
  return ending.decoder ? UNCOUNTED_MS : Infinity;
}
