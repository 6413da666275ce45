// Reads all that v4l2-ctl printed in a paste.
import { entriesOf, type Entry } from './entries';
import { ListedControls } from './listed-controls';
import { DECIMAL, ListedModes, readFourcc, toNumber } from './listed-modes';
import type { Paste } from './paste';
import { type CameraProfile, checkPresentFormat } from './profile';

const LISTED = ['format', 'pixelFormat', 'size', 'interval', 'control'];
const LINE_STARTS = [
  'Size: Discrete',
  'Size: Stepwise',
  'Interval: Discrete',
  'Index :',
  'Pixel Format:',
];

const firstLine = ({ body }: Entry): string => body.split('\n', 1)[0]?.trim() ?? '';

class Listing {
  readonly #modes: ListedModes;
  readonly #controls: ListedControls;
  readonly #identity: Pick<CameraProfile, 'name' | 'driver'> = {};
  #present: CameraProfile['format'];
  #isCapture = true;
  /** Old versions give a format's number on a line before it. */
  #index: number | undefined;

  constructor(private readonly paste: Paste) {
    this.#modes = new ListedModes(paste);
    this.#controls = new ListedControls(paste);
  }

  read(text: string): Partial<CameraProfile> {
    const entries = entriesOf(text);
    entries.forEach((entry, at) => this.#take(entry, entries[at - 1], entries[at + 1]));
    const last = entries.at(-1);
    if (last) this.#requireEnd(last, entries.at(-2));
    const format = this.#present;
    const modes = this.#modes.modes(format);
    return { ...this.#identity, ...(format && { format }), modes, controls: this.#controls.all };
  }

  #take(entry: Entry, before: Entry | undefined, after: Entry | undefined): void {
    const { kind, beginning, body } = entry;
    if (kind === 'card') this.#identify(entry, before);
    else if (kind === 'queue') this.#isCapture = beginning.endsWith('Video Capture');
    else if (kind === 'index') this.#index = parseInt(body);
    else if (kind === 'size') this.#modes.addSize(entry);
    else if (kind === 'interval') this.#modes.addInterval(entry);
    else if (kind === 'control') this.#controls.add(entry);
    else if (kind === 'elision') this.#refuseElision(entry, before, after);
    else if (kind === 'presentRate') this.#readPresentRate(entry);
    else if (kind === 'pixelFormat' && before?.kind === 'presentSize')
      this.#readPresent(before, entry);
    else if (kind === 'pixelFormat' || kind === 'format') {
      const index = kind === 'format' ? parseInt(beginning.slice(1)) : this.#index;
      this.#modes.addFormat(entry, index, this.#isCapture);
      this.#index = undefined;
    }
  }

  #identify(card: Entry, before: Entry | undefined): void {
    const name = firstLine(card);
    if ((this.#identity.name ?? name) !== name) throw this.paste.secondCamera(card.at);
    if (name) this.#identity.name = name;
    const [driver] = before?.kind === 'driver' ? firstLine(before).split(/ {2}/) : [];
    if (driver) this.#identity.driver = driver;
    this.#isCapture = true;
  }

  #readPresent(size: Entry, format: Entry): void {
    const [, width, height] = (/^\s*(\d+)\/(\d+)/.exec(size.body) ?? []).map(Number);
    const fourcc = readFourcc(this.paste, format);
    if (!this.#isCapture || !fourcc || !width || !height) return;
    this.#present = this.paste.checked(size.at, () =>
      checkPresentFormat({ fourcc, width, height }, 'format'),
    );
  }

  #readPresentRate({ at, body }: Entry): void {
    const [whole, digits] =
      new RegExp(String.raw`^\s*(?:${DECIMAL}|\w+)\s*\(\d+/\d+\)`).exec(body) ?? [];
    if (!whole) throw this.paste.cutOff(at, 'the rate is not whole');
    const present = this.#present;
    if (!present || !this.#isCapture || !(toNumber(digits) > 0)) return;
    this.#present = this.paste.checked(at, () =>
      checkPresentFormat({ ...present, fps: toNumber(digits) }, 'format'),
    );
  }

  /**
   * Refuses a "..." that shortens a list. One in prose, or in a part that profiles ignore, is
   * harmless.
   */
  #refuseElision(entry: Entry, before: Entry | undefined, after: Entry | undefined): void {
    const lines = before?.body.split('\n').slice(1) ?? [];
    const onlyItems = lines.every((line) => /^\s*(\d+:.*|Name\s*:.*)?$/.test(line));
    const endsList =
      LISTED.includes(before?.kind ?? '') && before?.kind !== 'pixelFormat' && onlyItems;
    const startsList = after?.kind === 'control' && entry.body.trim() === '' && entry.prefix === '';
    if (endsList || startsList) throw this.paste.cutOff(entry.at, 'a part has been left out here');
  }

  /**
   * Detects a paste that is cut off in the middle of a line, too early for that line to parse as an
   * entry.
   */
  #requireEnd(last: Entry, before: Entry | undefined): void {
    const end = this.paste.text.trimEnd().length - 1;
    const lines = last.body.trimEnd().split('\n');
    const line = lines.length > 1 ? (lines.at(-1)?.trim() ?? '') : '';
    const unfinished = !/\n\s*$/.test(last.body);
    const starts = [...LINE_STARTS, `[${/\d+/.exec(line)?.[0] ?? 0}]:`];
    const isPartial =
      last.kind === 'control'
        ? /^[a-z\d_]+ +(0x[\da-f]* *)?(\([a-z\d-]*\)? *)?$|^[a-z\d]+_[a-z\d_]*$/.test(line) ||
          (unfinished && lines.at(-2)?.trim() !== '' && /^[a-z\d]+( 0)?$/.test(line))
        : LISTED.includes(last.kind) &&
          line !== '' &&
          starts.some((start) => start.startsWith(line));
    const awaitsFormat =
      last.kind === 'index' ||
      last.kind === 'presentSize' ||
      (last.kind === 'queue' && before?.kind === 'index');
    if (isPartial || awaitsFormat)
      throw this.paste.cutOff(end, 'it ends in the middle of an entry');
  }
}

/** `text` is the paste's text, with the parts that are not from v4l2-ctl blanked out. */
export function readListing(paste: Paste, text: string): Partial<CameraProfile> {
  return new Listing(paste).read(text);
}
