// Which of a camera's modes to try. A webcam may have hundreds.
import { automaticFormats } from '../device/auto-format';
import { type Choice, chooseMode, type Mode, type Range } from '../format/modes';

const MAX_MODES = 8;
const USUAL = { fourcc: '', width: 1280, height: 720, fps: 30 };
/**
 * The size tried for a range. A range's maximum is often the driver's limit, far above what any
 * sensor gives.
 */
const LARGEST_OF_A_RANGE = { width: 1920, height: 1080 };
const FASTEST_OF_A_RANGE = 30;

const pixels = ({ width, height }: Choice): number => width * height;

/** The mode at its largest and fastest. */
function largestAndFastest(mode: Mode): Choice {
  const { fps } = mode;
  const rate =
    'min' in fps ? Math.min(fps.max, Math.max(fps.min, FASTEST_OF_A_RANGE)) : Math.max(...fps);
  const side = (range: number | Range, most: number): number =>
    typeof range === 'number' ? range : most;
  const requested = {
    width: side(mode.width, LARGEST_OF_A_RANGE.width),
    height: side(mode.height, LARGEST_OF_A_RANGE.height),
  };
  return { ...(chooseMode([mode], requested, USUAL) as Choice), fps: rate > 0 ? rate : undefined };
}

/** Of one format, by importance: the largest, a usual one, the fastest and the smallest. */
function extremesOf(modes: readonly Mode[]): Choice[] {
  const all = modes.map(largestAndFastest).sort((a, b) => pixels(b) - pixels(a));
  const fastest = all.toSorted((a, b) => (b.fps ?? 0) - (a.fps ?? 0))[0];
  const usual = chooseMode(modes, USUAL, USUAL);
  const statesRates = all.some(({ fps }) => fps !== undefined);
  return [
    all[0],
    usual && { ...usual, fps: statesRates ? usual.fps : undefined },
    fastest,
    all.at(-1),
  ].flatMap((choice) => choice ?? []);
}

/** An image processor makes a dozen formats alike, and it is the sensor's sizes that may differ. */
export function withTwoFormats(modes: readonly Mode[], present: Choice): Mode[] {
  const usable = automaticFormats(modes.map(({ fourcc }) => fourcc));
  const other = usable.find((fourcc) => fourcc !== present.fourcc);
  return modes.filter(({ fourcc }) => fourcc === present.fourcc || fourcc === other);
}

/** The present mode, and then each format's extremes in turn. They are grouped by format. */
export function spreadOf(modes: readonly Mode[], present: Choice): Choice[] {
  const fourccs = [...new Set([present.fourcc, ...modes.map(({ fourcc }) => fourcc)])];
  const extremes = fourccs.map((fourcc) =>
    extremesOf(modes.filter((mode) => mode.fourcc === fourcc)),
  );
  const byImportance = [0, 1, 2, 3].flatMap((rank) => extremes.flatMap((list) => list[rank] ?? []));
  const distinct = new Map<string, Choice>();
  for (const { fourcc, width, height, fps } of [present, ...byImportance])
    distinct.set([fourcc, width, height, fps?.toFixed(2)].join(), { fourcc, width, height, fps });
  return [...distinct.values()]
    .slice(0, MAX_MODES)
    .sort((a, b) => fourccs.indexOf(a.fourcc) - fourccs.indexOf(b.fourcc));
}
