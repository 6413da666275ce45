// Reads the formats, sizes and intervals of `v4l2-ctl --list-formats-ext`.
import { isDeepStrictEqual } from 'node:util';
import type { Mode } from '../format/modes';
import type { Entry } from './entries';
import type { Paste } from './paste';
import { type CameraProfile, checkMode } from './profile';

/** Some locales have a comma. There are always three decimals, so it never marks thousands. */
export const DECIMAL = String.raw`(\d{1,10}(?:[.,]\d{1,6})?)`;
export const toNumber = (digits = ''): number => Number(digits.replace(',', '.'));

const pattern = (source: string): RegExp => new RegExp(`^${source.replaceAll(' ', '\\s{0,80}')}`);
const SIDES = String.raw`(\d{1,10})x(\d{1,10})`;
const SPAN = `${DECIMAL} s - ${DECIMAL} s`;
const RATES = String.raw`\( ${DECIMAL} (?:fps)? - ${DECIMAL} fps`;

const ONE_SIZE = pattern(` Discrete ${SIDES}`);
const STEPPED_SIZES = pattern(String.raw` Stepwise ${SIDES} - ${SIDES} with step (\d+)/(\d+)`);
const ALL_SIZES = pattern(` Continuous ${SIDES} - ${SIDES}`);
/** Some drivers state a fraction with a zero in it. */
const OR_NO_NUMBER = `(?:${DECIMAL}|-?inf|-?nan)`;
const ONE_RATE = pattern(String.raw` Discrete ${OR_NO_NUMBER} s \( ${OR_NO_NUMBER} fps \)`);
const SOME_RATES = pattern(
  ` (?:Stepwise|Continuous) ${SPAN}(?: with step ${DECIMAL} s)?(?: :)? ${RATES}`,
);
/** Old versions print no numbers for these. */
const UNSTATED = /^\s{0,80}(?:Continuous|Unknown)(?! {0,80}\d)/;

/** For a driver that takes the size that it is asked for, and lists none. */
const ANY_SIDE = { min: 2, max: 16384, step: 2 };

interface ListedSize {
  readonly entry: Entry;
  /** Nothing where the listing does not state them. */
  readonly sides: Pick<Mode, 'width' | 'height'> | undefined;
  fps?: number[] | { min: number; max: number };
}

interface ListedFormat {
  readonly at: number;
  readonly isLast: boolean;
  readonly fourcc: string;
  /**
   * Whether to keep it: it is a capture format, is not emulated by libv4l, and is known to the
   * driver.
   */
  readonly counts: boolean;
  readonly sizes: ListedSize[];
}

/** The fourcc between quotes. That of a format which the driver does not know is empty. */
export function readFourcc(paste: Paste, { at, body }: Entry): string {
  const [, code] = /^\s{0,80}'([ -&(-~]{0,7})'/.exec(body) ?? [];
  if (code === undefined) throw paste.cutOff(at, 'a format has no fourcc in quotes');
  const letters = code.replace(/^BE-|-BE$/, '');
  return letters.trim() && letters.padEnd(4) + (letters === code ? '' : '-BE');
}

function sidesOf(body: string): ListedSize['sides'] {
  const match = ONE_SIZE.exec(body) ?? STEPPED_SIZES.exec(body) ?? ALL_SIZES.exec(body);
  if (!match) return undefined;
  const [width = 0, height = 0, most, highest = 0, across = 1, down = 1] = match
    .slice(1)
    .map(Number);
  if (most === undefined) return { width, height };
  return {
    width: { min: width, max: most, step: across },
    height: { min: height, max: highest, step: down },
  };
}

/** Gathers the lists of formats in a paste. There may be several, of one camera. */
export class ListedModes {
  readonly #lists: ListedFormat[][] = [];

  constructor(private readonly paste: Paste) {}

