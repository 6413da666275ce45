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

/** The cells that are looked at. Each sixteenth of the levels gives only so many, or a night sky would decide. */
const [PROBES, PER_SHADE, MIN_SAMPLES] = [1200, 24, 16];
/** Levels beyond these may have been clipped, and then say nothing of the exposure. */
const [DARKEST, BRIGHTEST] = [4, 251];
/** Light and dark cells must be this far apart to tell a gain from an offset. */
const MIN_SPREAD = 16;
/** With less gain, the picture has been covered and not darkened. */
const MIN_GAIN = 0.15;
/** No sensor's noise is more than this in the mean of a cell. */
const MAX_ERROR = 5;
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

/** An exposure changes every cell. Something large leaves those beside it as they were. */
function isEverywhere(samples: readonly Sample[], { gain, offset }: ToneChange): boolean {
  const left = samples.filter(([was, is]) => {
    const expected = Math.abs(gain * was + offset - was);
    return expected > 12 && Math.abs(is - was) < expected / 8;
  });
  return gain >= MIN_GAIN && left.length < samples.length / 6;
}

/** Gives nothing if most of the picture has just come out of black, and so has nothing to be compared with. */
export function fitTones(background: Float32Array, levels: Uint8Array): ToneFit | undefined {
  const count = Math.min(PROBES, levels.length);
  const samples: Sample[] = [];
  const taken = new Uint16Array(16);
  let [risen, usable] = [0, 0];
  for (let index = 0; index < count; index++) {
    // The golden ratio spreads them evenly, whatever the width.
    const at = Math.floor(((index * 0.618034) % 1) * levels.length);
    const was = background[at] ?? 0;
    const is = levels[at] ?? 0;
    if (was < DARKEST && is >= 2 * DARKEST) risen++;
    if (Math.min(was, is) < DARKEST || Math.max(was, is) > BRIGHTEST) continue;
    usable++;
    const shade = was >> 4;
    if ((taken[shade] ?? 0) >= PER_SHADE) continue;
    taken[shade] = (taken[shade] ?? 0) + 1;
    samples.push([was, is]);
  }
  if (risen > count / 2) return undefined;
  if (samples.length < MIN_SAMPLES) return { ...UNCHANGED, error: 0 };
  const unchanged = judge(samples, UNCHANGED);
  const fits =
    unchanged.error < 1
      ? []
      : candidates(samples).filter((change) => isEverywhere(samples, change));
  const best = fits
    .map((change) => judge(samples, change))
    .reduce((a, b) => (b.error < Math.min(a.error, 0.7 * unchanged.error) ? b : a), unchanged);
  // The few cells that are not black may be just those of what moves.
  return { ...best, error: Math.min(best.error, usable < count / 5 ? 1 : MAX_ERROR) };
}
