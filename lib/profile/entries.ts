// Splits v4l2-ctl's output into entries, by the words that begin them. Line breaks are not relied
// on, since pasted text may be indented, prefixed by a log, wrapped by mail or joined into one
// line.

const QUEUE = String.raw`(?:Video|(?:Sliced )?VBI|SDR|Metadata) (?:Capture|Output|Overlay)`;
const CLASSES = [
  'User|Camera|Codec|Stateless Codec|MPEG Encoder|JPEG Compression|Image Source|Image Processing',
  'Digital Video|(?:Camera )?Flash|Detection|Colorimetry|Vivid|FM Radio \\w{1,12}|RF Tuner',
].join('|');
const CONTROL_TYPES = 'int|int64|bool|menu|intmenu|button|str|bitmask|u8|u16|u32|unknown';
const GAP = String.raw`\s{0,80}`;

const BEGINNINGS = {
  driver: String.raw`Driver name${GAP}:`,
  card: String.raw`Card type${GAP}:`,
  queue: String.raw`(?:Type${GAP}:${GAP}|Format |Streaming Parameters )${QUEUE}`,
  presentSize: String.raw`Width/Height${GAP}:`,
  presentRate: String.raw`Frames per second${GAP}:`,
  index: String.raw`Index${GAP}:(?=${GAP}\d)`,
  pixelFormat: String.raw`Pixel Format${GAP}:`,
  format: String.raw`\[\d{1,3}\]:(?=${GAP}(?:'|(?![^])))`,
  size: String.raw`Size:(?=${GAP}(?:Disc|Step|Cont|Unkn))`,
  interval: String.raw`Interval:(?=${GAP}(?:Disc|Step|Cont|Unkn))`,
  control: [
    String.raw`(?:\b[a-z\d_]{1,64} {1,80})?0x[\da-f]{8}\s{1,80}\([a-z\d-]{1,32}\)${GAP}:`,
    String.raw`\b[a-z\d_]{1,64}\s{1,80}\((?:${CONTROL_TYPES})\)${GAP}:`,
  ].join('|'),
  elision: [
    String.raw`^[[(<]? ?(?:\.{3,80}|(?:\. ){2,40}\.) ?[\])>]? {0,80}$`,
    String.raw`^(?:\.{3} ?|[[(<]|-{2,9} ?)[^\n]{0,40}(?:snip|truncated|omitted|more lines|and so on|etc\b)[^\n]{0,40}$`,
    String.raw`^\.{3}[^\n]{0,60}$|(?<= )[[(]?\.{3}[\])]?(?= |$)`,
  ].join('|'),
  // These only end the entry before them.
  other: [
    `(?:${CLASSES}) Controls|Bus info|Driver Info|ioctl: VIDIOC|error -?\\d{1,4} getting`,
    String.raw`(?:(?<!\S)\S{0,80}[$#%] )?(?:sudo )?v4l2-ctl`,
  ].join('|'),
};

export type EntryKind = keyof typeof BEGINNINGS;

export interface Entry {
  readonly kind: EntryKind;
  /** Where it starts in the paste. */
  readonly at: number;
  /** What is before it on its line, such as a log's time. */
  readonly prefix: string;
  readonly beginning: string;
  /** All from there to the next entry. */
  readonly body: string;
  readonly isLast: boolean;
}

const KINDS = Object.keys(BEGINNINGS) as EntryKind[];
const ANY_BEGINNING = new RegExp(KINDS.map((kind) => `(${BEGINNINGS[kind]})`).join('|'), 'gm');
const LONGEST_PREFIX = 120;

/**
 * Removes Markdown and typographic characters, and records each remaining character's original
 * offset.
 */
function withoutMarkup(text: string): { plain: string; origin: (offset: number) => number } {
  const removed: number[] = [];
  const plain = text
    .replace(/[\u2018\u2019\u2032]/g, "'")
    .replace(/[\u2010-\u2015\u2212]/g, '-')
    .replace(/(?<=\d)\u00d7(?=\d)/g, 'x')
    .replace(/\\[nt](?=\\[nt])|(?<=\\[nt])\\[nt]/g, '  ')
    .replace(
      /\*\*|`+|^~~~+|\\(?=[_[\]()*#'-])|<\/?(?:br ?\/?|b|code|pre|p)>|\[\/?code\]/gm,
      (mark, at: number) => {
        for (let left = mark.length; left > 0; left--)
          removed.push(at - removed.length + mark.length - left);
        return '';
      },
    );
  let passed = 0;
  // Entries come in order.
  const origin = (offset: number): number => {
    while ((removed[passed] ?? Infinity) <= offset) passed++;
    return offset + passed;
  };
  return { plain, origin };
}

export function entriesOf(text: string): Entry[] {
  const { plain, origin } = withoutMarkup(text);
  const found = [...plain.matchAll(ANY_BEGINNING)];
  return found.map((match, position) => {
    const next = found[position + 1];
    const before = plain.slice(Math.max(0, match.index - LONGEST_PREFIX), match.index);
    return {
      kind: KINDS[match.indexOf(match[0], 1) - 1] ?? 'other',
      at: origin(match.index),
      prefix: before.slice(before.lastIndexOf('\n') + 1),
      beginning: match[0],
      body: plain.slice(match.index + match[0].length, next?.index),
      isLast: next === undefined,
    };
  });
}
