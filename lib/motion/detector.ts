// Finds what has moved, by comparing each frame's cells with a background that follows slow changes.
import { eachRun, type Polygon, stretch } from '../draw/region';
import type { Rectangle, Size } from '../format/picture';
import { fitTones, type ToneChange } from './exposure';
import type { LumaGrid } from './luma-grid';

/** The background takes about this long to follow a change that is too small to be motion. */
const LEARNING_MS = 1000;
/** A change must be this many times the median noise, which is five standard deviations. */
const NOISE_FACTOR = 7.5;
/** If more of the picture than this changes at once, a light has been switched, unless it goes on for so many frames. */
const SWITCHED = { share: 0.85, frames: 3 };
/** A change has to be in two frames in a row, unless frames are further apart than this. */
const SPARSE_MS = 300;
/** At 30 fps, every other frame is enough. */
const MIN_SPACING_MS = 45;

// In a vm context, as under Jest, looking up a global costs more than comparing a cell.
const { abs, max, min } = Math;

/** The cells that have changed, and when they were first seen to. */
export interface Movement {
  readonly box: Rectangle;
  readonly since: number;
}

export const union = (a: Rectangle, b: Rectangle): Rectangle => {
  const [left, top] = [min(a.left, b.left), min(a.top, b.top)];
  const right = max(a.left + a.width, b.left + b.width);
  return { left, top, width: right - left, height: max(a.top + a.height, b.top + b.height) - top };
};

/** For the frames of one size. */
export class MotionDetector {
  readonly #background: Float32Array;
  /** 1 for each cell that is in a zone. */
  readonly #watched: Uint8Array;
  /** 1 for each cell that differs from the background, inside a border of zeros. */
  readonly #changed: Uint8Array;
  /** The least change of a cell's level, and the fewest cells, that are motion. */
  readonly #threshold: number;
  readonly #leastCells: number;
  readonly #grid: Size;
  #timestamp: number;
  /** What the frame before showed. */
  #previous: Movement | undefined;
  /** That has yet to be confirmed. */
  #suspects = false;
  /** The frames in a row in which nearly everything has changed. */
  #upheavals = 0;

