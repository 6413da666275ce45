// How the brightness of a whole picture has changed, as when a camera's exposure does.

/** A level becomes `gain * level + offset`. */
export interface ToneChange {
  readonly gain: number;
  readonly offset: number;
}

export interface ToneFit extends ToneChange {
  /** The median of what the change leaves unexplained, which is the noise. */
  readonly error: number;
}

const SAMPLES = 400;
/** Levels beyond these may have been clipped, and then say nothing of the exposure. */
const [DARKEST, BRIGHTEST] = [4, 251];
/** Light and dark cells must be this far apart to tell a gain from an offset. */
const MIN_SPREAD = 16;
const UNCHANGED: ToneChange = { gain: 1, offset: 0 };

type Sample = readonly [before: number, after: number];

function median(samples: readonly Sample[], of: (sample: Sample) => number): number {
  const values = new Float32Array(samples.length);
  samples.forEach((sample, index) => (values[index] = of(sample)));
  return values.sort()[values.length >> 1] ?? 0;
}

const before = (sample: Sample): number => sample[0];
const shift = (sample: Sample): number => sample[1] - sample[0];

function judge(samples: readonly Sample[], { gain, offset }: ToneChange): ToneFit {
  const error = median(samples, (sample) => Math.abs(sample[1] - gain * sample[0] - offset));
  return { gain, offset, error };
}

/** Medians, so that something that moves has no say unless it is most of the picture. */
function candidates(samples: Sample[]): ToneChange[] {
  const gain = median(samples, (sample) => sample[1] / sample[0]);
  const plain = [
    { gain, offset: 0 },
    { gain: 1, offset: median(samples, shift) },
  ];
  samples.sort((a, b) => a[0] - b[0]);
  const [dark, light] = [samples.slice(0, samples.length >> 1), samples.slice(samples.length >> 1)];
  const spread = median(light, before) - median(dark, before);
  if (spread < MIN_SPREAD) return plain;
  const slope = (median(light, shift) - median(dark, shift)) / spread;
  const offset = median(samples, (sample) => shift(sample) - slope * sample[0]);
  return [...plain, { gain: 1 + slope, offset }];
}

export function fitTones(background: Float32Array, levels: Uint8Array): ToneFit {
  const count = Math.min(SAMPLES, levels.length);
  const samples: Sample[] = [];
  for (let index = 0; index < count; index++) {
    // The golden ratio spreads them evenly, whatever the width.
    const at = count < SAMPLES ? index : Math.floor(((index * 0.618034) % 1) * levels.length);
    const [was, is] = [background[at] ?? 0, levels[at] ?? 0];
    if (Math.min(was, is) >= DARKEST && Math.max(was, is) <= BRIGHTEST) samples.push([was, is]);
  }
  if (samples.length < count / 5) return { ...UNCHANGED, error: 0 };
  const unchanged = judge(samples, UNCHANGED);
  if (unchanged.error < 1) return unchanged;
  const best = candidates(samples)
    .map((change) => judge(samples, change))
    .reduce((a, b) => (b.error < a.error ? b : a));
  return best.error < 0.7 * unchanged.error ? best : unchanged;
}
