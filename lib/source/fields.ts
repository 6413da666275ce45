// Interlaced frames, whose even and odd rows were taken at different times.
import { layOutPlanes, totalSize } from '../format/layout';
import { type Picture, splitPlanes } from '../format/picture';
import { canConvert, convertRaw } from '../image/convert';
import type { Geometry } from '../image/geometry';
import { sourceFormats } from '../image/packings';
import type { Scan } from '../port/port';
import type { Field } from '../vb2/types';

/** Which field is the older, or nothing for a picture that was taken at one time. */
export function firstFieldOf(field: Field, scan: Scan): Scan['firstField'] | undefined {
  if (field === 'interlaced') return scan.firstField;
  if (field === 'interlaced-tb' || field === 'seq-tb') return 'top';
  return field === 'interlaced-bt' || field === 'seq-bt' ? 'bottom' : undefined;
}

/** The pixels' shape and the order of fields, once a geometry has been applied. */
export function scanAfter(
  { pixelAspect, firstField }: Pick<Scan, 'pixelAspect'> & Partial<Scan>,
  geometry: Geometry,
): Pick<Scan, 'pixelAspect'> & Partial<Scan> {
  const { crop, rotate = 0, flip = 'horizontal', width, height, fit } = geometry;
  // Rows of 4:2:0 chroma take turns between the fields too, so the pattern is four rows long.
  const keepsRows =
    rotate === 0 && flip === 'horizontal' && !width && !height && (crop?.top ?? 0) % 4 === 0;
  const [wide, high] = width && height && fit === 'fill' ? [1, 1] : pixelAspect;
  return {
    pixelAspect: rotate % 180 === 0 ? [wide, high] : [high, wide],
    firstField: keepsRows ? firstField : undefined,
  };
}

/** The top or the bottom field as a picture of half the height, in place. */
function fieldOf(picture: Picture, field: Field, bottom: boolean): Picture {
  const { fourcc, width, height, colorSpace, data } = picture;
  const layout = layOutPlanes(fourcc, width, height / 2) ?? [];
  const planes = picture.planes.map((plane, index) => {
    if (!field.startsWith('seq'))
      return { data: plane.data.subarray(bottom ? plane.stride : 0), stride: 2 * plane.stride };
    const second = bottom === (field === 'seq-tb');
    const start = second ? (layout[index]?.rows ?? 0) * plane.stride : 0;
    return { data: plane.data.subarray(start), stride: plane.stride };
  });
  return { fourcc, width, height: height / 2, colorSpace, data, planes };
}

function weave(fields: readonly [top: Picture, bottom: Picture]): Picture {
  const [{ fourcc, width, height, colorSpace }] = fields;
  const layout = layOutPlanes(fourcc, width, 2 * height) ?? [];
  const data = Buffer.alloc(totalSize(layout));
  const planes = splitPlanes(data, layout);
  layout.forEach(({ rows, rowBytes }, index) => {
    for (let row = 0; row < rows; row++) {
      const [from, to] = [fields[row & 1]?.planes[index], planes[index]];
      const start = (row >> 1) * (from?.stride ?? 0);
      if (to) from?.data.copy(to.data, row * rowBytes, start, start + rowBytes);
    }
  });
  return { fourcc, width, height: 2 * height, colorSpace, data, planes };
}

/**
 * An uncompressed frame of two fields as encoders take it: row about, and in 4:2:0 with each
 * field's colour its own. Any other frame stays as it is.
 */
export function interleaveFields(frame: Picture & { readonly field: Field }): Picture {
  const { fourcc, width, height, field } = frame;
  const twoFields = field.startsWith('interlaced') || field.startsWith('seq');
  if (!twoFields || height % 2 !== 0 || !layOutPlanes(fourcc, width, height)) return frame;
  // Half the rows of a mosaic are no picture, and deep samples have yet to be given their range.
  const converts =
    height % 4 === 0 && canConvert(fourcc, 'YU12') && !sourceFormats.get(fourcc)?.unpack;
  const take = (bottom: boolean): Picture =>
    converts ? convertRaw(fieldOf(frame, field, bottom), 'YU12') : fieldOf(frame, field, bottom);
  return weave([take(false), take(true)]);
}
