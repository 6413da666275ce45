// Sizes, rates and the like, as people type them.
import { InvalidArgumentError } from 'commander';
import type { Size } from '../format/picture';

const NUMBER = String.raw`(\d+(?:\.\d+)?|\.\d+)`;

const namedSizes = new Map(
  Object.entries({
    '320x240': 'qvga 240p',
    '640x360': '360p',
    '640x480': 'vga 480p',
    '720x576': '576p',
    '800x600': 'svga',
    '960x540': '540p',
    '1024x768': 'xga',
    '1280x720': 'hd 720p',
    '1920x1080': 'fhd fullhd 1080p',
    '2560x1440': 'qhd 1440p',
    '3840x2160': '4k uhd 2160p',
    '7680x4320': '8k 4320p',
  }).flatMap(([size, names]) => names.split(' ').map((name) => [name, size] as const)),
);

const tidy = (typed: string): string => typed.trim().toLowerCase();

function refuse(expected: string): never {
  throw new InvalidArgumentError(`It must be ${expected}.`);
}

export function parseSize(typed: string): Size {
  const match = /^(\d+)\s*[x×*]\s*(\d+)$/.exec(namedSizes.get(tidy(typed)) ?? tidy(typed));
  const size = { width: Number(match?.[1]), height: Number(match?.[2]) };
  const fits = Object.values(size).every((side) => side >= 1 && side <= 65535);
  return fits ? size : refuse('a size such as 1280x720, 720p or 4k');
}

export function parseRate(typed: string): number {
  const match = new RegExp(`^${NUMBER}(?:\\s*/\\s*${NUMBER})?\\s*(?:fps|hz)?$`).exec(tidy(typed));
  const rate = Number(match?.[1]) / Number(match?.[2] ?? 1);
  return rate >= 0.001 && rate <= 10000 ? rate : refuse('a rate such as 30, 29.97 or 30000/1001');
}

const millisecondsPerUnit = new Map(
  (
    [
      [1, 'ms msec'],
      [1000, 's sec secs second seconds'],
      [60_000, 'm min mins minute minutes'],
      [3_600_000, 'h hr hrs hour hours'],
      [86_400_000, 'd day days'],
    ] as const
  ).flatMap(([length, names]) => names.split(' ').map((name) => [name, length] as const)),
);

function millisecondsOf(text: string): number {
  if (new RegExp(`^${NUMBER}$`).test(text)) return Number(text) * 1000;
  if (/^\d+(:[0-5]\d){1,2}(\.\d+)?$/.test(text))
    return text.split(':').reduce((sum, part) => sum * 60 + Number(part), 0) * 1000;
  let total = 0;
  let previous = Infinity;
  const rest = text.replace(
    new RegExp(`${NUMBER}\\s*([a-z]+)\\s*`, 'gy'),
    (_, count: string, name: string) => {
      const unit = millisecondsPerUnit.get(name) ?? NaN;
      // Units come largest first, each once: '1s1s' is a slip, not two seconds.
      total += unit < previous ? Number(count) * unit : NaN;
      previous = unit;
      return '';
    },
  );
  return rest === '' ? total : NaN;
}

/** Returns milliseconds. A bare number is seconds. */
export function parseDuration(typed: string): number {
  const duration = millisecondsOf(tidy(typed));
  return duration > 0 ? duration : refuse('a time above 0, such as 10s, 1m30s, 500ms or 1:30');
}

export const parseDurationOrZero = (typed: string): number =>
  tidy(typed) !== '' && millisecondsOf(tidy(typed)) === 0 ? 0 : parseDuration(typed);

/** Returns bits per second. */
export function parseBitrate(typed: string): number {
  const match = new RegExp(`^${NUMBER}\\s*([km]?)(?:bps|b/s|bit/s|bit)?$`).exec(tidy(typed));
  const rate = Math.round(Number(match?.[1]) * 1000 ** ['', 'k', 'm'].indexOf(match?.[2] ?? ''));
  return rate >= 1000 && rate <= 1e9 ? rate : refuse('from 1k to 1000M, such as 800k or 2.5M');
}

/** Returns bytes. As on a disk's label, a `G` is 1,000 `M`; a `Gi` is 1,024 `Mi`. */
export function parseBytes(typed: string): number {
  const match = new RegExp(`^${NUMBER}\\s*(?:([kmgt])(i?))?b?$`).exec(tidy(typed));
  const power = 1 + 'kmgt'.indexOf(match?.[2] ?? '-');
  const bytes = Math.round(Number(match?.[1]) * (match?.[3] ? 1024 : 1000) ** power);
  return bytes >= 1000 ? bytes : refuse('a size from 1k, such as 500M or 20G');
}

export function parseFraction(typed: string): number {
  const number = new RegExp(`^${NUMBER}$`).test(typed.trim()) ? Number(typed) : NaN;
  return number <= 1 ? number : refuse('a number from 0 to 1');
}

export function wholeNumber(min: number, max: number): (typed: string) => number {
  return (typed) => {
    const number = /^\d+$/.test(typed.trim()) ? Number(typed) : NaN;
    return number >= min && number <= max ? number : refuse(`a whole number from ${min} to ${max}`);
  };
}

/** For an option that may be repeated. */
export const collect = (value: string, earlier: string[] = []): string[] => [...earlier, value];

/** Splits `name=value` at its first equals sign, and adds it to those that came before. */
export function collectPair(
  typed: string,
  earlier: Record<string, string> = {},
): Record<string, string> {
  const split = typed.indexOf('=');
  if (split < 1) refuse('NAME=value');
  return { ...earlier, [typed.slice(0, split)]: typed.slice(split + 1) };
}

export const AUDIO_HELP = "the camera's own microphone, or default, hw:1, pulse, pulse:SOURCE";
