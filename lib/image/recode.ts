// Changes a picture's YUV matrix or its range, and leaves its pixel format as it is.
import type { Plane } from '../format/picture';
import { isRgbPacking, type Samples, sourceFormats, targetSamples } from './packings';
import { locate, sharing } from './plane-filters';
import { type Coding, levelsOf, weightsToRecode } from './coefficients';
import { type RawPicture, render } from './render';

/** The formats that the converter can write, or that differ from one only in their memory planes. */
const converterTargets: Readonly<Record<string, string>> = {
  YUYV: 'YUYV',
  NV12: 'NV12',
  NM12: 'NV12',
  YU12: 'YU12',
  YM12: 'YU12',
};

const hasChroma = ({ packing }: Samples): boolean => packing !== 'grey' && !isRgbPacking(packing);

/**
 * Whether the same colours have other sample values in `to` than in `from`. It is false for what
 * cannot be recoded: compressed formats, Bayer, RGB565, and grey of more than 8 bits.
 */
export function needsRecoding(fourcc: string, from: Coding, to: Coding): boolean {
  if (from.matrix === to.matrix && from.fullRange === to.fullRange) return false;
  const samples = sourceFormats.get(fourcc);
  if (!samples) return false;
  if (hasChroma(samples)) return weightsToRecode(from, to).length > 0;
  return !samples.unpack && from.fullRange !== to.fullRange;
}

/** One channel of a picture. `step` and `stride` count samples, not bytes. */
interface SampleGrid {
  readonly samples: Uint8ClampedArray | Uint16Array;
  readonly step: number;
  readonly stride: number;
}

/** P010, the only 16-bit format that is recoded, has 10 bits at the top of each word. */
const P010_STEP = 64;
const P010_MAX = 1023 * P010_STEP;

function channelOf(planes: readonly Plane[], format: Samples, name: string): SampleGrid {
  const [plane, offset, step] = locate(format, name, 0);
  const { data, stride } = planes[plane] as Plane;
  if (format.unpack) {
    const words = new Uint16Array(data.buffer, data.byteOffset, data.length >> 1);
    return { samples: words.subarray(offset), step, stride: stride >> 1 };
  }
  const bytes = new Uint8ClampedArray(data.buffer, data.byteOffset, data.length);
  return { samples: bytes.subarray(offset), step, stride };
}

// A Uint8ClampedArray rounds and clamps by itself.
const toByte = (value: number): number => value;
const toWord = (value: number): number =>
  Math.min(Math.max(Math.round(value / P010_STEP) * P010_STEP, 0), P010_MAX);

/** The slower way, for any order of channels: it rewrites the samples where they are. */
function recodeInPlace(picture: RawPicture, format: Samples, to: Coding): void {
  const { width, height, planes, colorSpace: from } = picture;
  // What one 8-bit level is in this format's samples.
  const unit = ({ fullRange }: Coding): number =>
    format.unpack ? (fullRange ? P010_MAX / 255 : 256) : 1;
  const [neutral, store] = format.unpack ? [0x8000, toWord] : [0x80, toByte];
  const scale = unit(to) / unit(from);
  const gain = (scale * levelsOf(to).luma) / levelsOf(from).luma;
  const bias = unit(to) * levelsOf(to).black - gain * unit(from) * levelsOf(from).black;

  if (!hasChroma(format)) {
    for (const name of format.packing === 'grey' ? 'y' : 'rgb') {
      const { samples, step, stride } = channelOf(planes, format, name);
      for (let row = 0; row < height; row++)
        for (let x = 0, at = row * stride; x < width; x++, at += step)
          samples[at] = gain * (samples[at] ?? 0) + bias;
    }
    return;
  }

  const weights = weightsToRecode(from, to).map((weight) => (scale * weight) / 4096);
  const [uInY = 0, vInY = 0, uInU = 0, vInU = 0, uInV = 0, vInV = 0] = weights;
  const y = channelOf(planes, format, 'y');
  const u = channelOf(planes, format, 'u');
  const v = channelOf(planes, format, 'v');
  const [across, down] = sharing(format);
  for (let top = 0, row = 0; top < height; top += down, row++) {
    const bottom = Math.min(top + down, height);
    for (let left = 0, column = 0; left < width; left += across, column++) {
      const atU = row * u.stride + column * u.step;
      const atV = row * v.stride + column * v.step;
      const blue = (u.samples[atU] ?? 0) - neutral;
      const red = (v.samples[atV] ?? 0) - neutral;
      u.samples[atU] = store(neutral + uInU * blue + vInU * red);
      v.samples[atV] = store(neutral + uInV * blue + vInV * red);
      const offset = bias + uInY * blue + vInY * red;
      const right = Math.min(left + across, width);
      for (let line = top; line < bottom; line++)
        for (let x = left, at = line * y.stride + left * y.step; x < right; x++, at += y.step)
          y.samples[at] = store(gain * (y.samples[at] ?? 0) + offset);
    }
  }
}

/** New planes that show the same colours in another matrix or range. Ask `needsRecoding` first. */
export function recode(source: RawPicture, { matrix, fullRange }: Coding): readonly Plane[] {
  const coding = { matrix, fullRange };
  const target = converterTargets[source.fourcc];
  if (target) return render(source, { to: targetSamples(target), coding }).planes;
  const planes = source.planes.map(({ data, stride }) => ({
    data: Buffer.from(new Uint8Array(data).buffer),
    stride,
  }));
  recodeInPlace({ ...source, planes }, sourceFormats.get(source.fourcc) as Samples, coding);
  return planes;
}
