// Tells key frames by their bytes, because uvcvideo, vicodec and v4l2loopback do not flag them.
// H.264 and HEVC streams, as V4L2 has them, are units that each follow a start code.

const START_CODE = Buffer.of(0, 0, 1);

type Role = 'key' | 'picture' | 'parameters' | 'other';

interface Syntax {
  type(firstByte: number): number;
  role(type: number): Role;
}

const within = (type: number, first: number, last: number): boolean =>
  type >= first && type <= last;

const h264: Syntax = {
  type: (firstByte) => firstByte & 0x1f,
  role(type) {
    if (within(type, 1, 5)) return type === 5 ? 'key' : 'picture';
    return within(type, 7, 8) ? 'parameters' : 'other';
  },
};

const hevc: Syntax = {
  type: (firstByte) => (firstByte >> 1) & 0x3f,
  role(type) {
    if (type < 32) return within(type, 16, 21) ? 'key' : 'picture';
    return within(type, 32, 34) ? 'parameters' : 'other';
  },
};

/** Reads as far as the first slice, whose role is the frame's. `parameters` gets the sets before it. */
export function scanUnits(
  fourcc: 'H264' | 'HEVC',
  data: Buffer,
  parameters?: Map<number, Buffer>,
): 'key' | 'picture' | undefined {
  const syntax = fourcc === 'H264' ? h264 : hevc;
  for (let start = data.indexOf(START_CODE); start >= 0;) {
    const type = syntax.type(data[start + START_CODE.length] ?? 0);
    const role = syntax.role(type);
    if (role === 'key' || role === 'picture') return role;
    const next = data.indexOf(START_CODE, start + START_CODE.length);
    if (role === 'parameters')
      parameters?.set(type, data.subarray(start, next < 0 ? undefined : next));
    start = next;
  }
  return undefined;
}

/** The flags of an FWHT header are big-endian at byte 20, and bit 10 marks an I-frame. */
const FWHT_FLAG_BYTE = 22;
const FWHT_I_FRAME = 0x04;

/** False too for a format that is not known here. */
export function isKeyFrame(fourcc: string, data: Buffer): boolean {
  if (fourcc === 'H264' || fourcc === 'HEVC') return scanUnits(fourcc, data) === 'key';
  if (fourcc === 'VP80') return ((data[0] ?? 1) & 1) === 0;
  return fourcc === 'FWHT' && ((data[FWHT_FLAG_BYTE] ?? 0) & FWHT_I_FRAME) !== 0;
}