  get #formats(): ListedFormat[] {
    return this.#lists.at(-1) ?? [];
  }

  /** `index` is its number in its list, where that was pasted. */
  addFormat(entry: Entry, index: number | undefined, isCapture: boolean): void {
    const fourcc = readFourcc(this.paste, entry);
    if (index === 0 || this.#lists.length === 0) this.#lists.push([]);
    const { length } = this.#formats;
    if (index !== undefined && index !== length)
      throw this.paste.cutOff(entry.at, `this is format ${index}, and format ${length} is missing`);
    const [line = ''] = entry.body.slice(0, 200).split('\n');
    if (entry.isLast && line.includes('(') && !line.includes(')'))
      throw this.paste.cutOff(entry.at, "it ends in a format's description");
    const counts = isCapture && fourcc !== '' && !/[( ]emulated[,)]/.test(line);
    this.#formats.push({ at: entry.at, isLast: entry.isLast, fourcc, counts, sizes: [] });
  }

  addSize(entry: Entry): void {
    const format = this.#formats.at(-1);
    if (!format) throw this.paste.cutOff(entry.at, 'the format of this size is missing');
    const sides = sidesOf(entry.body);
    if (!sides && !UNSTATED.test(entry.body))
      throw this.paste.cutOff(entry.at, 'a size is not whole');
    format.sizes.push({ entry, sides });
  }

  addInterval({ at, body }: Entry): void {
    const size = this.#formats.at(-1)?.sizes.at(-1);
    if (!size) throw this.paste.cutOff(at, 'the size of this interval is missing');
    const [one, some] = [ONE_RATE.exec(body), SOME_RATES.exec(body)];
    if (!one && !some && !UNSTATED.test(body))
      throw this.paste.cutOff(at, 'an interval is not whole');
    size.fps ??= [];
    if (some) {
      const ends = some.slice(-2).map(toNumber);
      size.fps = { min: Math.min(...ends), max: Math.max(...ends) };
    } else if (toNumber(one?.[2]) > 0 && Array.isArray(size.fps)) {
      size.fps.push(toNumber(one?.[2]));
    }
  }

  /** A format that was listed without sizes has the `present` one, as `camera.modes()` gives it. */
  modes(present: CameraProfile['format']): Mode[] {
    const lists = this.#lists
      .map((list) => this.#requireWhole(list, present))
      .map((list) => list.filter(({ counts }) => counts))
      .filter((list) => list.length > 0);
    const hasSizes = (list: ListedFormat[]): boolean => list.some(({ sizes }) => sizes.length > 0);
    const fullest = lists.find(hasSizes) ?? lists[0] ?? [];
    const modes = this.#modesOf(fullest, present);
    const fourccs = (list: ListedFormat[]): string[] => list.map(({ fourcc }) => fourcc);
    const isAlike = (list: ListedFormat[]): boolean =>
      hasSizes(list)
        ? isDeepStrictEqual(this.#modesOf(list, present), modes)
        : isDeepStrictEqual(fourccs(list), fourccs(fullest));
    const other = lists.find((list) => !isAlike(list));
    if (other) throw this.paste.secondCamera(Math.max(other[0]?.at ?? 0, fullest[0]?.at ?? 0));
    return modes;
  }

  /**
   * Throws if the list is truncated, which shows when its last entry lacks the details that earlier
   * ones have.
   */
  #requireWhole(list: ListedFormat[], present: CameraProfile['format']): ListedFormat[] {
    const sizes = list.flatMap((format) => format.sizes);
    const format = list.at(-1);
    if (format?.counts && format.sizes.length === 0 && sizes.length > 0)
      throw this.paste.cutOff(format.at, 'this format has no sizes');
    if (format?.counts && format.isLast && list.length === 1 && sizes.length === 0 && !present) {
      const remedy = 'if the driver lists none, add the output of v4l2-ctl --all';
      throw this.paste.cutOff(format.at, `its only format has no sizes; ${remedy}`);
    }
    const size = sizes.at(-1);
    if (size && !size.fps && typeof size.sides?.width === 'number') {
      const endsHere = size.entry.isLast && /\d$/.test(size.entry.body.slice(0, 80));
      if (endsHere || sizes.some(({ fps }) => fps))
        throw this.paste.cutOff(size.entry.at, 'this size has no intervals');
    }
    return list;
  }

  #modesOf(list: readonly ListedFormat[], present: CameraProfile['format']): Mode[] {
    const unstated = {
      width: present?.width ?? ANY_SIDE,
      height: present?.height ?? ANY_SIDE,
      fps: present?.fps ? [present.fps] : [],
    };
    return list.flatMap(({ at, fourcc, sizes }) => {
      const modeAt = (place: number, mode: object): Mode =>
        this.paste.checked(place, () => checkMode({ fourcc, ...mode }, 'mode'));
      if (sizes.length === 0) return [modeAt(at, unstated)];
      const isReal = ({ sides }: ListedSize): boolean => sides?.width !== 0 || sides.height !== 0;
      return sizes
        .filter(isReal)
        .map(({ entry, sides, fps }) =>
          modeAt(entry.at, { width: ANY_SIDE, height: ANY_SIDE, ...sides, fps }),
        );
    });
  }
}
