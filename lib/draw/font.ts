// The glyphs of Open Sans, which comes in a package, so that no font of the system's is needed.
import { readFileSync } from 'node:fs';
import { codedError, toError } from '../util/errors';
import { lazily, resolveAtRunTime } from '../util/load';
import { type Bitmap, fillOutline } from './outline';
import type { Point, Polygon } from './region';

/** What is used of opentype.js, which has no types. TrueType's curves are all quadratic. */
type PathCommand =
  | { type: 'M' | 'L'; x: number; y: number }
  | { type: 'Q'; x1: number; y1: number; x: number; y: number }
  | { type: 'Z' };

interface FontFile {
  readonly unitsPerEm: number;
  charToGlyphIndex(character: string): number;
  charToGlyph(character: string): { advanceWidth: number; path: { commands: PathCommand[] } };
}

/** Its bitmap is placed from the pen, which is on the baseline. */
export interface Glyph extends Bitmap {
  readonly advance: number;
}

/** The package has a file for each of these. Each is read when a character is first looked for in it. */
const SUBSETS = 'latin latin-ext greek cyrillic vietnamese cyrillic-ext greek-ext math symbols';
const CACHE_BYTES = 8 * 2 ** 20;
const GLYPH_OVERHEAD = 256;

const opentype = lazily<{ parse(file: ArrayBuffer): FontFile }>(() =>
  // eslint-disable-next-line @typescript-eslint/no-require-imports -- only text needs it
  require('opentype.js'),
);

function readFont(subset: string): FontFile {
  try {
    const path = resolveAtRunTime(
      `@fontsource/open-sans/files/open-sans-${subset}-600-normal.woff`,
    );
    return opentype().parse(new Uint8Array(readFileSync(path)).buffer);
  } catch (cause) {
    const reason = toError(cause).message.split('\n')[0] ?? '';
    const message = `drawing text needs the package @fontsource/open-sans, which did not load (${reason})`;
    throw codedError('ERR_FONT_UNAVAILABLE', message, { cause });
  }
}

const fonts = SUBSETS.split(' ').map((subset) => lazily<FontFile>(() => readFont(subset)));

/** Lines that stay within a twentieth of a pixel of the curve. */
function flatten([x0, y0]: Point, [x1, y1]: Point, [x2, y2]: Point): Point[] {
  const bend = Math.hypot(x0 - 2 * x1 + x2, y0 - 2 * y1 + y2);
  const count = Math.max(Math.ceil(Math.sqrt(5 * bend)), 1);
  return Array.from({ length: count }, (_, index) => {
    const t = (index + 1) / count;
    const [a, b, c] = [(1 - t) ** 2, 2 * t * (1 - t), t ** 2];
    return [a * x0 + b * x1 + c * x2, a * y0 + b * y1 + c * y2];
  });
}

function contoursOf(commands: readonly PathCommand[], scale: number): Polygon[] {
  const contours: Point[][] = [];
  const inPixels = (x: number, y: number): Point => [x * scale, -y * scale];
  for (const command of commands) {
    if (command.type === 'Z') continue;
    if (command.type === 'M') contours.push([]);
    const [contour = [], end] = [contours.at(-1), inPixels(command.x, command.y)];
    if (command.type !== 'Q') contour.push(end);
    else contour.push(...flatten(contour.at(-1) ?? end, inPixels(command.x1, command.y1), end));
  }
  return contours;
}

function missingGlyph(size: number): Glyph {
  const box = (inset: number): Point[] => {
    const [left, right] = [0.1 * size + inset, 0.6 * size - inset];
    const [top, bottom] = [-0.72 * size + inset, -inset];
    return [
      [left, top],
      [right, top],
      [right, bottom],
      [left, bottom],
    ];
  };
  return { ...fillOutline([box(0), box(0.08 * size).reverse()]), advance: 0.7 * size };
}

/** Formatted dates and numbers have narrow spaces and hyphens that the font lacks. */
const plain = (character: string): string =>
  character.replace(/\p{Zs}/u, ' ').replace(/[\u2010-\u2012]/, '-');

function render(character: string, size: number): Glyph {
  const font = /\p{Cc}/u.test(character)
    ? undefined
    : fonts.find((each) => each().charToGlyphIndex(character) > 0)?.();
  if (!font)
    return plain(character) === character ? missingGlyph(size) : render(plain(character), size);
  const { advanceWidth, path } = font.charToGlyph(character);
  const scale = size / font.unitsPerEm;
  return { ...fillOutline(contoursOf(path.commands, scale)), advance: advanceWidth * scale };
}

const cache = new Map<string, Glyph>();
let cachedBytes = 0;

/** `character` is one code point. */
export function glyphOf(character: string, size: number): Glyph {
  const key = `${size} ${character}`;
  let glyph = cache.get(key);
  if (glyph) return glyph;
  if (cachedBytes > CACHE_BYTES) {
    cache.clear();
    cachedBytes = 0;
  }
  cache.set(key, (glyph = render(character, size)));
  cachedBytes += glyph.coverage.length + GLYPH_OVERHEAD;
  return glyph;
}
