// Changes a picture's YUV matrix or its range, and leaves its pixel format as it is.
import type { Plane } from '../format/picture';
import { optionalAddon } from '../native/addon';
import type { RecodeJob } from '../native/pixels';
import { isRgbPacking, type Samples, sourceFormats, targetSamples } from './packings';
import { locate, sharing } from './plane-filters';
import { type Coding, levelsOf, weightsToRecode } from './coefficients';
import { RECODE_UNIT, recodeInJavaScript } from './reference/recode';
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

/** P010, the only 16-bit format that is recoded, has 10 bits at the top of each word. */
const P010_MAX = 1023 << 6;

/** The slower way, for any order of channels: a job that rewrites the samples where they are. */
function inPlaceJob(picture: RawPicture, format: Samples, to: Coding): RecodeJob {
  const { width, height, planes, colorSpace: from } = picture;
  const sampleBytes = format.unpack ? 2 : 1;
  // What one 8-bit level is in this format's samples.
  const unit = ({ fullRange }: Coding): number =>
    format.unpack ? (fullRange ? P010_MAX / 255 : 256) : 1;
  const scale = unit(to) / unit(from);
  const gain = (scale * levelsOf(to).luma) / levelsOf(from).luma;
  const bias = unit(to) * levelsOf(to).black - gain * unit(from) * levelsOf(from).black;
  const weights = hasChroma(format) ? weightsToRecode(from, to) : [];
  const names = hasChroma(format) ? 'yuv' : format.packing === 'grey' ? 'y' : 'rgb';
  const channels = Array.from(names, (name) => {
    const [plane, offset, step] = locate(format, name, 0);
    const { data, stride } = planes[plane] as Plane;
    return { data: data.subarray(offset * sampleBytes), step: step * sampleBytes, stride };
  });
  const [across, down] = sharing(format);
  return {
    width,
    height,
    sampleBytes,
    channels,
    across,
    down,
    gain: Math.round(RECODE_UNIT * gain),
    bias: Math.round(RECODE_UNIT * bias),
    weights: weights.map((weight) => Math.round((RECODE_UNIT * scale * weight) / 4096)),
  };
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
  const job = inPlaceJob(
    { ...source, planes },
    sourceFormats.get(source.fourcc) as Samples,
    coding,
  );
  const native = optionalAddon();
  if (native) native.recodePixels(job);
  else recodeInJavaScript(job);
  return planes;
}
