// The faults that a test can script for the camera.
import { checkFormat } from '../../format/fourcc';
import { checkRate } from '../../format/modes';
import { standardName } from '../../profile/standard-controls';
import {
  arrayOf,
  boolean,
  type Check,
  checkOptions,
  integer,
  isObject,
  oneOf,
  text,
  typeError,
} from '../../util/validate';
import { CONTROL_NAMES } from './control-table';

/** Which frames of a stream have a fault. They count from 0, and every third is 2, 5, 8 and so on. */
export type FaultSchedule = 'always' | { every?: number; first?: number; at?: readonly number[] };

/** The faults of single frames. */
export interface FrameFaults {
  /** A JPEG that needs the standard tables. */
  noHuffmanTables?: FaultSchedule | undefined;
  /** A JPEG that ends in mid-picture, with no error flag. */
  cutOff?: FaultSchedule | undefined;
  /** A JPEG followed by 1,000 zeros. */
  padding?: FaultSchedule | undefined;
  secondEndMarker?: FaultSchedule | undefined;
  /** A JPEG with another whole JPEG in its header. */
  thumbnail?: FaultSchedule | undefined;
  /** Half a frame that is no JPEG. The driver flags a raw one. */
  short?: FaultSchedule | undefined;
  /** A whole frame, with the error flag. */
  errorBit?: FaultSchedule | undefined;
  /** No frame, and a gap in `sequence`. */
  empty?: FaultSchedule | undefined;
  /** No frame, and a gap in time only. */
  skip?: FaultSchedule | undefined;
}

/** What a USB webcam does wrong. */
export interface WebcamScript extends FrameFaults {
  /** It sends nothing. */
  stall?: boolean | undefined;
  /** It stops after this many frames. Raising the number releases more. */
  frames?: number | undefined;
  /** It sends at this rate, whatever the mode says. */
  fps?: number | undefined;
  /** It halves its rate while its exposure is automatic. */
  dimLight?: boolean | undefined;
  /** Each negotiation of a format takes this many milliseconds. */
  probeDelay?: number | undefined;
  /**
   * Each write of a control takes this many milliseconds, or until a script changes that. The
   * driver gives up after five seconds.
   */
  controlDelay?: number | undefined;
  /** This control fails. The driver caches what it has read, so script it before `plug()`. */
  stallingControl?: string | undefined;
  /** Starting fails with `ENOSPC` in these formats. */
  noBandwidth?: readonly string[] | undefined;
}

export type FrameFault = keyof FrameFaults;

/**
 * For each fault that does not apply to all frames: true if it is only for JPEGs, false if it is
 * only for the rest.
 */
const FOR_JPEG: Readonly<Record<FrameFault, boolean | undefined>> = {
  noHuffmanTables: true,
  cutOff: true,
  padding: true,
  secondEndMarker: true,
  thumbnail: true,
  short: false,
  errorBit: undefined,
  empty: undefined,
  skip: undefined,
};
const FRAME_FAULTS = Object.keys(FOR_JPEG) as FrameFault[];

const count = integer(0, 2 ** 31);

const schedule: Check<FaultSchedule> = (value, name) => {
  if (value === 'always') return value;
  if (!isObject(value)) throw typeError(name, "'always' or { every, first, at }", value);
  return checkOptions(
    value,
    { every: integer(1, 2 ** 31), first: count, at: arrayOf(count, 0, 10_000) },
    name,
  );
};

const schema = {
  ...Object.fromEntries(FRAME_FAULTS.map((fault) => [fault, schedule])),
  stall: boolean,
  frames: count,
  fps: checkRate,
  dimLight: boolean,
  probeDelay: integer(0, 60_000),
  controlDelay: integer(0, 60_000),
  stallingControl: (value: unknown, name: string) =>
    oneOf(CONTROL_NAMES)(standardName({ name: text(value, name) }) ?? value, name),
  noBandwidth: arrayOf(checkFormat, 0, 32),
};

export const checkScript = (script: unknown): WebcamScript =>
  checkOptions(script, schema, 'script');

/** The faults that a script gives one frame. */
export function faultsOf(script: WebcamScript, index: number, isJpeg: boolean): FrameFault[] {
  return FRAME_FAULTS.filter((fault) => {
    const given = script[fault] ?? {};
    const { every = Infinity, first = 0, at = [] } = given === 'always' ? { every: 1 } : given;
    const due = (index + 1) % every === 0 || index < first || at.includes(index);
    return due && (FOR_JPEG[fault] ?? isJpeg) === isJpeg;
  });
}
