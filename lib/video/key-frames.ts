import { scanUnits, type UnitFourcc } from '../image/bitstream';
import { ParameterSets } from '../image/parameter-sets';

/**
 * Lets through only frames that can be decoded: from a key frame on, and after a loss from the
 * next.
 */
export class KeyFrameGate {
  /** Some encoders send their parameter sets once only, or in a buffer of their own. */
  #parameters: ParameterSets;
  #open = false;

  constructor(private readonly fourcc: UnitFourcc) {
    this.#parameters = new ParameterSets(fourcc);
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
    const preamble = scanUnits(this.fourcc, data);
    const parameters = (this.#parameters = this.#parameters.after(preamble));
    const key = preamble.role === 'key';
    if (key && !parameters.empty) this.#open = true;
    if (!this.#open || preamble.role === undefined) return undefined;
    return { data: key ? parameters.addTo(data) : Buffer.from(data), key };
  }
}
