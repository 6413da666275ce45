import type { ColorSpace } from './color-space';
import { layOutPlanes, type PlaneLayout, totalSize } from './layout';

/** One colour plane of a frame. */
export interface Plane {
  readonly data: Buffer;
  /** Bytes from one row to the next; 0 in a compressed frame. */
  readonly stride: number;
}

/** In pixels. */
export interface Size {
  readonly width: number;
  readonly height: number;
}

export const sameSize = (a: Size, b: Size): boolean => a.width === b.width && a.height === b.height;

/** A part of a picture, in pixels. */
export interface Rectangle {
  left: number;
  top: number;
  width: number;
  height: number;
}

/** Pixels and what they mean: the part of a frame that conversion and encoding need. */
export interface Picture {
  readonly fourcc: string;
  readonly width: number;
  readonly height: number;
  readonly colorSpace: ColorSpace;
  /** The whole payload. */
  readonly data: Buffer;
  /** One per colour plane, in the format's own order. They are views of the payload. */
  readonly planes: readonly Plane[];
}

/** Cuts a payload, its memory planes joined, into colour planes. A short payload gives short ones. */
export function splitPlanes(
  data: Buffer,
  layout: readonly Pick<PlaneLayout, 'stride' | 'size'>[],
): Plane[] {
  let start = 0;
  return layout.map(({ stride, size }) => ({
    data: data.subarray(start, (start += size)),
    stride,
  }));
}

/** The payload with its rows end to end: `data` itself if they already are, or if it has none. */
export function withoutPadding({ fourcc, width, height, data, planes }: Picture): Buffer {
  const layout = layOutPlanes(fourcc, width, height);
  if (!layout || totalSize(layout) === data.length) return data;
  const tight = Buffer.alloc(totalSize(layout));
  let end = 0;
  planes.forEach(({ data: plane, stride }, index) => {
    const { rows = 0, rowBytes = 0 } = layout[index] ?? {};
    for (let row = 0; row < rows; row++)
      end += plane.copy(tight, end, row * stride, row * stride + rowBytes);
  });
  return tight;
}
