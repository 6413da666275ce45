// Carries out a plan on an uncompressed picture, on the calling thread.
import { types } from 'node:util';
import type { RawPlaneLayout } from '../format/layout';
import { type Picture, type Plane, splitPlanes } from '../format/picture';
import { codedError } from '../util/errors';
import { rangeError } from '../util/validate';
import { runJob } from './implementations';
import { type ConvertPlan, planFor, type ConvertRequest } from './plan';

/** An uncompressed picture is read only through its planes. */
export type RawPicture = Omit<Picture, 'data'>;

/** A tightly packed result, and the plan that made it. */
export interface Rendered {
  readonly data: Buffer;
  readonly planes: readonly Plane[];
  readonly plan: ConvertPlan;
}

/** The source's planes. Throws if one is too short for its part of a tight layout. */
export function checkPlanes(
  { fourcc, width, height, planes }: RawPicture,
  layout: readonly Pick<RawPlaneLayout, 'rows' | 'rowBytes'>[],
): Plane[] {
  return layout.map(({ rows, rowBytes }, index) => {
    const plane = planes[index] ?? { data: Buffer.alloc(0), stride: rowBytes };
    const { data, stride } = plane;
    if (!Number.isInteger(stride) || stride < rowBytes) {
      throw rangeError(`the stride of plane ${index}`, `an integer from ${rowBytes} up`, stride);
    }
    // The last row needs no padding.
    const needed = (rows - 1) * stride + rowBytes;
    if (data.length < needed) {
      throw codedError(
        'ERR_FRAME_TOO_SHORT',
        `the frame is too short for ${width}x${height} ${fourcc}: plane ${index} has ${data.length} of ${needed} bytes`,
      );
    }
    return plane;
  });
}

/** The source's planes, starting at the corner of any crop. Throws if one is too short. */
export function wholePlanes(source: RawPicture, { sourceLayout, corner }: ConvertPlan): Plane[] {
  const planes = checkPlanes(source, sourceLayout);
  if (!corner) return planes;
  return planes.map(({ data, stride }, index) => {
    const [left = 0, top = 0] = corner[index] ?? [];
    return { data: data.subarray(top * stride + left), stride };
  });
}

function overlap(a: Uint8Array, b: Uint8Array): boolean {
  const start = Math.max(a.byteOffset, b.byteOffset);
  return (
    a.buffer === b.buffer && start < a.byteOffset + a.length && start < b.byteOffset + b.length
  );
}

/** The caller's memory for a result. */
export type PixelArray = Uint8Array | Uint8ClampedArray | Float32Array;

export const isByteArray = (value: unknown): boolean =>
  types.isUint8Array(value) || types.isUint8ClampedArray(value);

/**
 * The first `size` bytes of the caller's `into`. Throws if it is too small, or overlaps the
 * source's `planes`.
 */
export function borrowMemory(
  into: PixelArray,
  size: number,
  planes: readonly Plane[] = [],
): Buffer {
  const length = size / into.BYTES_PER_ELEMENT;
  if (into.length < length) {
    throw rangeError('into.length', `at least ${length}, the size of the result`, into.length);
  }
  const memory = Buffer.from(into.buffer, into.byteOffset, size);
  if (planes.some(({ data }) => overlap(data, memory))) {
    throw Object.assign(new TypeError('into must not overlap the frame that is being converted'), {
      code: 'ERR_INVALID_ARG_VALUE',
    });
  }
  return memory;
}

export function rendered(plan: ConvertPlan, data: Buffer): Rendered {
  return { data, planes: splitPlanes(data, plan.targetLayout), plan };
}

/** `implementation` is one of `implementations()`, for comparing them. */
export function render(
  source: RawPicture,
  request: ConvertRequest,
  into?: PixelArray,
  implementation?: string,
): Rendered {
  const plan = planFor(source, request);
  const planes = wholePlanes(source, plan);
  const { targetSize } = plan;
  const data = into ? borrowMemory(into, targetSize, planes) : Buffer.allocUnsafeSlow(targetSize);
  const result = rendered(plan, data);
  runJob(plan.job, planes, result, implementation);
  return result;
}
