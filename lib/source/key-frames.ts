import { hasUnits, isKeyFrame, scanUnits } from '../bitstream/units';
import { ParameterSets } from '../bitstream/parameter-sets';
import { DEFAULT_TIMEOUT } from '../port/buffers';
import { now } from '../util/clock';
import { V4l2Error } from '../util/errors';
import type { Source } from './source';

/**
 * Lets through only frames that can be decoded: from a key frame on, and after a loss from the
 * next.
 */
export class KeyFrameGate {
  /** Some encoders send their parameter sets once only, or in a buffer of their own. */
  #parameters: ParameterSets | undefined;
  #open = false;

  constructor(private readonly fourcc: string) {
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
  pass(data: Buffer): { data: Buffer; key: boolean } | undefined {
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

/** The wait for a source's key frame. */
export class KeyFrameWait {
  #since: number | undefined;
  #begun = false;

  constructor(
    private readonly source: Source,
    private readonly timeout = DEFAULT_TIMEOUT,
  ) {}

  found(): void {
    this.#since = undefined;
    this.#begun = true;
  }

  /** A frame has come that is not one. Throws if none has ever come, for too long. */
  passOver(): void {
    const { source, timeout } = this;
    if (this.#since === undefined) {
      this.#since = now();
      source.requestKeyFrame();
    }
    // Later, key frames may have come and been dropped because FFmpeg was behind.
    if (this.#begun || now() - this.#since < timeout * 1000) return;
    const reason = `frames came for ${timeout / 1000} s, but no key frame to begin with`;
    throw new V4l2Error('ETIMEDOUT', reason, { path: source.camera?.info.path });
  }
}

/** Requests cannot turn a stream into nothing but key frames. */
const LEAST_SPACING_MS = 300;

/** Which frames an encoder is to make key frames. */
export class KeyFrameSchedule {
  #last = -Infinity;
  #requested = false;

  constructor(readonly interval: number) {}

  request(): void {
    this.#requested = true;
  }

  /** A new encoder begins with one. */
  restart(): void {
    this.#last = -Infinity;
  }

  /** Whether the frame of this time is to be one. If so, it is taken to be. */
  takes(timestamp: number, periodic = true): boolean {
    const interval = periodic ? this.interval : Infinity;
    const spacing = this.#requested ? Math.min(LEAST_SPACING_MS, interval) : interval;
    if (Math.round((timestamp - this.#last) / 1000) < spacing) return false;
    [this.#last, this.#requested] = [timestamp, false];
    return true;
  }
}
