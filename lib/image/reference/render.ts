// The reference implementation of native/pixels/render.cc. It works on the whole picture as one
// band.
import type { PixelPlane, ConvertJob } from '../../native/pixels';
import { isPlain, rowLoopArgs, planeSizes, tightPlanes, tightSize } from '../row-loop-args';
import { convertInJavaScript } from './convert';
import { resample } from './resample';
import { unpackPlane } from './unpack';

const { fround } = Math;

function fillBand(job: ConvertJob, source: readonly PixelPlane[]): PixelPlane[] {
  const { unpack, inner, transposed } = job;
  const planes = job.sourceSizes.map(({ samples, rows }, index) =>
    unpackPlane(source[index] as PixelPlane, unpack, samples, rows),
  );
  const band = planeSizes(job.from, inner.width, inner.height).map(([stride, rows]) => ({
    data: new Uint8Array(stride * rows),
    stride,
  }));
  for (const { plane, rows, channels } of job.planeFilters) {
    for (const { offset, step, bandPlane, columns } of channels) {
      const from = { ...(planes[plane] as PixelPlane), offset, step };
      resample(from, { rows, columns, transposed }, band[bandPlane] as PixelPlane);
    }
  }
  return band;
}

/** The float for one channel's 8-bit level, rounded as the addon's 32-bit arithmetic rounds it. */
export function toFloat(floats: Float32Array, channel: number, level: number): number {
  return fround(level - (floats[2 * channel] ?? 0)) / (floats[2 * channel + 1] ?? 1);
}

function toFloats({ floats, to }: ConvertJob, levels: Uint8Array, plane: number): Uint8Array {
  const channel = (at: number): number => (to.packing === 'planarRgb' ? plane : at % 3);
  return new Uint8Array(
    Float32Array.from(levels, (level, at) => toFloat(floats, channel(at), level)).buffer,
  );
}

/** Paints the whole target with the bars' colour, and lays the picture over that. */
function layOver(job: ConvertJob, picture: readonly PixelPlane[], target: Uint8Array): void {
  const sampleBytes = job.floats.length > 0 ? 4 : 1;
  const margins = planeSizes(job.to, job.inner.left, job.inner.top);
  let end = 0;
  planeSizes(job.to, job.width, job.height).forEach(([samples, rows], plane) => {
    const stride = samples * sampleBytes;
    const memory = Buffer.from(target.buffer, target.byteOffset + end, stride * rows);
    end += memory.length;
    memory.fill(job.background.subarray(12 * plane, 12 * (plane + 1)));
    const levels = picture[plane] as PixelPlane;
    const data = sampleBytes > 1 ? toFloats(job, levels.data, plane) : levels.data;
    const rowBytes = levels.stride * sampleBytes;
    const [left = 0, top = 0] = margins[plane] ?? [];
    for (let y = 0; y * rowBytes < data.length; y++) {
      memory.set(
        data.subarray(y * rowBytes, (y + 1) * rowBytes),
        (top + y) * stride + left * sampleBytes,
      );
    }
  });
}

/** Does what the addon's `renderPixels` does. The caller has checked the planes' sizes. */
export function renderInJavaScript(
  job: ConvertJob,
  source: readonly PixelPlane[],
  target: Uint8Array,
): void {
  if (isPlain(job)) return convertInJavaScript(rowLoopArgs(job, source, tightPlanes(job, target)));
  const band = job.planeFilters.length > 0 ? fillBand(job, source) : undefined;
  const planeOrder = band?.map((_, plane) => plane) ?? job.planeOrder;
  const picture = new Uint8Array(tightSize(job.to, job.inner.width, job.inner.height));
  const step = rowLoopArgs({ ...job, planeOrder }, band ?? source, tightPlanes(job, picture));
  convertInJavaScript(step);
  layOver(job, step.target.planes, target);
}
