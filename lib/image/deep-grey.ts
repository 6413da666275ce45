// Grey and depth with all their bits, for a 16-bit PNG.
import type { Picture, Plane } from '../format/picture';
import { resample } from './reference/resample';
import { readSamples } from './reference/unpack';
import { makeFilter } from './filter';
import { type Geometry, isIdentity } from './geometry';
import { sourceFormats, targetSamples } from './packings';
import { planFor } from './plan';
import { wholePlanes } from './render';

/** Whether a format is grey, or depth, of more than 8 bits. */
export function isDeepGrey(fourcc: string): boolean {
  const samples = sourceFormats.get(fourcc);
  return samples?.packing === 'grey' && samples.unpack !== undefined;
}

/**
 * Scales samples to 16 bits by shifting them up and repeating their top bits below. White stays
 * white, and no bit is lost.
 */
function widen(samples: Uint16Array, white: number): void {
  const bits = Math.log2(white + 1);
  if (bits === 16) return;
  for (let at = 0; at < samples.length; at++) {
    const sample = Math.min(samples[at] ?? 0, white);
    samples[at] = (sample << (16 - bits)) | (sample >> (2 * bits - 16));
  }
}

/** A copy of the picture as tightly packed 16-bit grey, in this CPU's byte order. */
export function toDeepGrey(
  source: Picture,
  geometry: Geometry,
): Pick<Picture, 'fourcc' | 'width' | 'height' | 'data'> {
  const plan = planFor(source, { to: targetSamples('GREY'), geometry });
  const { unpack, background, width, height, inner, transposed } = plan.job;
  const plane = wholePlanes(source, plan)[0] as Plane;
  let samples = readSamples(plane, unpack.storage, source.width, source.height);
  widen(samples, unpack.high);
  if (!isIdentity(plan.transform, source)) {
    const { x, y } = plan.transform;
    const data = new Uint16Array(width * height).fill(257 * (background[0] ?? 0));
    resample(
      { data: samples, stride: source.width, offset: 0, step: 1 },
      { rows: makeFilter(y), columns: makeFilter(x), transposed },
      { data: data.subarray(inner.top * width + inner.left), stride: width },
    );
    samples = data;
  }
  return { fourcc: 'Y16 ', width, height, data: Buffer.from(samples.buffer) };
}
