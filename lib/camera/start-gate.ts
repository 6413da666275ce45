import { isCompressed, isJpeg } from '../format/fourcc';
import { toError } from '../util/errors';
import { now } from '../util/clock';

/**
 * Skips a stream's first frames while its controls are written again. A camera that resets a
 * control as it starts has done so by its first frame, so the controls are written then.
 */
export class StartGate {
  #begun = false;
  /** When the controls had been written. */
  #since: number | undefined;
  #late = 0;

  constructor(
    private readonly apply: () => Promise<void>,
    private readonly stream: {
      fourcc: string;
      period: number;
      buffers: number;
      fail(error: Error): void;
    },
  ) {}

  /**
   * Whether the frame with this timestamp, and so every later one, was exposed after the controls
   * were written.
   */
  accepts(timestamp: number): boolean {
    const { fourcc, period, buffers } = this.stream;
    if (!this.#begun) {
      this.#begun = true;
      this.apply().then(
        () => (this.#since = now()),
        (error: unknown) => this.stream.fail(toError(error)),
      );
    }
    // H.264 and other inter-frame formats cannot be decoded without their first frame.
    if (isCompressed(fourcc) && !isJpeg(fourcc)) return true;
    if (this.#since === undefined) return false;
    // A frame is stamped when it begins to arrive, which is a period after its exposure began.
    const fresh = timestamp >= this.#since + period && timestamp <= now();
    // With no usable timestamp, a frame is known to be new once every buffer has been refilled.
    return fresh || ++this.#late > buffers + 1;
  }
}
