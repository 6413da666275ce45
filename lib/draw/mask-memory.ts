// A mask is given in pixels, but what it has to hide is a part of the scene, which a change of mode moves.
import type { Size } from '../format/picture';
import { codedError } from '../util/errors';
import { type Polygon, stretch } from './region';

/** Masks that follow faces are new in every frame, so only the latest are remembered. */
const MAX_REMEMBERED = 4096;

/** The size of a source's frame, and that of the picture made of it which a mask was drawn on. */
interface Sizes {
  readonly source: Size;
  readonly picture: Size;
}

const sameSize = (a: Size, b: Size): boolean => a.width === b.width && a.height === b.height;
const sameShape = (a: Size, b: Size): boolean =>
  Math.abs((a.width * b.height) / (a.height * b.width) - 1) < 0.01;
const turned = ({ width, height }: Size): Size => ({ width: height, height: width });

/** Whether the picture can be all of the source's frame. */
const isWhole = ({ source, picture }: Sizes): boolean =>
  sameShape(source, picture) || sameShape(source, turned(picture));

function aboutCentre(polygon: Polygon, from: Size, to: Size, scale: number): Polygon {
  return polygon.map(([x, y]) => [
    to.width / 2 + (x - from.width / 2) * scale,
    to.height / 2 + (y - from.height / 2) * scale,
  ]);
}

/** The masks that have been drawn on one source's frames. */
export class MaskMemory {
  readonly #sizes = new Map<string, Sizes>();

  /** `cropped` says that the frames are cut out of the source's, at a fixed place in pixels. */
  constructor(private readonly cropped: boolean) {}

  get empty(): boolean {
    return this.#sizes.size === 0;
  }

  /** Where else to draw a mask that was drawn in another mode, so that it hides what it did there. */
  follow(polygon: Polygon, now: Sizes): Polygon[] {
    const key = polygon.join();
    const then = this.#sizes.get(key) ?? now;
    this.#sizes.delete(key);
    this.#sizes.set(key, then);
    for (const oldest of this.#sizes.keys()) {
      if (this.#sizes.size <= MAX_REMEMBERED) break;
      this.#sizes.delete(oldest);
    }
    if (sameSize(then.source, now.source)) return [];
    const [from, to] = [then.picture, now.picture];
    const stretched = stretch(polygon, from, to);
    if (!this.cropped && sameShape(then.source, now.source)) return [stretched];
    if (this.cropped || !isWhole(then) || !isWhole(now)) {
      const [was, is] = [then, now].map(({ source }) => `${source.width}x${source.height}`);
      const message = `a mask on a cropped or padded picture cannot follow the change from ${was ?? ''} to ${is ?? ''}; draw it on the whole frame`;
      throw codedError('ERR_FORMAT_CHANGED', message);
    }
    // A mode of another shape is the sensor's picture stretched, or cut at the top and bottom or at the sides.
    const scales = [to.width / from.width, to.height / from.height];
    return [stretched, ...scales.map((scale) => aboutCentre(polygon, from, to, scale))];
  }
}

/** Where a frame came from: the source's memory, and the size of the source's frame. */
export interface MaskContext {
  readonly memory: MaskMemory;
  readonly source: Size;
}
