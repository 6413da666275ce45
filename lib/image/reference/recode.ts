// What native/pixels/recode.cc does, with the same rounding.
import type { RecodeJob, SampleGrid } from '../../native/pixels';

// In a vm context, as under Jest, looking up a global is slow.
const { floor, max, min } = Math;

/** One, in a job's coefficients. */
export const RECODE_UNIT = 65536;

const bytes = {
  neutral: 0x80,
  load: (data: Uint8Array, at: number): number => data[at] ?? 0,
  store: (data: Uint8Array, at: number, sum: number): void => {
    data[at] = min(max(floor(sum / RECODE_UNIT + 0.5), 0), 255);
  },
};

const words: typeof bytes = {
  neutral: 0x8000,
  load: (data, at) => (data[at] ?? 0) | ((data[at + 1] ?? 0) << 8),
  store: (data, at, sum) => {
    const level = min(max(floor(sum / (64 * RECODE_UNIT) + 0.5), 0), 1023);
    data[at] = level << 6;
    data[at + 1] = level >> 2;
  },
};

export function recodeInJavaScript(job: RecodeJob): void {
  const { width, height, across, down, gain, bias } = job;
  const { neutral, load, store } = job.sampleBytes === 1 ? bytes : words;
  if (job.weights.length === 0) {
    for (const { data, step, stride } of job.channels) {
      for (let row = 0; row < height; row++)
        for (let x = 0, at = row * stride; x < width; x++, at += step)
          store(data, at, gain * load(data, at) + bias);
    }
    return;
  }

  const [uInY = 0, vInY = 0, uInU = 0, vInU = 0, uInV = 0, vInV = 0] = job.weights;
  const [y, u, v] = job.channels as [SampleGrid, SampleGrid, SampleGrid];
  for (let top = 0, row = 0; top < height; top += down, row++) {
    const bottom = min(top + down, height);
    for (let left = 0, column = 0; left < width; left += across, column++) {
      const atU = row * u.stride + column * u.step;
      const atV = row * v.stride + column * v.step;
      const blue = load(u.data, atU) - neutral;
      const red = load(v.data, atV) - neutral;
      store(u.data, atU, neutral * RECODE_UNIT + uInU * blue + vInU * red);
      store(v.data, atV, neutral * RECODE_UNIT + uInV * blue + vInV * red);
      const offset = bias + uInY * blue + vInY * red;
      const right = min(left + across, width);
      for (let line = top; line < bottom; line++)
        for (let x = left, at = line * y.stride + left * y.step; x < right; x++, at += y.step)
          store(y.data, at, gain * load(y.data, at) + offset);
    }
  }
}
