// The picture's size and order from a sequence parameter set: ITU-T H.264, 7.3.2.1.1, and H.265, 7.3.2.2.
import type { Size } from '../format/picture';
import { hasUnits, scanUnits, SPS_TYPE, type UnitFourcc } from './units';

/** A NAL unit without its emulation prevention bytes: each 3 that follows two zeros. */
export const payloadOf = (unit: Buffer): Buffer =>
  Buffer.from(unit.toString('latin1').replaceAll('\0\0\x03', '\0\0'), 'latin1');

/**
 * Reads the bits of a NAL unit. It throws at the end, so that a damaged unit cannot cause an
 * endless loop.
 */
class Bits {
  readonly #bytes: Buffer;
  #position = 0;

  constructor(unit: Buffer) {
    this.#bytes = payloadOf(unit);
  }

  fixed(count: number): number {
    let value = 0;
    for (const end = this.#position + count; this.#position < end; this.#position++) {
      const byte = this.#bytes.readUInt8(this.#position >> 3);
      value = value * 2 + ((byte >> (7 - (this.#position & 7))) & 1);
    }
    return value;
  }

  /**
   * Reads an unsigned Exp-Golomb code. Signed codes have the same length, so this also skips those.
   */
  unsigned(): number {
    let zeros = 0;
    while (this.fixed(1) === 0) zeros++;
    return 2 ** zeros - 1 + this.fixed(zeros);
  }

  signed(): number {
    const code = this.unsigned();
    return code % 2 === 1 ? (code + 1) / 2 : -code / 2;
  }

  skipCodes(count: number): void {
    for (let left = count; left > 0; left--) this.unsigned();
  }
}

const PROFILES_WITH_CHROMA = [44, 83, 86, 100, 110, 118, 122, 128, 134, 135, 138, 139, 244];

/** Subtracts the cropping margins, which are counted in chroma samples. */
function cropped(bits: Bits, { width, height }: Size, chroma: number, rows = 1): Size {
  if (!bits.fixed(1)) return { width, height };
  const across = (bits.unsigned() + bits.unsigned()) * (chroma === 1 || chroma === 2 ? 2 : 1);
  const down = (bits.unsigned() + bits.unsigned()) * (chroma === 1 ? 2 : 1) * rows;
  return { width: width - across, height: height - down };
}

function skipScalingLists(bits: Bits, count: number): void {
  for (let list = 0; list < count; list++) {
    if (!bits.fixed(1)) continue;
    let scale = 8;
    for (let left = list < 6 ? 16 : 64; left > 0 && scale !== 0; left--)
      scale = (scale + bits.signed()) & 255;
  }
}

function h264Size(bits: Bits): Size {
  bits.fixed(8);
  const profile = bits.fixed(8);
  bits.fixed(16);
  bits.skipCodes(1);
  let chroma = 1;
  if (PROFILES_WITH_CHROMA.includes(profile)) {
    chroma = bits.unsigned();
    if (chroma === 3) bits.fixed(1);
    bits.skipCodes(2);
    bits.fixed(1);
    if (bits.fixed(1)) skipScalingLists(bits, chroma === 3 ? 12 : 8);
  }
  bits.skipCodes(1);
  const orderCountType = bits.unsigned();
  if (orderCountType === 0) bits.skipCodes(1);
  if (orderCountType === 1) {
    bits.fixed(1);
    bits.skipCodes(2);
    bits.skipCodes(bits.unsigned());
  }
  bits.skipCodes(1);
  bits.fixed(1);
  const [across, down] = [bits.unsigned() + 1, bits.unsigned() + 1];
  const fields = 2 - bits.fixed(1);
  bits.fixed(fields);
  return cropped(bits, { width: across * 16, height: down * 16 * fields }, chroma, fields);
}

function hevcSize(bits: Bits): Size {
  bits.fixed(20);
  const subLayers = bits.fixed(3);
  // The profile, tier and level: the stream's, and then those of each sub-layer that has its own.
  bits.fixed(1 + 96);
  const lengths = Array.from({ length: subLayers }, () => bits.fixed(1) * 88 + bits.fixed(1) * 8);
  if (subLayers > 0) bits.fixed(2 * (8 - subLayers));
  for (const length of lengths) bits.fixed(length);
  bits.skipCodes(1);
  const chroma = bits.unsigned();
  if (chroma === 3) bits.fixed(1);
  return cropped(bits, { width: bits.unsigned(), height: bits.unsigned() }, chroma);
}

/** `unit` is the SPS without its start code. Returns `undefined` if it is truncated or invalid. */
export function sizeFromSps(fourcc: UnitFourcc, unit: Buffer): Size | undefined {
  try {
    const size = (fourcc === 'H264' ? h264Size : hevcSize)(new Bits(unit));
    return [size.width, size.height].every((side) => side >= 1 && side <= 65535) ? size : undefined;
  } catch {
    return undefined;
  }
}

/** Whether a frame shows that its stream's pictures are not sent in the order in which they are shown. */
export function showsReordering(fourcc: string, data: Buffer): boolean {
  if (!hasUnits(fourcc)) return false;
  const { parameters, sliceAt = data.length } = scanUnits(fourcc, data);
  const sps = parameters.get(SPS_TYPE.HEVC)?.[0];
  try {
    if (fourcc === 'H264') {
      // Its SPS need not say, but a B slice does.
      const slice = new Bits(data.subarray(sliceAt + 1, sliceAt + 16));
      slice.skipCodes(1);
      return slice.unsigned() % 5 === 1;
    }
    if (!sps) return false;
    const bits = new Bits(sps.subarray(3));
    hevcSize(bits);
    bits.skipCodes(3);
    bits.fixed(1);
    bits.skipCodes(1);
    return bits.unsigned() > 0;
  } catch {
    return false;
  }
}
