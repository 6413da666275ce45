// Draws layers on an uncompressed picture, in place and in its own format.
import { layOutPlanes } from '../format/layout';
import type { Picture } from '../format/picture';
import { sourceSamples } from '../image/packings';
import type { Field } from '../vb2/types';
import { type SampleChannel, channelsOf } from './channels';
import type { Layer, Overlay } from './layers';
import { eachRun } from './region';

// In a vm context, as under Jest, looking up a global costs more than blending a pixel.
const { ceil, floor, max, min, round } = Math;

/** One channel of one picture. */
class ChannelPainter {
  readonly #data: Uint8Array;
  readonly #stride: number;
  readonly #rows: number;
  /** A Bayer mosaic of odd width lacks the last sample of some colours. */
  readonly #columns: number;
  /** Whether a row of samples serves two rows of one field, which are not neighbours. */
  readonly #spansFields: boolean;

  constructor(
    private readonly picture: Picture,
    private readonly field: Field,
    private readonly channel: SampleChannel,
  ) {
    const { fourcc, width, height, planes } = picture;
    const { plane, across, down, first, rowStep } = channel;
    this.#data = planes[plane]?.data ?? new Uint8Array();
    this.#stride = planes[plane]?.stride ?? 0;
    this.#rows = layOutPlanes(fourcc, width, height)?.[plane]?.rows ?? 0;
    this.#columns = ceil((width - (rowStep > 1 ? first : 0)) / across);
    this.#spansFields = down > 1 && /^(interlaced|seq)/.test(field);
  }

  /** Every sample that has anything of these pixels gets the colour. */
  fill(colors: Uint8Array, y: number, left: number, right: number): void {
    const { component, across, down, first, step, gain, inBytes } = this.channel;
    const data = this.#data;
    const level = round(gain * (component === 'alpha' ? 255 : (colors[component] ?? 0)));
    const start = first + floor(left / across) * step;
    const end = first + min(ceil(right / across), this.#columns) * step;
    const own = floor(y / down);
    for (const sampleRow of this.#spansFields ? [own, own ^ 1] : [own]) {
      const row = this.#rowAt(sampleRow);
      if (row === undefined) continue;
      if (!inBytes) for (let x = start; x < end; x += step) this.channel.write(data, row, x, level);
      else if (step === 1) data.fill(level, row + start, row + end);
      else for (let at = row + start; at < row + end; at += step) data[at] = level;
    }
  }

  /** A sample moves towards each of its pixels' colours, by that pixel's share. */
  blend(overlay: Overlay): void {
    const { channel, picture } = this;
    const { across, down, first, step, gain } = channel;
    const { left, top, width, height, opacity, colors } = overlay;
    const isAligned = (left | width) % across === 0 && (top | height) % down === 0;
    if (opacity === 255 && !overlay.coverage && isAligned && !this.#spansFields) {
      for (let y = top; y < top + height; y += down) this.fill(colors, y, left, left + width);
      return;
    }
    const start = floor(left / across);
    const count = min(ceil((left + width) / across), this.#columns) - start;
    const [weights, sums] = [new Int32Array(count + 1), new Int32Array(count + 1)];
    const data = this.#data;
    for (let sampleRow = floor(top / down); sampleRow * down < top + height; sampleRow++) {
      const row = this.#rowAt(sampleRow);
      if (row === undefined) continue;
      const [from, to] = [sampleRow * down, min((sampleRow + 1) * down, picture.height)];
      for (let y = max(from, top); y < min(to, top + height); y++)
        this.#gather(overlay, (y - top) * width, weights, sums);
      const scale = opacity / (255 * 255 * (to - from));
      for (let index = 0; index < count; index++) {
        const weight = weights[index] ?? 0;
        if (weight === 0) continue;
        const x = first + (start + index) * step;
        const share = scale / min(across, picture.width - (start + index) * across);
        const old = channel.read(data, row, x);
        channel.write(
          data,
          row,
          x,
          (old + share * (gain * (sums[index] ?? 0) - weight * old) + 0.5) | 0,
        );
      }
      weights.fill(0);
      sums.fill(0);
    }
  }

  /** Adds one row of an overlay's pixels to the samples that they belong to. */
  #gather(overlay: Overlay, start: number, weights: Int32Array, sums: Int32Array): void {
    const { left, width, coverage, colors } = overlay;
    const { component, across } = this.channel;
    const isFlat = component === 'alpha' || colors.length === 3;
    const offset = component === 'alpha' ? 0 : component;
    const flat = component === 'alpha' ? 255 : (colors[offset] ?? 0);
    const [shift, phase] = [across - 1, left % across];
    for (let x = 0; x < width; x++) {
      const weight = coverage ? (coverage[start + x] ?? 0) : 255;
      if (weight === 0) continue;
      const at = (phase + x) >> shift;
      const color = isFlat ? flat : (colors[3 * (start + x) + offset] ?? 0);
      weights[at] = (weights[at] ?? 0) + weight;
      sums[at] = (sums[at] ?? 0) + weight * color;
    }
  }

  /** Where a row of samples starts. Fields that are stored one after the other are shown interleaved. */
  #rowAt(sampleRow: number): number | undefined {
    const { field } = this;
    const row = this.channel.firstRow + sampleRow * this.channel.rowStep;
    if (row >= this.#rows) return undefined;
    if (!field.startsWith('seq') || this.picture.height % 2 !== 0) return row * this.#stride;
    const isSecond = (row % 2 === 1) === (field === 'seq-tb');
    const firstRows = field === 'seq-tb' ? ceil(this.#rows / 2) : floor(this.#rows / 2);
    return ((isSecond ? firstRows : 0) + (row >> 1)) * this.#stride;
  }
}

/** The picture's planes must be whole. */
export function paint(picture: Picture, field: Field, layers: readonly Layer[]): void {
  const painters = channelsOf(sourceSamples(picture.fourcc)).map(
    (channel) => new ChannelPainter(picture, field, channel),
  );
  for (const layer of layers) {
    if ('polygon' in layer) {
      eachRun(layer.polygon, picture, (y, left, right) => {
        for (const painter of painters) painter.fill(layer.colors, y, left, right);
      });
    } else for (const painter of painters) painter.blend(layer);
  }
}
