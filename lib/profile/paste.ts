// Makes plain text of what has been through a terminal, an editor, mail or a web page. Each line
// keeps its number.
import { codedError } from '../util/errors';

/** The longest listings, of all the controls and modes of a test driver, take a tenth of this. */
export const MAX_LISTING_BYTES = 2 ** 20;
const SHOWN_CHARACTERS = 70;

const ENTITIES: Readonly<Record<string, string>> = {
  amp: '&',
  lt: '<',
  gt: '>',
  quot: '"',
  nbsp: ' ',
  apos: "'",
  '#39': "'",
  '#039': "'",
  '#x27': "'",
};

/** Listings are nearly all ASCII, so UTF-16 without its mark shows by its zeros. */
function encodingOf(bytes: Uint8Array): 'utf-16le' | 'utf-16be' | undefined {
  if (bytes[0] === 0xff && bytes[1] === 0xfe) return 'utf-16le';
  if (bytes[0] === 0xfe && bytes[1] === 0xff) return 'utf-16be';
  const start = bytes.subarray(0, 256);
  const mostlyZero = (parity: number): boolean =>
    start.filter((byte, at) => byte === 0 && at % 2 === parity).length > start.length / 4;
  if (mostlyZero(1)) return 'utf-16le';
  return mostlyZero(0) ? 'utf-16be' : undefined;
}

function decode(input: Uint8Array): string {
  const bytes = Buffer.from(input);
  const encoding = encodingOf(bytes);
  const pairs = bytes.subarray(0, bytes.length & ~1);
  if (encoding) return (encoding === 'utf-16be' ? pairs.swap16() : pairs).toString('utf16le');
  const text = bytes.toString();
  // A device name may be cut in mid-character, so text is taken for a legacy code page only if it
  // has no valid multi-byte character.
  const isUtf8 = !text.includes('\ufffd') || /[^\0-\x7f\ufffd]/.test(text);
  if (isUtf8) return text;
  return bytes
    .toString('latin1')
    .replace(/[\x91\x92]/g, "'")
    .replaceAll('\x96', '-');
}

/** Mail's quoted-printable. A line that it broke is joined, and the break comes after that line. */
function withoutMailEncoding(text: string): string {
  if (!/=3D|^=09|[) ]=20$/m.test(text)) return text;
  return text
    .replace(/^(?:.*=\n)+.*/gm, (lines) => {
      const parts = lines.split('=\n');
      return parts.join('') + '\n'.repeat(parts.length - 1);
    })
    .replace(/(?:=(?:3D|20|09|[C-E][\dA-F](?:=[89AB][\dA-F])+))+/g, (codes) =>
      Buffer.from(codes.replaceAll('=', ''), 'hex').toString(),
    );
}

/** What a person pasted. */
export class Paste {
  /** Without indentation and marks of quoting. */
  readonly text: string;

  constructor(input: string | Uint8Array) {
    if (input.length > MAX_LISTING_BYTES || Buffer.byteLength(input) > MAX_LISTING_BYTES) {
      const message = `the listing is larger than the limit of ${MAX_LISTING_BYTES} bytes`;
      throw codedError('ERR_INVALID_PROFILE', message);
    }
    const lines = (typeof input === 'string' ? input : decode(input))
      .replace(/\r*\n|\r/g, '\n')
      // eslint-disable-next-line no-control-regex -- a terminal's colours and titles
      .replace(/\x1b(?:\[[\d;?]{0,32}[a-z]|\][^\x07\n]{0,256}\x07)|[\0\u200b\ufeff]/gi, '');
    this.text = withoutMailEncoding(lines)
      .replace(/&(#?\w{2,4});/g, (entity, name: string) => ENTITIES[name] ?? entity)
      .replace(/[^\S\n]/g, ' ')
      .replaceAll('\u2026', '...')
      .replace(/^[ >|#*+/]+/gm, '');
  }

  lineAt(offset: number): number {
    return this.text.slice(0, offset).split('\n').length;
  }

  /** The error for what is wrong at this place in the text. */
  refuse(offset: number, reason: string): Error {
    const line = this.lineAt(offset);
    const start = this.text.slice(0, offset).lastIndexOf('\n') + 1;
    // A listing may be all on one line.
    const from = offset - start > SHOWN_CHARACTERS / 2 ? offset : start;
    const [shown = ''] = this.text.slice(from, from + SHOWN_CHARACTERS).split('\n');
    const message = `line ${line} (${JSON.stringify(shown.trim())}): ${reason}`;
    return Object.assign(codedError('ERR_INVALID_PROFILE', message), { line });
  }

  cutOff(offset: number, detail: string): Error {
    return this.refuse(offset, `the listing is cut off: ${detail}`);
  }

  secondCamera(offset: number): Error {
    return this.refuse(
      offset,
      'this is of another camera than what came before; give one at a time',
    );
  }

  /** Runs a check. If it throws, the error is reported at this offset in the paste. */
  checked<T>(offset: number, check: () => T): T {
    try {
      return check();
    } catch (error) {
      throw this.refuse(offset, (error as Error).message);
    }
  }
}
