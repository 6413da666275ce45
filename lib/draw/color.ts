import { type Coding, levelsOf, lumaShares } from '../image/coefficients';
import { arrayOf, type Check, integer, rangeError } from '../util/validate';

/** A basic CSS name, `'#rgb'`, `'#rgba'`, `'#rrggbb'` or `'#rrggbbaa'`; or those levels from 0 to 255. */
export type Color =
  string | readonly [number, number, number] | readonly [number, number, number, number];

export type Rgba = readonly [red: number, green: number, blue: number, alpha: number];

const named = new Map(
  Object.entries({
    black: '#000',
    white: '#fff',
    red: '#f00',
    lime: '#0f0',
    blue: '#00f',
    yellow: '#ff0',
    cyan: '#0ff',
    aqua: '#0ff',
    magenta: '#f0f',
    fuchsia: '#f0f',
    gray: '#808080',
    grey: '#808080',
    silver: '#c0c0c0',
    maroon: '#800000',
    green: '#008000',
    navy: '#000080',
    olive: '#808000',
    teal: '#008080',
    purple: '#800080',
    orange: '#ffa500',
    transparent: '#0000',
  }),
);

const checkLevels = arrayOf(integer(0, 255), 3, 4);

function levelsOfText(text: string, name: string): number[] {
  const hex = named.get(text.toLowerCase()) ?? text;
  if (!/^#([\da-f]{3,4}|[\da-f]{6}|[\da-f]{8})$/i.test(hex))
    throw rangeError(name, "a colour such as 'white', '#ffcc00', '#0008' or [255, 204, 0]", text);
  const digits = hex.slice(1);
  return [...Buffer.from(digits.length < 6 ? digits.replace(/./g, '$&$&') : digits, 'hex')];
}

export const checkColor: Check<Rgba> = (value, name) => {
  const [red = 0, green = 0, blue = 0, alpha = 255] =
    typeof value === 'string' ? levelsOfText(value, name) : checkLevels(value, name);
  return [red, green, blue, alpha];
};

/** Turns RGBA pixels into three samples each: Y, Cb and Cr, or for the matrix `'rgb'` R, G and B. */
export function toSamples(rgba: ArrayLike<number>, coding: Coding): Uint8Array {
  const samples = new Uint8ClampedArray((rgba.length / 4) * 3);
  const [kr, kb] = lumaShares[coding.matrix];
  const { black, luma, chroma } = levelsOf(coding);
  const [gain, uGain, vGain] = [luma / 255, chroma / 510 / (1 - kb), chroma / 510 / (1 - kr)];
  const isRgb = coding.matrix === 'rgb';
  for (let from = 0, to = 0; from < rgba.length; from += 4, to += 3) {
    const red = rgba[from] ?? 0;
    const green = rgba[from + 1] ?? 0;
    const blue = rgba[from + 2] ?? 0;
    const y = kr * red + (1 - kr - kb) * green + kb * blue;
    samples[to] = black + gain * (isRgb ? red : y);
    samples[to + 1] = isRgb ? black + gain * green : 128 + uGain * (blue - y);
    samples[to + 2] = isRgb ? black + gain * blue : 128 + vGain * (red - y);
  }
  return new Uint8Array(samples.buffer);
}
