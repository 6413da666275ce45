import { isCompressed, isJpeg } from '../format/fourcc';
import { toError } from '../util/errors';
import { now } from '../util/clock';

/**
 * Holds a stream's first frames back while its controls are set again. A camera that loses a
 * control at the start has done so by its first frame, so that is when they are written.
 */
export class StartGate {
  #begun = false;
  /** When the controls were in force. */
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

  /** Whether the frame of this time, and so each one after it, was exposed with the controls in force. */
  accepts(timestamp: number): boolean {
    const { fourcc, period, buffers } = this.stream;
    if (!this.#begun) {
      this.#begun = true;
      this.apply().then(
        () => (this.#since = now()),
        (error: unknown) => this.stream.fail(toError(error)),
      );
    }
    // The frames of H.264 and its kin cannot be decoded without the first.
    if (isCompressed(fourcc) && !isJpeg(fourcc)) return true;
    if (this.#since === undefined) return false;
    // A frame is stamped when it begins to arrive, which is a period after its exposure began.
    const fresh = timestamp >= this.#since + period && timestamp <= now();
    // Without a time to go by, a frame is new once every buffer has been round.
    return fresh || ++this.#late > buffers + 1;
  }
}
