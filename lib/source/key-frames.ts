import { ParameterSets } from '../bitstream/parameter-sets';
import { hasUnits, isKeyFrame, scanUnits } from '../bitstream/units';
import type { Packet } from '../frame/derive';

/** Lets through only frames that can be decoded: from a key frame on, and after a loss from the next. */
export class KeyFrameGate {
  /** Some encoders send their parameter sets once only, or in a buffer of their own. */
  #parameters: ParameterSets | undefined;
  #open = false;

  constructor(readonly fourcc: string) {
    if (hasUnits(fourcc)) this.#parameters = new ParameterSets(fourcc);
  }

  get waiting(): boolean {
    return !this.#open;
  }

  /** A frame is missing, and those that follow may refer to it. */
  interrupt(): void {
    this.#open = false;
  }

  /** A copy of the frame, or nothing if it is of no use. A key frame comes with its parameters. */
  pass(data: Buffer): Packet | undefined {
    const preamble = this.#parameters && scanUnits(this.#parameters.fourcc, data);
    const parameters = (this.#parameters = preamble && this.#parameters?.after(preamble));
    const key = preamble ? preamble.role === 'key' : isKeyFrame(this.fourcc, data);
    if (key && !parameters?.empty) this.#open = true;
    if (!this.#open || (preamble && preamble.role === undefined)) return undefined;
    if (key && parameters) return { data: parameters.addTo(data), key };
    // Not from Buffer's pool, which whoever transfers or keeps the frame would take along.
    const copy = Buffer.allocUnsafeSlow(data.length);
    data.copy(copy);
    return { data: copy, key };
  }
}

/** Requests cannot turn a stream into nothing but key frames. */
const MIN_SPACING_MS = 300;

/** Which frames an encoder is to make key frames. */
export class KeyFrameSchedule {
  #last = -Infinity;
  #requested = false;

  /** `interval` is in milliseconds. */
  constructor(readonly interval: number) {}

  request(): void {
    this.#requested = true;
  }

  /** The frame of this time is a key frame, planned or not. */
  mark(timestamp: number): void {
    this.#last = timestamp;
    this.#requested = false;
  }

  /** Whether the frame of this time is to be one. If so, it is marked. */
  takes(timestamp: number): boolean {
    const spacing = this.#requested ? Math.min(MIN_SPACING_MS, this.interval) : this.interval;
    if (Math.round((timestamp - this.#last) / 1000) < spacing) return false;
    this.mark(timestamp);
    return true;
  }
}
