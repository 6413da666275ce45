import type { ColorSpace } from '../format/color-space';
import { isJpeg } from '../format/fourcc';
import { layOutPlanes, type RawPlaneLayout, totalSize } from '../format/layout';
import type { Picture } from '../format/picture';
import { codedError } from '../util/errors';
import { integer } from '../util/validate';
import { type Samples, sourceFormats, targetNames } from './packings';
import { type Coding, makeRecipe, type Recipe } from './recipe';

/** All of a conversion that is the same for every frame of a stream. */
export interface Plan {
  readonly from: Samples;
  readonly to: Samples;
  readonly recipe: Recipe;
  /** Both are tight. The source's own strides come with each frame. */
  readonly sourceLayout: readonly RawPlaneLayout[];
  readonly targetLayout: readonly RawPlaneLayout[];
  readonly targetSize: number;
}

interface Conversion extends Pick<Picture, 'fourcc' | 'width' | 'height'>, ColorSpace {
  readonly target: string;
}

const REMEMBERED_PLANS = 8;
const side = integer(1, 65536);

function sourceSamples(fourcc: string): Samples {
  const samples = sourceFormats.get(fourcc);
  if (samples) return samples;
  if (isJpeg(fourcc)) {
    throw codedError(
      'ERR_UNSUPPORTED_FORMAT',
      `${fourcc} must be decoded first, with "await frame.convert(format)"`,
    );
  }
  const supported = [...sourceFormats.keys(), 'MJPG', 'JPEG'].join(', ');
  throw codedError(
    'ERR_UNSUPPORTED_FORMAT',
    `cannot convert from ${fourcc.trim()}; the formats that can be converted are ${supported}`,
  );
}

/** Throws unless pictures can be converted to this format. */
export function targetSamples(fourcc: string): Samples {
  const samples = sourceFormats.get(fourcc);
  if (samples && targetNames.has(fourcc)) return samples;
  const supported = [...targetNames.values()].join(', ');
  const hint = isJpeg(fourcc) ? `; for a JPEG use encode('jpeg')` : '';
  throw codedError(
    'ERR_UNSUPPORTED_FORMAT',
    `cannot convert to ${fourcc.trim()}; the formats to convert to are ${supported}${hint}`,
  );
}

/** Plans afresh. `coding` is for a conversion from RGB to YUV only. */
export function makePlan(conversion: Conversion, coding?: Coding): Plan {
  const from = sourceSamples(conversion.fourcc);
  const to = targetSamples(conversion.target);
  const width = side(conversion.width, 'width');
  const height = side(conversion.height, 'height');
  const targetLayout = layOutPlanes(conversion.target, width, height) ?? [];
  return {
    from,
    to,
    recipe: makeRecipe(from, to, conversion, coding),
    sourceLayout: layOutPlanes(conversion.fourcc, width, height) ?? [],
    targetLayout,
    targetSize: totalSize(targetLayout),
  };
}

const recent: { readonly conversion: Conversion; readonly plan: Plan }[] = [];

/** Plans a conversion, or throws why there is none. Planning costs as much as a small picture. */
export function planFor({ fourcc, width, height, colorSpace }: Picture, target: string): Plan {
  const { primaries, transfer, matrix, fullRange } = colorSpace;
  for (const { conversion: known, plan } of recent) {
    const sameFormats = known.fourcc === fourcc && known.target === target;
    const sameSize = known.width === width && known.height === height;
    const sameCoding = known.matrix === matrix && known.fullRange === fullRange;
    const sameLight = known.primaries === primaries && known.transfer === transfer;
    if (sameFormats && sameSize && sameCoding && sameLight) return plan;
  }
  const conversion = { fourcc, target, width, height, primaries, transfer, matrix, fullRange };
  const plan = makePlan(conversion);
  if (recent.unshift({ conversion, plan }) > REMEMBERED_PLANS) recent.pop();
  return plan;
}
