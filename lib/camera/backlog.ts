import type { ParameterSets } from '../bitstream/parameter-sets';
import type { Frame } from '../frame/frame';
import { Fifo } from '../util/fifo';
import type { CaptureBuffer } from './capture-buffer';
import { DropCounter } from './drop-counter';
import type { Meter } from './meter';
import type { Session } from './session';

/** The options of a reader that decide which frames it keeps. They never change while it runs. */
export interface BacklogOptions {
  zeroCopy?: boolean | undefined;
  latest?: boolean | undefined;
  damaged?: 'skip' | 'keep' | undefined;
  /** Drops old frames while it is not read, rather than leaving the driver without buffers. */
  flowing?: boolean;
  /** For a snapshot: takes only the frames that pass this test, and leaves them out of the stats. */
  only?: (captured: CaptureBuffer, session: Session) => boolean;
}

/** What a backlog needs of the capture. */
export interface BacklogCapture {
  readonly meter: Meter;
  readonly session: Session | undefined;
  /** The camera has more than one reader. */
  readonly shared: boolean;
}

/** How many buffers a driver needs in its queue so as not to lose frames. */
const DRIVER_BUFFERS = 2;

/** The captured frames that one reader has not delivered yet. It copies or lends each in turn. */
export class Backlog {
  /** Oldest first. Each is kept from the driver until it is delivered or dropped. */
  readonly #buffers = new Fifo<CaptureBuffer>();
  /** Frames that were copied out when their stream stopped. They come before `#buffers`. */
  readonly #copies: Frame[] = [];
  /** Zero-copy frames that were delivered since the last `releaseLent`. */
  readonly #lent = new Fifo<Frame>();
  /** A snapshot has none. */
  readonly #drops: DropCounter | undefined;
  /** The H.264 or HEVC parameter sets that this reader has seen. Others are added to the next key frame. */
  #parameters: ParameterSets | undefined;

  constructor(
    private readonly capture: BacklogCapture,
    private readonly options: Readonly<BacklogOptions>,
  ) {
    if (!options.only) this.#drops = new DropCounter(capture.meter, options.damaged === 'keep');
  }

  get hasFrames(): boolean {
    return this.#buffers.length > 0 || this.#copies.length > 0;
  }

  /** Holds on to a captured frame, unless the options say to skip it. */
  offer(captured: CaptureBuffer, session: Session): void {
    const { damaged, only } = this.options;
    this.#drops?.observe(captured);
    if ((captured.damaged && damaged !== 'keep') || (only && !only(captured, session))) return;
    captured.hold();
    this.#buffers.push(captured);
  }

  /** The oldest frame, if any. It is a copy unless both `mayLend` and `zeroCopy` are set. */
  take(mayLend: boolean): Frame | undefined {
    let frame: Frame;
    if (this.#copies.length > 0) frame = this.#copies.shift() as Frame;
    else if (this.#buffers.length > 0)
      frame = this.#shift(mayLend && this.options.zeroCopy === true);
    else return undefined;
    this.#drops?.countDelivered(frame);
    return frame;
  }

  /** Gives the delivered zero-copy frames back to the driver, except those that the user has retained. */
  releaseLent(): void {
    while (this.#lent.length > 0) this.#lent.shift()?.releaseFor('loop');
  }

  /** For `latest`: drops all but the newest frame, and that too if the driver has lost newer ones. */
  dropAllButLatest(): void {
    const { session } = this.capture;
    if (!session) return;
    this.#trim(this.#buffers.last?.outdated && !session.port.traits.dropsOldest ? 0 : 1);
  }

  /** Drops the oldest frames where holding them would starve a stream or another reader of buffers. */
  dropExcess(): void {
    if (this.#buffers.length === 0) return;
    const { session, shared } = this.capture;
    if (!session || !(this.options.flowing === true || shared)) return;
    const free = session.buffers.length - session.lent;
    this.#trim(Math.max(free - DRIVER_BUFFERS, free > 1 ? 1 : 0));
  }

  /** Gives up every buffer of a stream that is stopping. With `keepFrames`, they are copied first. */
  flush(keepFrames: boolean): void {
    // Only if the last copies have been taken, or a stalled reader would gain more at every restart.
    const keep = keepFrames && !this.options.latest && this.#copies.length === 0;
    while (keep && this.#buffers.length > 0) this.#copies.push(this.#shift(false));
    this.#trim(0);
  }

  /** Gives up every buffer without counting it as dropped. What `flush` copied can still be taken. */
  releaseBuffers(): void {
    for (const captured of this.#buffers.drain()) captured.drop();
  }

  discardCopies(): void {
    this.#copies.length = 0;
  }

  /** Makes a frame of the oldest buffer. */
  #shift(borrow: boolean): Frame {
    const captured = this.#buffers.shift() as CaptureBuffer;
    const { session, shared } = this.capture;
    const dropped = this.#drops?.advanceTo(captured) ?? 0;
    const { header } = captured;
    if (header && header.parameters !== this.#parameters && (header.hasThem || header.key)) {
      this.#parameters = header.parameters;
      if (!header.hasThem) return captured.copy(dropped, header.parameters);
    }
    // With other readers, lending must leave the driver its buffers, and one more for their backlogs.
    const lend =
      borrow &&
      session?.lends === true &&
      !captured.borrower &&
      (!shared || session.lent + DRIVER_BUFFERS + 1 < session.buffers.length);
    if (!lend) return captured.copy(dropped);
    const frame = captured.lend(dropped);
    this.#lent.push(frame);
    return frame;
  }

  #trim(keep: number): void {
    while (this.#buffers.length > keep) {
      this.#buffers.shift()?.drop();
      if (this.options.flowing) this.#drops?.countEarly();
    }
  }
}
