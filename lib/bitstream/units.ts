// Recognises key frames from their bytes, because uvcvideo, vicodec and v4l2loopback do not flag
// them. V4L2's H.264 and HEVC are in Annex B format: NAL units, each after a start code.

const START_CODE = Buffer.of(0, 0, 1);

type Role = 'key' | 'picture' | 'parameters' | 'other';

interface Syntax {
  readonly delimiter: number;
  type(firstByte: number): number;
  role(type: number): Role;
}

const within = (type: number, first: number, last: number): boolean =>
  type >= first && type <= last;

const h264: Syntax = {
  delimiter: 9,
  type: (firstByte) => firstByte & 0x1f,
  role(type) {
    if (within(type, 1, 5)) return type === 5 ? 'key' : 'picture';
    return within(type, 7, 8) ? 'parameters' : 'other';
  },
};

const hevc: Syntax = {
  delimiter: 35,
  type: (firstByte) => (firstByte >> 1) & 0x3f,
  role(type) {
    if (type < 32) return within(type, 16, 21) ? 'key' : 'picture';
    return within(type, 32, 34) ? 'parameters' : 'other';
  },
};

/** The NAL units before a frame's first slice, and the frame type which that slice shows. */
export interface Preamble {
  readonly role: 'key' | 'picture' | undefined;
  /** Views of the parameter sets, each from its start code on, by their type. */
  readonly parameters: ReadonlyMap<number, readonly Buffer[]>;
  /**
   * The offset at which to insert parameter sets: the start, or just after an access unit
   * delimiter.
   */
  readonly insertAt: number;
  /** Where the first slice's NAL unit begins, after its start code. */
  readonly sliceAt?: number;
}

export type UnitFourcc = 'H264' | 'HEVC';

export const SPS_TYPE = { H264: 7, HEVC: 33 };

export const hasUnits = (fourcc: string): fourcc is UnitFourcc =>
  fourcc === 'H264' || fourcc === 'HEVC';

export const hasStartCode = (data: Buffer): boolean => data.includes(START_CODE);

/** Reads as far as the first slice. */
export function scanUnits(fourcc: UnitFourcc, data: Buffer): Preamble {
  const syntax = fourcc === 'H264' ? h264 : hevc;
  const parameters = new Map<number, Buffer[]>();
  let insertAt = 0;
  for (let start = data.indexOf(START_CODE); start >= 0;) {
    const type = syntax.type(data[start + START_CODE.length] ?? 0);
    const role = syntax.role(type);
    if (role === 'key' || role === 'picture')
      return { role, parameters, insertAt, sliceAt: start + START_CODE.length };
    const next = data.indexOf(START_CODE, start + START_CODE.length);
    // No unit ends in a zero: those belong to the next start code, or are padding.
    let end = next < 0 ? data.length : next;
    while (data[end - 1] === 0) end--;
    if (type === syntax.delimiter) insertAt = end;
    if (role === 'parameters') {
      if (!parameters.has(type)) parameters.set(type, []);
      parameters.get(type)?.push(data.subarray(start, end));
    }
    start = next;
  }
  return { role: undefined, parameters, insertAt };
}

/** The flags of an FWHT header are big-endian at byte 20, and bit 10 marks an I-frame. */
const FWHT_FLAG_BYTE = 22;
const FWHT_I_FRAME = 0x04;

/**
 * The first byte has the frame marker, the profile (one bit longer for profile 3),
 * show_existing_frame and frame_type.
 */
function isVp9KeyFrame(firstByte: number): boolean {
  const shift = (firstByte & 0x30) === 0x30 ? 1 : 2;
  return firstByte >> 6 === 2 && ((firstByte >> shift) & 3) === 0;
}

/** False too for a format that is not known here. */
export function isKeyFrame(fourcc: string, data: Buffer): boolean {
  if (hasUnits(fourcc)) return scanUnits(fourcc, data).role === 'key';
  if (fourcc === 'VP80') return ((data[0] ?? 1) & 1) === 0;
  if (fourcc === 'VP90') return isVp9KeyFrame(data[0] ?? 0);
  return fourcc === 'FWHT' && ((data[FWHT_FLAG_BYTE] ?? 0) & FWHT_I_FRAME) !== 0;
}
