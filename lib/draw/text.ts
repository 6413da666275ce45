// Sets text in lines from left to right, a glyph for each character.
import type { Rectangle, Size } from '../format/picture';
import { type Glyph, glyphOf } from './font';
import type { Bitmap } from './outline';
import { clip } from './region';
import { type CheckedText, TEXT_SIZES } from './shapes';

/** In multiples of the font's size. */
const LINE = { height: 4 / 3, baseline: 1.03, padding: 0.25 };

export const defaultTextSize = ({ height }: Size): number =>
  Math.min(Math.max(Math.round(height / 30), 12), TEXT_SIZES.max);

interface PlacedGlyph extends Rectangle {
  readonly glyph: Glyph;
}

export interface TextLayout {
  /** The lines, with room on either side if they have a background. */
  readonly box: Rectangle;
  /** Those that show in the picture. */
  readonly glyphs: readonly PlacedGlyph[];
}

/** Joiners, marks of direction and the like have no glyph. */
const linesOf = (text: string): string[] =>
  text
    .normalize('NFC')
    .replace(/\p{Default_Ignorable_Code_Point}/gu, '')
    .replaceAll('\t', ' ')
    .split(/\r\n?|\n/);

export function layOutText(shape: CheckedText, picture: Size): TextLayout {
  const { text, left, top, size = defaultTextSize(picture) } = shape;
  const padding = shape.background ? Math.round(LINE.padding * size) : 0;
  const lineHeight = Math.round(LINE.height * size);
  const lines = text === '' ? [] : linesOf(text);
  const glyphs: PlacedGlyph[] = [];
  let right = left;
  lines.forEach((line, index) => {
    const baseline = top + index * lineHeight + Math.round(LINE.baseline * size);
    let pen = left + padding;
    for (const character of line) {
      if (pen > picture.width + size) break;
      const glyph = glyphOf(character, size);
      const { width, height } = glyph;
      const box = { left: Math.round(pen) + glyph.left, top: baseline + glyph.top, width, height };
      if (clip(box, picture)) glyphs.push({ ...box, glyph });
      pen += glyph.advance;
    }
    right = Math.max(right, Math.ceil(pen) + padding);
  });
  return { box: { left, top, width: right - left, height: lines.length * lineHeight }, glyphs };
}

/** The rectangle around the glyphs, as far as it is in the picture. */
export function inkOf({ glyphs }: TextLayout, picture: Size): Rectangle | undefined {
  let [left, top, right, bottom] = [picture.width, picture.height, 0, 0];
  for (const each of glyphs) {
    [left, top] = [Math.min(left, each.left), Math.min(top, each.top)];
    right = Math.max(right, each.left + each.width);
    bottom = Math.max(bottom, each.top + each.height);
  }
  return clip({ left, top, width: right - left, height: bottom - top }, picture);
}

export function renderText({ glyphs }: TextLayout, ink: Rectangle): Bitmap {
  const coverage = new Uint8ClampedArray(ink.width * ink.height);
  for (const { glyph, ...box } of glyphs) {
    const [left, top] = [box.left - ink.left, box.top - ink.top];
    const shown = clip({ ...box, left, top }, ink);
    if (!shown) continue;
    const source = glyph.coverage;
    for (let y = shown.top; y < shown.top + shown.height; y++) {
      let from = (y - top) * box.width + shown.left - left;
      for (let to = y * ink.width + shown.left, end = to + shown.width; to < end; to++, from++)
        coverage[to] = (coverage[to] ?? 0) + (source[from] ?? 0);
    }
  }
  return { ...ink, coverage: new Uint8Array(coverage.buffer) };
}