  /** The zones are in the frame's pixels. */
  constructor(
    { width, height, levels }: LumaGrid,
    private readonly frame: Size & { timestamp: number },
    zones: readonly Polygon[] | undefined,
    sensitivity: number,
  ) {
    const grid = (this.#grid = { width, height });
    this.#background = Float32Array.from(levels);
    this.#changed = new Uint8Array((width + 2) * (height + 2));
    const watched = (this.#watched = new Uint8Array(levels.length).fill(zones ? 0 : 1));
    for (const zone of zones ?? []) {
      eachRun(stretch(zone, frame, grid), grid, (y, left, right) =>
        watched.fill(1, y * width + left, y * width + right),
      );
    }
    const cells = watched.reduce((sum, each) => sum + each, 0);
    this.#threshold = 24 / 6 ** sensitivity;
    this.#leastCells = max(
      min((0.01 * levels.length) / 100 ** sensitivity, cells / 4),
      min(cells, 2),
      1,
    );
    this.#timestamp = frame.timestamp;
  }

  /** Whether a frame of this time is worth looking at. A change that has just begun is confirmed at once. */
  wants(timestamp: number): boolean {
    return this.#suspects || timestamp - this.#timestamp >= MIN_SPACING_MS * 1000;
  }

  /** Takes the next frame, and gives what has moved in it, if anything has. */
  compare({ levels }: LumaGrid, timestamp: number): Movement | undefined {
    const elapsed = (timestamp - this.#timestamp) / 1000;
    this.#timestamp = timestamp;
    const tones = fitTones(this.#background, levels);
    if (!tones) {
      this.#background.set(levels);
      return (this.#previous = undefined);
    }
    if (tones.gain !== 1 || tones.offset !== 0) this.#expose(levels, tones);
    const threshold = max(this.#threshold, NOISE_FACTOR * tones.error);
    const rate = 1 - Math.exp(-elapsed / LEARNING_MS);
    const count = this.#mark(levels, threshold, rate);
    this.#upheavals = count > SWITCHED.share * levels.length ? this.#upheavals + 1 : 0;
    const switched = this.#upheavals > 0 && this.#upheavals < SWITCHED.frames;
    const box = count > 0 && !switched ? this.#locate() : undefined;
    const previous = this.#suspects ? this.#previous : undefined;
    const goesOn = this.#previous !== undefined;
    this.#previous = box && { box, since: timestamp };
    const moved = box && (goesOn || elapsed > SPARSE_MS);
    this.#suspects = box !== undefined && !moved;
    // What has come to rest is background from now on. What is in one frame alone may be damage.
    if (count > 0 && (moved || !box)) this.#learnChanged(levels, moved || switched ? 1 : rate);
    return moved
      ? { box: previous ? union(previous.box, box) : box, since: previous?.since ?? timestamp }
      : undefined;
  }

  /**
   * Brings the background to the new exposure. Highlights that are clipped, and a camera's own
   * curve, make a cell change less than that or more, so it may be out by as much again.
   */
  #expose(levels: Uint8Array, { gain, offset }: ToneChange): void {
    const background = this.#background;
    const usual = max(abs((gain - 1) * 64 + offset), abs((gain - 1) * 192 + offset)) / 2;
    for (let at = 0; at < levels.length; at++) {
      const was = background[at] ?? 0;
      const expected = gain * was + offset;
      const slack = max(abs(expected - was), usual);
      background[at] = expected + min(max((levels[at] ?? 0) - expected, -slack), slack);
    }
  }

  /** Marks and counts the cells that have changed. The background follows the others. */
  #mark(levels: Uint8Array, threshold: number, rate: number): number {
    const [background, changed] = [this.#background, this.#changed];
    const { width, height } = this.#grid;
    let count = 0;
    for (let y = 0, at = 0; y < height; y++) {
      for (let to = (y + 1) * (width + 2) + 1, end = at + width; at < end; at++, to++) {
        const was = background[at] ?? 0;
        const difference = (levels[at] ?? 0) - was;
        const isChanged = abs(difference) > threshold;
        changed[to] = isChanged ? 1 : 0;
        if (isChanged) count++;
        else background[at] = was + rate * difference;
      }
    }
    return count;
  }

  #eachChanged(visit: (x: number, y: number, place: number) => void): void {
    const [changed, stride] = [this.#changed, this.#grid.width + 2];
    for (let place = changed.indexOf(1); place >= 0; place = changed.indexOf(1, place + 1))
      visit((place % stride) - 1, Math.floor(place / stride) - 1, place);
  }

  #learnChanged(levels: Uint8Array, rate: number): void {
    const background = this.#background;
    this.#eachChanged((x, y) => {
      const at = y * this.#grid.width + x;
      const was = background[at] ?? 0;
      background[at] = was + rate * ((levels[at] ?? 0) - was);
    });
  }

  /** The box around the changed cells of the zones, if there are enough. One without a changed neighbour is noise. */
  #locate(): Rectangle | undefined {
    const [changed, grid, frame] = [this.#changed, this.#grid, this.frame];
    const stride = grid.width + 2;
    let [count, left, top, right, bottom] = [0, Infinity, Infinity, 0, 0];
    this.#eachChanged((x, y, place) => {
      if (!this.#watched[y * grid.width + x]) return;
      if (!(
        changed[place - 1] ||
        changed[place + 1] ||
        changed[place - stride] ||
        changed[place + stride]
      ))
        return;
      count++;
      [left, top, right, bottom] = [
        min(left, x),
        min(top, y),
        max(right, x + 1),
        max(bottom, y + 1),
      ];
    });
    if (count < this.#leastCells) return undefined;
    const [x, y] = [
      Math.floor((left * frame.width) / grid.width),
      Math.floor((top * frame.height) / grid.height),
    ];
    const width = Math.ceil((right * frame.width) / grid.width) - x;
    return { left: x, top: y, width, height: Math.ceil((bottom * frame.height) / grid.height) - y };
  }
}
