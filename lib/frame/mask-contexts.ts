import type { MaskContext } from '../draw/mask-memory';

/** For the frames that `mapFrames` hands out, and those made of them: where their masks are remembered. */
export const maskContexts = new WeakMap<object, MaskContext>();

/** Frames that `draw` has made, whose bytes nothing else refers to. */
export const drawnFrames = new WeakSet<object>();

/** Gives a frame the context of the one that it was made of, and returns it. */
export function inheritMasks<T extends object>(original: object, derived: T): T {
  const context = maskContexts.get(original);
  if (context) maskContexts.set(derived, context);
  return derived;
}
