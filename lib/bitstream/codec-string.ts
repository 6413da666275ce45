// The names by which WebCodecs and MIME types state a stream's profile and level.
import type { Size } from '../format/picture';
import { payloadOf } from './sps';
import { hasUnits, isKeyFrame, scanUnits, SPS_TYPE } from './units';

const hex = (value: number): string => value.toString(16).toUpperCase();
const twoDigits = (value: number): string => String(value).padStart(2, '0');

/** ISO/IEC 14496-15, annex E.3, from the general profile, tier and level. */
function hevcString(sps: Buffer): string | undefined {
  if (sps.length < 15) return undefined;
  const first = sps.readUInt8(3);
  const profile = `${['', 'A', 'B', 'C'][first >> 6] ?? ''}${first & 31}`;
  const flags = Array.from(sps.readUInt32BE(4).toString(2).padStart(32, '0')).reverse();
  const level = `${first & 32 ? 'H' : 'L'}${sps.readUInt8(14)}`;
  const constraints = [...sps.subarray(8, 14)];
  while (constraints.at(-1) === 0) constraints.pop();
  return ['hev1', profile, hex(parseInt(flags.join(''), 2)), level, ...constraints.map(hex)].join(
    '.',
  );
}

/** Each level of VP9 with the most pixels that it allows. A stream does not state its own. */
const VP9_LEVELS = [
  [10, 36_864],
  [21, 245_760],
  [31, 983_040],
  [41, 2_228_224],
  [51, 8_912_896],
] as const;

function vp9String(data: Buffer, { width, height }: Size): string | undefined {
  if (data.length < 5) return undefined;
  const profile = ((data.readUInt8(0) >> 5) & 1) | ((data.readUInt8(0) >> 3) & 2);
  // This bit follows the sync code, which in profile 3 comes one bit later.
  const twelveBits = data.readUInt8(4) & (profile === 3 ? 0x40 : 0x80);
  const depth = profile < 2 ? 8 : twelveBits ? 12 : 10;
  const level = VP9_LEVELS.find(([, pixels]) => width * height <= pixels)?.[0] ?? 61;
  return `vp09.${twoDigits(profile)}.${level}.${twoDigits(depth)}`;
}

/** Only a key frame of H.264, HEVC, VP8 or VP9 has one. */
export function codecStringOf(fourcc: string, data: Buffer, size: Size): string | undefined {
  if (!isKeyFrame(fourcc, data)) return undefined;
  if (fourcc === 'VP80') return 'vp8';
  if (fourcc === 'VP90') return vp9String(data, size);
  const unit = hasUnits(fourcc) && scanUnits(fourcc, data).parameters.get(SPS_TYPE[fourcc])?.[0];
  if (!unit) return undefined;
  const sps = payloadOf(unit.subarray(3));
  if (fourcc === 'HEVC') return hevcString(sps);
  return sps.length < 4 ? undefined : `avc1.${sps.toString('hex', 1, 4).toUpperCase()}`;
}
