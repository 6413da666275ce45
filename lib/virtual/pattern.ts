// The test picture: colour bars above a grey ramp, along which a white block moves.
import type { Format } from '../format/format';
import type { VirtualControl } from './virtual-device';

type Colour = readonly [red: number, green: number, blue: number];
type PatternControls = Readonly<Record<string, number>>;

export const patternFourccs = ['YUYV', 'NV12', 'RGB3'] as const;

export const patternControls: readonly VirtualControl[] = [
  { label: 'Brightness', default: 128 },
  { label: 'Contrast', default: 128 },
  { label: 'Saturation', default: 128 },
  { label: 'Horizontal Flip', default: false },
  { label: 'Test Pattern', default: 0, menu: ['75% Colour Bars', '100% Colour Bars'] },
];

/** White, yellow, cyan, green, magenta, red, blue and black, as bits of red, green and blue. */
const BARS = [7, 6, 3, 2, 5, 4, 1, 0];
const RAMP_STEPS = 16;
/** The block crosses the picture in this many frames. */
const CROSSING = 90;

const byte = (value: number): number => Math.min(255, Math.max(0, Math.round(value)));
const lumaOf = ([red, green, blue]: Colour): number => 0.299 * red + 0.587 * green + 0.114 * blue;

function adjust(colour: Colour, controls: PatternControls): Colour {
  const { brightness = 128, contrast = 128, saturation = 128 } = controls;
  const luma = lumaOf(colour);
  const channel = (value: number): number =>
    byte(((luma + ((value - luma) * saturation) / 128 - 128) * contrast) / 128 + brightness);
  return [channel(colour[0]), channel(colour[1]), channel(colour[2])];
}

/** For each plane, the bytes of two pixels. YUV is limited-range BT.601. */
function pairOf(fourcc: string, colour: Colour): number[][] {
  if (fourcc === 'RGB3') return [[...colour, ...colour]];
  const luma = lumaOf(colour);
  const y = byte(16 + (luma * 219) / 255);
  const u = byte(128 + ((colour[2] - luma) * 224) / 255 / 1.772);
  const v = byte(128 + ((colour[0] - luma) * 224) / 255 / 1.402);
  return fourcc === 'YUYV'
    ? [[y, u, y, v]]
    : [
        [y, y],
        [u, v],
      ];
}

/** Draws frame number `sequence` into a buffer of one of `patternFourccs`. */
export function drawPattern(
  data: Buffer,
  format: Format,
  sequence: number,
  controls: PatternControls,
): void {
  const { fourcc, width, planes } = format;
  const pairs = Math.ceil(width / 2);

  /** Stripes run across the picture from 0 to 1, later ones over earlier; so do `top` and `bottom`. */
  const band = (
    top: number,
    bottom: number,
    stripes: [from: number, to: number, Colour][],
  ): void => {
    planes.forEach(({ stride, size, offset }, plane) => {
      const row = Buffer.alloc(stride);
      for (const [from, to, colour] of stripes) {
        const pair = Uint8Array.from(pairOf(fourcc, adjust(colour, controls))[plane] ?? []);
        const [left, right] = controls.horizontal_flip ? [1 - to, 1 - from] : [from, to];
        const at = (place: number): number =>
          Math.min(Math.round(place * pairs) * pair.length, stride);
        row.fill(pair, at(left), at(right));
      }
      const edge = (place: number): number => offset + Math.round((place * size) / stride) * stride;
      data.fill(row, edge(top), edge(bottom));
    });
  };

  const level = controls.test_pattern ? 255 : 191;
  band(
    0,
    0.75,
    BARS.map((bits, index) => [
      index / 8,
      (index + 1) / 8,
      [(bits >> 2) * level, ((bits >> 1) & 1) * level, (bits & 1) * level],
    ]),
  );
  const ramp = Array.from({ length: RAMP_STEPS }, (_, step): [number, number, Colour] => {
    const grey = 16 + step * 8;
    return [step / RAMP_STEPS, (step + 1) / RAMP_STEPS, [grey, grey, grey]];
  });
  const left = ((sequence % CROSSING) / CROSSING) * 0.9;
  band(0.75, 1, [...ramp, [left, left + 0.1, [255, 255, 255]]]);
}
