import { scanUnits } from '../image/bitstream';

/**
 * Lets through only frames that can be decoded: from a key frame on, and after a loss from the
 * next.
 */
export class KeyFrameGate {
  /** Some encoders send their parameter sets once only, or in a buffer of their own. */
  readonly #parameters = new Map<number, Buffer>();
  #open = false;

  constructor(private readonly fourcc: 'H264' | 'HEVC') {}

  get waiting(): boolean {
    return !this.#open;
  }

  /** A frame is missing, and those that follow may refer to it. */
  interrupt(): void {
    this.#open = false;
  }

  /** A copy of the frame, or nothing if it is of no use. A key frame comes with its parameters. */
  pass(data: Buffer): { data: Buffer; key: boolean } | undefined {
    const found = new Map<number, Buffer>();
    const role = scanUnits(this.fourcc, data, found);
    for (const [type, unit] of found)
      this.#parameters.set(type, Buffer.concat([Buffer.of(0), unit]));
    const key = role === 'key';
    if (key && this.#parameters.size > 0) this.#open = true;
    if (!this.#open || role === undefined) return undefined;
    const missing = key && found.size === 0 ? [...this.#parameters.values()] : [];
    return { data: Buffer.concat([...missing, data]), key };
  }
}
