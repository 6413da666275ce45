// What native/pixels/deep-grey.cc does, with the same rounding.
import type { ConvertJob, PixelPlane } from '../../native/pixels';
import { resample } from './resample';
import { readSamples } from './unpack';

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

export function deepGreyInJavaScript(job: ConvertJob, source: readonly PixelPlane[]): Buffer {
  const { unpack, background, width, height, inner, transposed } = job;
  const data = new Uint16Array(width * height).fill(257 * (background[0] ?? 0));
  for (const { plane, rows, channels } of job.planeFilters) {
    const size = job.sourceSizes[plane] as ConvertJob['sourceSizes'][number];
    const stored = source[plane] as PixelPlane;
    const samples = readSamples(stored, unpack.storage, size.samples, size.rows);
    widen(samples, unpack.high);
    for (const { offset, step, columns } of channels) {
      resample(
        { data: samples, stride: size.samples, offset, step },
        { rows, columns, transposed },
        { data: data.subarray(inner.top * width + inner.left), stride: width },
      );
    }
  }
  return Buffer.from(data.buffer);
}
