// Checks when a stream's frames arrived, and the driver's timestamps and sequence numbers.
import type { Frame } from '../frame/frame';
import type { Find } from './findings';

export interface FrameTimes extends Pick<
  Frame,
  'timestamp' | 'dropped' | 'driverTimestamp' | 'driverSequence' | 'field'
> {
  /** When the loop got it, in microseconds. */
  readonly arrival: number;
}

/** Cameras are irregular while they start. */
const SETTLING_FRAMES = 3;
const LEAST_FRAMES = 3;
/** Fractions of the rate that the mode promises. */
const [FAR_TOO_SLOW, TOO_SLOW, TOO_FAST] = [0.8, 0.95, 1.1];
/** An interval of this many periods means that a frame is missing. */
const GAP_PERIODS = 1.6;
/** This many long intervals in a row count as a lower rate, and not as lost frames. */
const SLOWER_RUN = 5;
/** Microseconds between a timestamp and its frame's arrival, beyond which it is on another clock. */
const OTHER_CLOCK = 5e6;

/** Losing or spoiling more than a tenth of the frames is a failure. */
export const levelOfLoss = (lost: number, all: number): 'failure' | 'warning' =>
  lost > 1 && lost > all / 10 ? 'failure' : 'warning';

const sum = (numbers: readonly number[]): number =>
  numbers.reduce((total, each) => total + each, 0);
const shown = (fps: number): number => Number(fps.toFixed(fps < 10 ? 2 : 1));

function checkTimestamps(frames: readonly FrameTimes[], find: Find): void {
  const pairs = frames
    .slice(1)
    .map((frame, index) => [frames[index] as FrameTimes, frame] as const);
  const disordered = pairs.filter(([a, b]) => b.driverTimestamp <= a.driverTimestamp).length;
  if (disordered > 0)
    find(
      'warning',
      'timestamps-disordered',
      `${disordered} of the driver's timestamps stood still or went back`,
    );
  else if (frames.some((frame) => Math.abs(frame.arrival - frame.driverTimestamp) > OTHER_CLOCK))
    find(
      'warning',
      'timestamps-clock',
      "the driver's timestamps are not on the system's monotonic clock",
    );
  // The two fields of a frame share its number.
  const stuck = pairs.filter(
    ([a, b]) => b.driverSequence === a.driverSequence && a.field === b.field,
  ).length;
  if (stuck > 0)
    find('warning', 'sequence-stuck', `the driver's frame counter stood still ${stuck} times`);
}

/** Returns the rate at which frames arrived, where there were enough to tell. */
export function checkTiming(
  all: readonly FrameTimes[],
  promised: number | undefined,
  find: Find,
): { fps: number | undefined; dropped: number } {
  const frames = all.slice(Math.max(0, Math.min(SETTLING_FRAMES, all.length - LEAST_FRAMES)));
  if (frames.length < LEAST_FRAMES) return { fps: undefined, dropped: 0 };
  checkTimestamps(frames, find);
  const steps = frames.slice(1).map(({ timestamp, dropped }, index) => ({
    time: timestamp - (frames[index] as FrameTimes).timestamp,
    periods: 1 + dropped,
  }));
  const span = sum(steps.map(({ time }) => time));
  const counted = sum(steps.map(({ periods }) => periods));
  const dropped = counted - steps.length;
  if (dropped > 0)
    find(levelOfLoss(dropped, counted), 'dropped', `${dropped} of ${counted} frames were dropped`);

  // The shorter intervals show the camera's real rate. A late frame makes one long interval and one
  // short one.
  const paces = steps.map(({ time, periods }) => time / periods).sort((a, b) => a - b);
  const period = Math.max(paces[paces.length >> 2] ?? 0, promised ? 1e6 / promised : 0);
  const isLong = steps.map(({ time, periods }) => time / period - periods >= GAP_PERIODS - 1);
  isLong.push(false);
  const runAt = (index: number): number =>
    isLong.indexOf(false, index) - isLong.lastIndexOf(false, index) - 1;
  const long = steps.filter((_, index) => isLong[index] && runAt(index) < SLOWER_RUN);
  const inGaps = sum(long.map(({ time, periods }) => Math.round(time / period) - periods));
  const missing = Math.max(0, Math.min(inGaps, Math.round(span / period) - counted));
  if (missing > 0) {
    const message = `${missing} of ${counted + missing} frames never came, though the driver counted none as lost`;
    find(levelOfLoss(missing, counted + missing), 'gaps', message);
  }

  const pace = (1e6 * (counted + missing)) / span;
  const share = promised ? pace / promised : 1;
  const lost = dropped + missing > 0 ? ' if lost frames are counted' : '';
  const message = `it runs at ${shown(pace)} fps${lost}, and promises ${shown(promised ?? 0)}`;
  if (share < TOO_SLOW) find(share < FAR_TOO_SLOW ? 'failure' : 'warning', 'slow-rate', message);
  if (share > TOO_FAST) find('warning', 'fast-rate', message);
  return { fps: shown((1e6 * steps.length) / span), dropped };
}
