// Grey and depth with all their bits, for a 16-bit PNG.
import type { Picture } from '../format/picture';
import { optionalAddon } from '../native/addon';
import type { Geometry } from './geometry';
import { fastest } from './implementations';
import { sourceFormats, targetSamples } from './packings';
import { planFor } from './plan';
import { deepGreyInJavaScript } from './reference/deep-grey';
import { wholePlanes } from './render';

/** Whether a format is grey, or depth, of more than 8 bits. */
export function isDeepGrey(fourcc: string): boolean {
  const samples = sourceFormats.get(fourcc);
  return samples?.packing === 'grey' && samples.unpack !== undefined;
}

/**
 * The picture as tightly packed 16-bit grey, in this CPU's byte order, made on the thread pool.
 * The source is read before this returns.
 */
export async function toDeepGrey(
  source: Picture,
  geometry: Geometry,
): Promise<Pick<Picture, 'fourcc' | 'width' | 'height' | 'data'>> {
  const plan = planFor(source, { to: targetSamples('GREY'), geometry });
  const { job } = plan;
  const planes = wholePlanes(source, plan);
  const native = optionalAddon();
  const data = native
    ? await native.renderDeepGrey(job, planes, fastest())
    : deepGreyInJavaScript(job, planes);
  return { fourcc: 'Y16 ', width: job.width, height: job.height, data };
}
