// A mask is given in pixels, but what it has to hide is a part of the scene, which a change of mode moves.
import { sameSize, type Size } from '../format/picture';
import { codedError } from '../util/errors';
import { type Polygon, stretch } from './region';

/** Masks that follow faces are new in every frame, so only the latest are remembered. */
const MAX_REMEMBERED = 4096;

/** A picture that a mask is drawn on, and what it is of. */
interface View {
  /** The size of the camera's mode, or without a camera of the source's frame. */
  readonly mode: Size;
  readonly picture: Size;
  /** It is, or may be, cut out of the camera's frame at a fixed place in pixels. */
  readonly cropped: boolean;
}

/** Where the masks of a frame that `mapFrames` has handed out are remembered. */
export interface MaskContext extends Omit<View, 'picture'> {
  readonly memory: MaskMemory;
}

export const turned = ({ width, height }: Size): Size => ({ width: height, height: width });
const sameShape = (a: Size, b: Size): boolean =>
  Math.abs((a.width * b.height) / (a.height * b.width) - 1) < 0.01;

/** Whether the picture is all of the camera's frame, and nothing else. */
const isWhole = ({ mode, picture, cropped }: View): boolean =>
  !cropped && (sameShape(mode, picture) || sameShape(mode, turned(picture)));

function aboutCentre(polygon: Polygon, from: Size, to: Size, scale: number): Polygon {
  return polygon.map(([x, y]) => [
    to.width / 2 + (x - from.width / 2) * scale,
    to.height / 2 + (y - from.height / 2) * scale,
  ]);
}

function moved(polygon: Polygon, then: View, now: View): Polygon[] {
  const [from, to] = [then.picture, now.picture];
  const stretched = stretch(polygon, from, to);
  if (sameSize(then.mode, now.mode)) return [];
  if (!then.cropped && !now.cropped && sameShape(then.mode, now.mode)) return [stretched];
  if (!isWhole(then) || !isWhole(now)) {
    const [was, is] = [then, now].map(({ mode }) => `${mode.width}x${mode.height}`);
    const message = `a mask on a cropped or padded picture cannot follow the change from ${was ?? ''} to ${is ?? ''}; draw it on the camera's whole frame`;
    throw codedError('ERR_FORMAT_CHANGED', message);
  }
  // A mode of another shape is the sensor's picture stretched, or cut at the top and bottom or at the sides.
  const scales = [to.width / from.width, to.height / from.height];
  return [stretched, ...scales.map((scale) => aboutCentre(polygon, from, to, scale))];
}

/** The masks that have been drawn on one source's frames. */
export class MaskMemory {
  /** `'fixed'` masks could not follow every change of mode. */
  state: 'none' | 'following' | 'fixed' = 'none';
  readonly #views = new Map<string, View>();
  /** The mode that masks are taken to be for, until one has been drawn in it. */
  #assumed: Size | undefined;

  /** `mode` is the camera's when the source is made. */
  constructor(mode: Size | undefined) {
    this.#assumed = mode && { width: mode.width, height: mode.height };
  }

  /** Where else to draw a mask that is for another mode, so that it hides what it would there. */
  follow(polygon: Polygon, now: View): Polygon[] {
    const key = polygon.join();
    const then = this.#views.get(key) ?? this.#firstView(now);
    this.#views.delete(key);
    this.#views.set(key, then);
    for (const oldest of this.#views.keys()) {
      if (this.#views.size <= MAX_REMEMBERED) break;
      this.#views.delete(oldest);
    }
    if (this.state !== 'fixed') this.state = isWhole(now) ? 'following' : 'fixed';
    return moved(polygon, then, now);
  }

  /** A new mask in a new mode was worked out for it, unless there were none before. */
  #firstView(now: View): View {
    if (this.#assumed && sameSize(this.#assumed, now.mode)) this.#assumed = undefined;
    const mode = this.#assumed;
    return mode && sameSize(now.picture, now.mode) ? { ...now, mode, picture: mode } : now;
  }
}
