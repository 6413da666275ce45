// H.264 and HEVC streams, as V4L2 has them: units that each follow a start code.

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

/**
 * Lets through only frames that can be decoded: from a key frame on, and after a loss from the
 * next. It reads the stream itself, because uvcvideo does not flag key frames.
 */
export class KeyFrameGate {
  readonly #syntax: Syntax;
  /** Some encoders send their parameter sets once only, or in a buffer of their own. */
  readonly #parameters = new Map<number, Buffer>();
  #open = false;

  constructor(fourcc: 'H264' | 'HEVC') {
    this.#syntax = fourcc === 'H264' ? h264 : hevc;
  }

  get waiting(): boolean {
    return !this.#open;
  }

  /** A frame is missing, and those that follow may refer to it. */
  interrupt(): void {
    this.#open = false;
  }

  /** A copy of the frame, or nothing if it is of no use. A key frame comes with its parameters. */
  pass(data: Buffer): { data: Buffer; key: boolean } | undefined {
    const { role, hasParameters } = this.#scan(data);
    const key = role === 'key';
    if (key && this.#parameters.size > 0) this.#open = true;
    if (!this.#open || role === undefined) return undefined;
    const missing = key && !hasParameters ? [...this.#parameters.values()] : [];
    return { data: Buffer.concat([...missing, data]), key };
  }

  /** Reads as far as the first slice, whose role is the frame's. */
  #scan(data: Buffer): { role: Role | undefined; hasParameters: boolean } {
    let hasParameters = false;
    for (let start = data.indexOf(START_CODE); start >= 0;) {
      const type = this.#syntax.type(data[start + START_CODE.length] ?? 0);
      const role = this.#syntax.role(type);
      if (role === 'key' || role === 'picture') return { role, hasParameters };
      const next = data.indexOf(START_CODE, start + START_CODE.length);
      if (role === 'parameters') {
        hasParameters = true;
        const unit = data.subarray(start, next < 0 ? undefined : next);
        this.#parameters.set(type, Buffer.concat([Buffer.of(0), unit]));
      }
      start = next;
    }
    return { role: undefined, hasParameters };
  }
}
