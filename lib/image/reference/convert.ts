// The reference implementation of the row loops, which is also used where the addon is absent. It
// follows the arithmetic of native/pixels/loops.h step for step, so that both give the same bytes.
import type { RowLoopArgs, PixelPlanes } from '../../native/pixels';
import { isRgbPacking } from '../packings';

// In a vm context, as under Jest, looking up a global costs more than converting a pixel.
const { max, min } = Math;

/** The samples of one channel, addressed by pixel. */
class Channel {
  constructor(
    private readonly data: Uint8Array,
    private readonly stride: number,
    private readonly even: number,
    private readonly odd: number,
    private readonly pairBytes: number,
    private readonly rowShift: number,
  ) {}

  private at(x: number, y: number): number {
    const inPair = x & 1 ? this.odd : this.even;
    return (y >> this.rowShift) * this.stride + (x >> 1) * this.pairBytes + inPair;
  }

  get(x: number, y: number): number {
    return this.data[this.at(x, y)] ?? 0;
  }

  /** Takes a value in 1/32 of a level. */
  set(x: number, y: number, value: number): void {
    this.data[this.at(x, y)] = min(max(value >> 5, 0), 255);
  }
}

/** R, G, B and A, or Y, U, V and A. A channel that the picture lacks is one constant sample. */
type Channels = readonly [Channel, Channel, Channel, Channel];

function channelsOf(picture: PixelPlanes, order: readonly number[]): Channels {
  const constant = (level: number): Channel => new Channel(Uint8Array.of(level), 0, 0, 0, 0, 0);
  const channel = (plane: number, pairBytes: number, even: number, odd = even): Channel => {
    const { data, stride } = picture.planes[plane] ?? { data: new Uint8Array(), stride: 0 };
    return new Channel(data, stride, even, odd, pairBytes, plane > 0 && picture.halfHeight ? 1 : 0);
  };
  const [first = 0, second = 0, third = 0, fourth] = order;
  const opaque = constant(255);
  const luma = channel(0, 2, 0, 1);
  switch (picture.packing) {
    case 'grey':
      return [luma, constant(128), constant(128), opaque];
    case 'planar':
      return [luma, channel(1, 1, 0), channel(2, 1, 0), opaque];
    case 'planarFull':
    case 'planarRgb':
      return [luma, channel(1, 2, 0, 1), channel(2, 2, 0, 1), opaque];
    case 'planarRgba':
      return [luma, channel(1, 2, 0, 1), channel(2, 2, 0, 1), channel(3, 2, 0, 1)];
    case 'semiPlanar':
      return [luma, channel(1, 2, first), channel(1, 2, second), opaque];
    case 'packed':
      return [
        channel(0, 4, first, third),
        channel(0, 4, second),
        channel(0, 4, fourth ?? 0),
        opaque,
      ];
    default: {
      const size = picture.packing === 'rgb24' ? 3 : 4;
      const byte = (index: number): Channel => channel(0, 2 * size, index, size + index);
      const alpha = size === 4 && fourth !== undefined ? byte(fourth) : opaque;
      return [byte(first), byte(second), byte(third), alpha];
    }
  }
}

const scale = (level: number, gain: number): number => (level * gain) >> 8;
const weigh = (sample: number, weight: number): number => (sample * weight + 16384) >> 15;
const mix = (u: number, v: number, ofU: number, ofV: number): number =>
  weigh((u - 128) * 256, ofU) + weigh((v - 128) * 256, ofV);

function toRgb(args: RowLoopArgs, [first, second, third, alpha]: Channels, to: Channels): void {
  const { width, height, gain, bias } = args;
  const [vInRed = 0, uInGreen = 0, vInGreen = 0, uInBlue = 0] = args.weights;
  const [red, green, blue, opacity] = to;
  const fromRgb = isRgbPacking(args.source.packing);
  for (let y = 0; y < height; y++) {
    for (let x = 0; x < width; x++) {
      const level = scale(first.get(x, y), gain) + bias;
      if (fromRgb) {
        red.set(x, y, level);
        green.set(x, y, scale(second.get(x, y), gain) + bias);
        blue.set(x, y, scale(third.get(x, y), gain) + bias);
      } else {
        const u = (second.get(x, y) - 128) * 256;
        const v = (third.get(x, y) - 128) * 256;
        red.set(x, y, level + weigh(v, vInRed));
        green.set(x, y, level + weigh(u, uInGreen) + weigh(v, vInGreen));
        blue.set(x, y, level + weigh(u, uInBlue));
      }
      opacity.set(x, y, alpha.get(x, y) * 32);
    }
  }
}

function toLuma(args: RowLoopArgs, [first, second, third]: Channels, [luma]: Channels): void {
  const { width, height, target } = args;
  const fromRgb = isRgbPacking(args.source.packing);
  const isCopy = !fromRgb && target.packing !== 'grey' && args.weights.length === 0;
  const [r = 0, g = 0, b = 0] = fromRgb
    ? args.weights
    : [isCopy ? 8192 : args.gain, ...args.weights];
  const bias = isCopy ? 0 : args.bias;
  // A packed row of odd width ends with its last luma twice.
  const columns = target.packing === 'packed' ? width + (width & 1) : width;
  for (let y = 0; y < height; y++) {
    for (let column = 0; column < columns; column++) {
      const x = min(column, width - 1);
      const others = fromRgb
        ? scale(second.get(x, y), g) + scale(third.get(x, y), b)
        : mix(second.get(x, y), third.get(x, y), g, b);
      luma.set(column, y, scale(first.get(x, y), r) + others + bias);
    }
  }
}

function toChroma(args: RowLoopArgs, [first, second, third]: Channels, [, u, v]: Channels): void {
  const { width, height } = args;
  const [, , , ur = 0, ug = 0, ub = 0, vr = 0, vg = 0, vb = 0] = args.weights;
  const [, , uu = 4096, uv = 0, vu = 0, vv = 4096] = args.weights;
  const fromRgb = isRgbPacking(args.source.packing);
  const rows = args.target.halfHeight ? 2 : 1;
  const neutral = 128 * 32 + 16;
  const sum = (channel: Channel, x: number, y: number): number => {
    const right = min(x + 1, width - 1);
    const below = min(y + rows, height) - 1;
    const upper = channel.get(x, y) + channel.get(right, y);
    return 32 * (upper + channel.get(x, below) + channel.get(right, below));
  };
  for (let y = 0; y < height; y += rows) {
    for (let x = 0; x < width; x += 2) {
      const g = sum(second, x, y);
      const b = sum(third, x, y);
      if (fromRgb) {
        const r = sum(first, x, y);
        u.set(x, y, weigh(r, ur) + weigh(g, ug) + weigh(b, ub) + neutral);
        v.set(x, y, weigh(r, vr) + weigh(g, vg) + weigh(b, vb) + neutral);
      } else {
        const meanU = (g + 64) >> 7;
        const meanV = (b + 64) >> 7;
        u.set(x, y, mix(meanU, meanV, uu, uv) + neutral);
        v.set(x, y, mix(meanU, meanV, vu, vv) + neutral);
      }
    }
  }
}

/** Does what the addon's `convertPixels` does. The caller has checked the planes' sizes. */
export function convertInJavaScript(args: RowLoopArgs): void {
  const from = channelsOf(args.source, args.order);
  const to = channelsOf(args.target, [0, 1, 2, 3]);
  if (isRgbPacking(args.target.packing)) {
    toRgb(args, from, to);
  } else {
    toLuma(args, from, to);
    if (args.target.packing !== 'grey') toChroma(args, from, to);
  }
}
