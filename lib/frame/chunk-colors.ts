import type { ColorSpace } from '../format/color-space';

/**
 * The colour space of each chunk of bytes that this library gave out as one whole frame, such as a
 * chunk of `camera.stream()`. An output that is given the chunk converts it as it would the frame.
 */
export const chunkColors = new WeakMap<Uint8Array, ColorSpace>();

/** Records the colour space of a frame's bytes, and returns them. */
export function toChunk({ data, colorSpace }: { data: Buffer; colorSpace: ColorSpace }): Buffer {
  chunkColors.set(data, colorSpace);
  return data;
}

/** The colour spaces that `Frame.from` has filled in, for frames that were given none. */
export const assumedColors = new WeakSet<ColorSpace>();
