// What native/pixels/unpacking.h does, step for step, a whole plane at a time.
import type { PixelPlane, Unpack } from '../../native/pixels';

// In a vm context, as under Jest, looking up a global costs more than converting a pixel.
const { abs, floor, max, min } = Math;

type SampleReader = (data: Uint8Array, row: number, x: number) => number;

export const sampleReaders: Record<Unpack['storage'], SampleReader> = {
  byte: (data, row, x) => data[row + x] ?? 0,
  word: (data, row, x) => (data[row + 2 * x] ?? 0) | ((data[row + 2 * x + 1] ?? 0) << 8),
  bigWord: (data, row, x) => ((data[row + 2 * x] ?? 0) << 8) | (data[row + 2 * x + 1] ?? 0),
  mipi10(data, row, x) {
    const group = row + 5 * (x >> 2);
    return ((data[group + (x & 3)] ?? 0) << 2) | (((data[group + 4] ?? 0) >> (2 * (x & 3))) & 3);
  },
  mipi12(data, row, x) {
    const group = row + 3 * (x >> 1);
    return ((data[group + (x & 1)] ?? 0) << 4) | (((data[group + 2] ?? 0) >> (4 * (x & 1))) & 15);
  },
};

/** A plane's samples as numbers, with its rows end to end. */
export function readSamples(
  { data, stride }: PixelPlane,
  storage: Unpack['storage'],
  width: number,
  height: number,
): Uint16Array {
  const read = sampleReaders[storage];
  const samples = new Uint16Array(width * height);
  for (let y = 0; y < height; y++) {
    for (let x = 0; x < width; x++) samples[y * width + x] = read(data, y * stride, x);
  }
  return samples;
}

function rangeOf(samples: Uint16Array, { low, high, measure }: Unpack): [number, number] {
  if (measure === 'nothing') return [low, high];
  [low, high] = [65535, 0];
  for (const sample of samples) {
    if (sample > 0 || measure === 'all') low = min(low, sample);
    high = max(high, sample);
  }
  return [low, max(high, low + 1)];
}

function stretch(samples: Uint16Array, unpack: Unpack, white: number): Uint16Array {
  const [low, high] = rangeOf(samples, unpack);
  const gain = floor((white * 2 ** 21) / (high - low));
  return samples.map((sample) => ((min(max(sample, low), high) - low) * gain + 2 ** 20) >>> 21);
}

/**
 * Mirrors a position outside the picture to one inside, which has the same colour in a Bayer
 * mosaic.
 */
function reflect(at: number, count: number): number {
  if (count === 1) return 0;
  const place = abs(at) % (2 * (count - 1));
  return place < count ? place : 2 * (count - 1) - place;
}

function demosaic(
  samples: Uint16Array,
  width: number,
  height: number,
  { redColumn, redRow }: Unpack,
): Uint8Array {
  const result = new Uint8Array(3 * width * height);
  const level = (sum: number): number => min(max((sum + 32) >> 6, 0), 255);
  const at = (x: number, y: number): number =>
    samples[reflect(y, height) * width + reflect(x, width)] ?? 0;
  for (let y = 0; y < height; y++) {
    const hasRed = y % 2 === redRow;
    const [own, other] = hasRed ? [0, 2 * width] : [2 * width, 0];
    for (let x = 0, to = 3 * y * width; x < width; x++, to++) {
      const centre = at(x, y);
      const across = at(x - 1, y) + at(x + 1, y);
      const down = at(x, y - 1) + at(x, y + 1);
      const farAcross = at(x - 2, y) + at(x + 2, y);
      const farDown = at(x, y - 2) + at(x, y + 2);
      const corners = at(x - 1, y - 1) + at(x + 1, y - 1) + at(x - 1, y + 1) + at(x + 1, y + 1);
      const far = farAcross + farDown;
      const atGreen = 10 * centre - 2 * corners;
      const isGreen = (x % 2 === redColumn) !== hasRed;
      result[to + own] = level(
        isGreen ? atGreen + 8 * across - 2 * farAcross + farDown : 16 * centre,
      );
      result[to + width] = level(
        isGreen ? 16 * centre : 8 * centre + 4 * (across + down) - 2 * far,
      );
      result[to + other] = level(
        isGreen
          ? atGreen + 8 * down - 2 * farDown + farAcross
          : 12 * centre + 4 * corners - 3 * far,
      );
    }
  }
  return result;
}

function split565(samples: Uint16Array, width: number): Uint8Array {
  const result = new Uint8Array(3 * samples.length);
  samples.forEach((sample, index) => {
    const to = 3 * index - 2 * (index % width);
    result[to] = ((sample >> 11) * 527 + 23) >> 6;
    result[to + width] = (((sample >> 5) & 63) * 259 + 33) >> 6;
    result[to + 2 * width] = ((sample & 31) * 527 + 23) >> 6;
  });
  return result;
}

/** A plane as rows of bytes. `width` counts its samples. */
export function unpackPlane(
  plane: PixelPlane,
  unpack: Unpack,
  width: number,
  height: number,
): PixelPlane {
  if (unpack.content === 'bytes') return plane;
  const samples = readSamples(plane, unpack.storage, width, height);
  if (unpack.content === 'levels')
    return { data: new Uint8Array(stretch(samples, unpack, 255)), stride: width };
  const data =
    unpack.content === 'rgb565'
      ? split565(samples, width)
      : demosaic(stretch(samples, unpack, 1020), width, height, unpack);
  return { data, stride: 3 * width };
}
