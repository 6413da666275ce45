// The names of V4L2's control types, by their numbers.
import type { ControlDescription, ControlType } from '../../port/controls';

const types: Readonly<Record<number, ControlType>> = {
  1: 'integer',
  2: 'boolean',
  3: 'menu',
  4: 'button',
  5: 'integer64',
  7: 'string',
  8: 'bitmask',
  9: 'integer-menu',
  0x100: 'u8',
  0x101: 'u16',
  0x102: 'u32',
};

/** Each is its `V4L2_CTRL_TYPE_*` in lower case, with hyphens. */
const compoundTypes: Readonly<Record<number, string>> = {
  0x106: 'area',
  0x107: 'rect',
  0x110: 'hdr10-cll-info',
  0x111: 'hdr10-mastering-display',
  0x200: 'h264-sps',
  0x201: 'h264-pps',
  0x202: 'h264-scaling-matrix',
  0x203: 'h264-slice-params',
  0x204: 'h264-decode-params',
  0x205: 'h264-pred-weights',
  0x220: 'fwht-params',
  0x240: 'vp8-frame',
  0x250: 'mpeg2-quantisation',
  0x251: 'mpeg2-sequence',
  0x252: 'mpeg2-picture',
  0x260: 'vp9-compressed-hdr',
  0x261: 'vp9-frame',
  0x270: 'hevc-sps',
  0x271: 'hevc-pps',
  0x272: 'hevc-slice-params',
  0x273: 'hevc-scaling-matrix',
  0x274: 'hevc-decode-params',
  0x275: 'hevc-ext-sps-st-rps',
  0x276: 'hevc-ext-sps-lt-rps',
  0x280: 'av1-sequence',
  0x281: 'av1-tile-group-entry',
  0x282: 'av1-frame',
  0x283: 'av1-film-grain',
};

export function nameType(code: number): Pick<ControlDescription, 'type' | 'compoundType'> {
  const compoundType = compoundTypes[code];
  return { type: types[code] ?? 'compound', ...(compoundType && { compoundType }) };
}
