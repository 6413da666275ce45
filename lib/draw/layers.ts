// Shapes as what both painters take: layers in the picture's own samples, cut to its size.
import type { Picture, Rectangle, Size } from '../format/picture';
import type { Coding } from '../image/coefficients';
import { rangeError } from '../util/validate';
import { type Rgba, toSamples } from './color';
import { boundsOf, clip, type Polygon } from './region';
import type { CheckedShape, CheckedText } from './shapes';
import { inkOf, layOutText, renderText } from './text';

/** It is blended with the picture. */
export interface Overlay extends Readonly<Rectangle> {
  /** Up to 255. */
  readonly opacity: number;
  /** One for each pixel, likewise. Without it, all are covered. */
  readonly coverage?: Uint8Array;
  /** Three samples: once, or for each pixel. */
  readonly colors: Uint8Array;
}

/** It replaces every sample that has anything of what it covers. */
export interface MaskLayer {
  readonly polygon: Polygon;
  readonly colors: Uint8Array;
}

export type Layer = Overlay | MaskLayer;

/** The pixels that the shapes of one call may cover, added up. */
const MAX_AREA = 2 ** 26;

export function checkArea(pixels: number): void {
  if (pixels > MAX_AREA)
    throw rangeError('the area of the shapes together', `${MAX_AREA} pixels at most`, pixels);
}

/** A layer that has yet to be made, and the pixels that it will take. */
interface PlannedLayer {
  readonly area: number;
  make(): Layer;
}

const areaOf = ({ width, height }: Size): number => width * height;

/** The four sides of a box, which do not overlap. */
function sidesOf(box: Rectangle, thickness: number): Rectangle[] {
  const [left, top] = [Math.round(box.left), Math.round(box.top)];
  const [width, height] = [Math.round(box.width), Math.round(box.height)];
  const side = Math.max(Math.round(thickness), 1);
  if (2 * side >= Math.min(width, height)) return [{ left, top, width, height }];
  const upright = { top: top + side, width: side, height: height - 2 * side };
  return [
    { left, top, width, height: side },
    { left, top: top + height - side, width, height: side },
    { left, ...upright },
    { left: left + width - side, ...upright },
  ];
}

class LayerPlanner {
  constructor(
    private readonly size: Size,
    private readonly coding: Coding,
  ) {}

  plan(shape: CheckedShape): PlannedLayer[] {
    if ('text' in shape) return this.#text(shape);
    if ('image' in shape) return this.#image(shape.image, shape.left, shape.top);
    if ('mask' in shape) return [this.#mask(shape.mask, shape.color)];
    return sidesOf(shape.box, shape.thickness).flatMap((side) => this.#fill(side, shape.color));
  }

  #paint(color: Rgba): Pick<Overlay, 'opacity' | 'colors'> {
    return { opacity: color[3], colors: toSamples(color, this.coding) };
  }

  #fill(box: Rectangle, color: Rgba | undefined): PlannedLayer[] {
    const shown = clip(box, this.size);
    if (!shown || !color?.[3]) return [];
    return [{ area: areaOf(shown), make: () => ({ ...shown, ...this.#paint(color) }) }];
  }

  #mask(polygon: Polygon, color: Rgba): PlannedLayer {
    const { width = 0, height = 0 } = clip(boundsOf(polygon), this.size) ?? {};
    // Each corner costs about as much in a row as so many pixels.
    const area = Math.round(Math.max(width, 16 * polygon.length) * height);
    return { area, make: () => ({ polygon, colors: toSamples(color, this.coding) }) };
  }

  #text(shape: CheckedText): PlannedLayer[] {
    const layout = layOutText(shape, this.size);
    const ink = inkOf(layout, this.size);
    const background = this.#fill(layout.box, shape.background);
    if (!ink || shape.color[3] === 0) return background;
    const make = (): Layer => ({ ...renderText(layout, ink), ...this.#paint(shape.color) });
    return [...background, { area: areaOf(ink), make }];
  }

  /** The image is tightly packed RGBA. */
  #image({ width, height, data }: Picture, left: number, top: number): PlannedLayer[] {
    const shown = clip({ left, top, width, height }, this.size);
    if (!shown) return [];
    const make = (): Layer => {
      const rgba = Buffer.allocUnsafeSlow(4 * areaOf(shown));
      for (let y = 0; y < shown.height; y++) {
        const start = 4 * ((shown.top - top + y) * width + shown.left - left);
        data.copy(rgba, 4 * y * shown.width, start, start + 4 * shown.width);
      }
      const coverage = new Uint8Array(areaOf(shown));
      for (let at = 0; at < coverage.length; at++) coverage[at] = rgba[4 * at + 3] ?? 0;
      return { ...shown, opacity: 255, coverage, colors: toSamples(rgba, this.coding) };
    };
    return [{ area: areaOf(shown), make }];
  }
}

/** Images must have been converted to RGBA. */
export function layersOf(shapes: readonly CheckedShape[], size: Size, coding: Coding): Layer[] {
  const planner = new LayerPlanner(size, coding);
  const planned = shapes.flatMap((shape) => planner.plan(shape));
  checkArea(planned.reduce((sum, { area }) => sum + area, 0));
  return planned.map((layer) => layer.make());
}
