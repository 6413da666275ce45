// The test picture in whatever format a camera offers.
import { isJpeg } from '../../format/fourcc';
import { layOutPlanes, totalSize } from '../../format/layout';
import type { Choice } from '../../format/modes';
import { sourceFormats } from '../../image/packings';
import { patternBands, type PatternControls, stripedRow } from '../../virtual/pattern';
import { packRgb } from './pack-rgb';
import { patternH264 } from './pattern-h264';
import { patternJpeg } from './pattern-jpeg';

/** Makes one frame of a stream, tightly packed. `index` counts the frames that were made before it. */
export type PatternGenerator = (
  index: number,
  sequence: number,
  controls: PatternControls,
) => Buffer;

/** Whether `patternIn` takes this format. */
export const canDraw = (fourcc: string): boolean =>
  sourceFormats.has(fourcc) || isJpeg(fourcc) || fourcc === 'H264';

/** Two rows of each band are packed, since mosaics and chroma repeat only after two. */
function rawPattern(
  { fourcc, width, height }: Choice,
  sequence: number,
  controls: PatternControls,
): Buffer {
  const layout = layOutPlanes(fourcc, width, height) ?? [];
  const sampleLayout = layOutPlanes(fourcc, width, 2) ?? [];
  const data = Buffer.allocUnsafeSlow(totalSize(layout));
  for (const band of patternBands(sequence, controls)) {
    const row = stripedRow(band, { width, stride: 3 * width }, (colour) => [...colour, ...colour]);
    const sample = packRgb(Buffer.concat([row, row]), fourcc, width, 2);
    layout.forEach(({ size }, plane) => {
      const rows = sample.subarray(
        ...[plane, plane + 1].map((end) => totalSize(sampleLayout.slice(0, end))),
      );
      const edge = (place: number): number =>
        totalSize(layout.slice(0, plane)) +
        Math.min(size, Math.ceil((place * height) / 2) * rows.length);
      data.fill(rows, edge(band.top), edge(band.bottom));
    });
  }
  return data;
}

export function patternIn(mode: Choice): PatternGenerator {
  if (mode.fourcc === 'H264') {
    const make = patternH264(mode);
    return (index) => make(index);
  }
  return isJpeg(mode.fourcc)
    ? (_, sequence, controls) => patternJpeg(patternBands(sequence, controls), mode)
    : (_, sequence, controls) => rawPattern(mode, sequence, controls);
}
