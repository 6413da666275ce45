import type { Field } from '../vb2/types';
import { type Colorimetry, type ColorSpace, resolveColorSpace } from './color-space';
import { layOutPlanes, type PlaneLayout, type RawPlaneLayout } from './layout';
import type { Fourcc } from './names';

/** What a device has granted. */
export interface Format {
  readonly fourcc: Fourcc;
  readonly width: number;
  readonly height: number;
  /** The nominal rate, if the device states one. */
  readonly fps: number | undefined;
  /** One for each colour plane; for a format whose structure is unknown, each memory plane. */
  readonly planes: readonly PlaneLayout[];
  readonly colorSpace: ColorSpace;
  readonly field: Field;
  /** The bytes that a buffer needs in each of its memory planes. */
  readonly bufferSizes: readonly number[];
}

/** A format as a driver states it, right or not. */
export interface StatedFormat extends Pick<
  Format,
  'fourcc' | 'width' | 'height' | 'fps' | 'field'
> {
  readonly memoryPlanes: readonly { readonly stride: number; readonly size: number }[];
  readonly colorimetry?: Partial<Colorimetry>;
}

/** The planes of an uncompressed format with their rows, or `undefined` for any other format. */
export function rawPlanes(format: Format): readonly RawPlaneLayout[] | undefined {
  const { planes } = format;
  return planes.every((plane): plane is RawPlaneLayout => 'rows' in plane) ? planes : undefined;
}

/** Whether the picture lies inside buffers of these sizes. The last row needs no padding. */
export function fits(planes: readonly RawPlaneLayout[], sizes: readonly number[]): boolean {
  return planes.every(
    ({ memoryPlane, offset, size, stride, rowBytes }) =>
      offset + size - (stride - rowBytes) <= (sizes[memoryPlane] ?? 0),
  );
}

/**
 * Turns what a driver reports into a `Format`. An impossible stride is replaced by the tightly
 * packed one.
 */
export function interpretFormat(stated: StatedFormat, strideOverride?: number): Format {
  const { fourcc, width, height, fps, field, memoryPlanes } = stated;
  const bufferSizes = memoryPlanes.map((plane) => plane.size);
  const strides = memoryPlanes.map((plane) => plane.stride);
  const first = strides[0] ?? 0;
  const scaled = (to: number): number[] =>
    strides.map((stride, plane) => (plane === 0 ? to : Math.ceil((stride * to) / (first || to))));
  const lay = (given?: number[]): RawPlaneLayout[] | undefined =>
    width > 0 && height > 0 ? layOutPlanes(fourcc, width, height, given) : undefined;
  const candidates =
    strideOverride === undefined ? [lay(strides), lay()] : [lay(scaled(strideOverride))];
  const planes =
    candidates.find((layout) => layout && fits(layout, bufferSizes)) ??
    candidates[0] ??
    memoryPlanes.map(({ stride, size }, memoryPlane) => ({ stride, size, memoryPlane, offset: 0 }));
  return Object.freeze({
    fourcc,
    width,
    height,
    fps,
    planes: Object.freeze(planes.map((plane) => Object.freeze(plane))),
    colorSpace: resolveColorSpace(fourcc, stated.colorimetry),
    field,
    bufferSizes: Object.freeze(bufferSizes),
  });
}

/** Such as `YUYV 1280x720 at 30 fps`. */
export function describeFormat(
  format: Pick<Format, 'fourcc' | 'width' | 'height' | 'fps'>,
): string {
  const rate = format.fps === undefined ? '' : ` at ${Number(format.fps.toFixed(3))} fps`;
  return `${format.fourcc.trim()} ${format.width}x${format.height}${rate}`;
}
