// What `mapFrames` needs to know of the masks on frames, which is handed on to frames that are made of them.
import type { MaskContext } from '../draw/mask-memory';
import type { Polygon } from '../draw/region';
import type { Geometry } from '../image/geometry';

/** For the frames that `mapFrames` hands out. */
export const maskContexts = new WeakMap<object, MaskContext>();

/** The masks on a frame that has no context, such as one from `Frame.from`. After a geometry they are `moved`. */
export const looseMasks = new WeakMap<object, { polygons: readonly Polygon[]; moved: boolean }>();

/** Frames that `draw` has made, whose bytes nothing else refers to. */
export const drawnFrames = new WeakSet<object>();

/** Returns `derived`, which has been made of `original` by this geometry. */
export function inheritMasks<T extends object>(
  original: object,
  derived: T,
  geometry: Geometry = {},
): T {
  const [context, loose] = [maskContexts.get(original), looseMasks.get(original)];
  const { crop, rotate, flip, width, height } = geometry;
  if (context) maskContexts.set(derived, crop ? { ...context, cropped: true } : context);
  if (loose)
    looseMasks.set(
      derived,
      crop || rotate || flip || width || height ? { ...loose, moved: true } : loose,
    );
  return derived;
}
