// EDID: what an HDMI input tells its source that it can take. No I/O.
import { types } from 'node:util';
import { type Check, rangeError, typeError } from '../../util/validate';

export const EDID_BLOCK = 128;
const MAX_BLOCKS = 256;
const HEADER = [0, 255, 255, 255, 255, 255, 255, 0];

/** The CTA-861 codes of each, the preferred first: 1080p, then 720p, 480p and 640x480. */
const builtIn = {
  '1080p': { clock: 148.5, codes: [16, 31, 34, 33, 32, 4, 19, 2, 1] },
  '1080p30': { clock: 74.25, codes: [34, 33, 32, 4, 19, 2, 1] },
} as const;

/** `'1080p'` is up to 60 fps. `'1080p30'` is for a bridge with too few lanes for that. */
export type EdidName = keyof typeof builtIn;

export const isEdidName = (name: string): name is EdidName => Object.hasOwn(builtIn, name);

const sum = (bytes: Uint8Array): number => bytes.reduce((total, byte) => total + byte, 0) & 0xff;

function block(...parts: (readonly number[])[]): Buffer {
  const bytes = Buffer.alloc(EDID_BLOCK);
  bytes.set(parts.flat());
  bytes[EDID_BLOCK - 1] = -sum(bytes);
  return bytes;
}

/** 1920x1080 with CTA-861's blanking, on a screen of 480x270 mm. */
function timing1080(megahertz: number): number[] {
  const clock = megahertz * 100;
  const halves = (high: number, low: number): number[] => [
    high & 0xff,
    low & 0xff,
    ((high >> 8) << 4) | (low >> 8),
  ];
  const [across, down, screen] = [halves(1920, 280), halves(1080, 45), halves(480, 270)];
  const syncs = [88, 44, (4 << 4) | 5, 0];
  const positiveSyncs = 0x1e;
  return [clock & 0xff, clock >> 8, ...across, ...down, ...syncs, ...screen, 0, 0, positiveSyncs];
}

function descriptor(tag: number, bytes: readonly number[]): number[] {
  const filler = tag === 0x10 ? 0 : 0x20;
  return [0, 0, 0, tag, 0, ...bytes, ...Array<number>(13 - bytes.length).fill(filler)];
}

function build(name: EdidName): Buffer {
  const { clock, codes } = builtIn[name];
  const base = block(
    HEADER,
    // Maker LNX, product 1, no serial number, made in 2025, EDID 1.3.
    [0x31, 0xd8, 1, 0, 0, 0, 0, 0, 0, 35, 1, 3],
    // Digital, 48x27 cm, gamma 2.2; RGB, sRGB, and the first timing is the preferred.
    [0x80, 48, 27, 120, 0x0e],
    // The primaries of sRGB.
    [0xee, 0x91, 0xa3, 0x54, 0x4c, 0x99, 0x26, 0x0f, 0x50, 0x54],
    // 640x480, and no standard timings.
    [0x20, 0, 0, ...Array<number>(16).fill(1)],
    timing1080(clock),
    descriptor(0xfc, [...Buffer.from('videobuf\n')]),
    // 23 to 61 Hz, 26 to 68 kHz, and the highest clock.
    descriptor(0xfd, [23, 61, 26, 68, Math.ceil(clock / 10), 0, 0x0a]),
    descriptor(0x10, []),
    // One extension.
    [1],
  );
  const data = [
    [0x40 | codes.length, ...codes],
    // Stereo PCM at 32, 44.1 and 48 kHz, from the front speakers.
    [0x23, 0x09, 0x07, 0x01, 0x83, 0x01, 0, 0],
    // It is HDMI, at the address 1.0.0.0.
    [0x65, 0x03, 0x0c, 0x00, 0x10, 0x00],
    // The source may choose the range, and nothing is overscanned.
    [0xe2, 0x00, 0xca],
  ].flat();
  // CTA-861 revision 3: underscan, audio, YCbCr 4:4:4 and 4:2:2, one native timing.
  return Buffer.concat([base, block([2, 3, 4 + data.length, 0xf1], data)]);
}

/** Returns the bytes; none for `null`. A source ignores an EDID that is damaged, and says nothing. */
export const checkEdid: Check<Uint8Array> = (value, name) => {
  const expected = "'1080p', '1080p30', an EDID's bytes or null";
  if (value === null) return Buffer.alloc(0);
  if (typeof value === 'string') {
    if (isEdidName(value)) return build(value);
    throw rangeError(name, expected, value);
  }
  if (!types.isUint8Array(value)) throw typeError(name, expected, value);
  const blocks = value.length / EDID_BLOCK;
  if (!Number.isInteger(blocks) || blocks < 1 || blocks > MAX_BLOCKS)
    throw rangeError(`${name}'s length`, `1 to ${MAX_BLOCKS} blocks of 128 bytes`, value.length);
  if (HEADER.some((byte, at) => value[at] !== byte))
    throw rangeError(name, 'bytes that begin 00 ff ff ff ff ff ff 00', value);
  for (let index = 0; index < blocks; index++) {
    const total = sum(value.subarray(index * EDID_BLOCK, (index + 1) * EDID_BLOCK));
    if (total !== 0) throw rangeError(`the checksum of ${name}'s block ${index}`, '0', total);
  }
  return Buffer.from(value);
};
