import { wasLastBeforeAbsence } from '../camera/capture-state';
import type { Frame } from '../frame/frame';
import { type FrameStream, type SourceInfo, Stage } from '../source/source';
import { now } from '../util/clock';
import { Watchdog } from '../util/watchdog';

/** How long after its time a frame may still come. It is counted in steps, since the event loop may block. */
const LATE = { steps: 10, stepMs: 100 };
/** The calendar has been set if it has moved by more than this against the monotonic clock. */
const CLOCK_STEP_MS = 500;
/** A camera's frame that a program hands on within this long is taken to be live. */
const PROMPT_MS = 2000;

/** Calls back when a time has passed, and frames that were captured before it have had time to come. */
export class Deadline {
  #steps = 0;
  readonly #watchdog = new Watchdog(() => {
    if (++this.#steps > LATE.steps) this.expire();
    else this.#watchdog.start(LATE.stepMs);
  });

  constructor(private readonly expire: () => void) {}

  /** Runs until `work` has settled. */
  async during<T>(work: Promise<T>, milliseconds: number): Promise<T> {
    if (milliseconds < Infinity) this.start(milliseconds);
    try {
      return await work;
    } finally {
      this.#watchdog.pause();
    }
  }

  start(milliseconds: number): void {
    this.#steps = 0;
    this.#watchdog.start(milliseconds);
  }

  stop(): void {
    this.#watchdog.stop();
  }
}

/** The frames within a recording's duration, and their times: milliseconds from its first frame. */
export class RecordingTimeline extends Stage {
  /** The first frame's timestamp. */
  origin: number | undefined;
  /** The latest frame's time, or once it has ended, that of the end. */
  position = 0;
  /** Whether its frames come as they are captured, from a camera or from a program that hands those on. */
  realTime = false;
  /** The frames from the first on that have been read, or reported dropped. */
  #count = 0;
  /** When the latest frame came, and when it was told to finish while it followed the clock. */
  #arrival = 0;
  #finishedAt = Infinity;
  #ended = false;
  /** The date at the origin, in milliseconds. */
  #epoch = -Infinity;
  /** The end must come even if no frame does, as when the camera is away. */
  readonly #deadline: Deadline = new Deadline(() =>
    this.followsClock ? this.finish() : this.#deadline.start(0),
  );

  constructor(
    input: FrameStream,
    private readonly info: SourceInfo,
    private readonly duration: number,
  ) {
    super(input);
  }

  /** All the frames that were captured in its time so far, whatever has become of them. */
  get captured(): number {
    if (this.#ended || this.origin === undefined) return this.#count;
    return this.#count + this.#beforeEnd(this.input.lost, this.info.period());
  }

  /**
   * Whether time goes on while no frame comes. A program may be holding frames back, or changing
   * their times, so its time stands still unless its camera is away.
   */
  get followsClock(): boolean {
    const latest = (this.origin ?? Infinity) + this.position * 1000;
    return this.info.live || (this.realTime && wasLastBeforeAbsence(Math.round(latest)));
  }

  /** A longer wait for a frame is a pause. */
  get pauseMs(): number {
    return Math.max(LATE.steps * LATE.stepMs, 3 * this.info.period());
  }

  /** Makes this, the frame that was given last, the first. */
  begin({ timestamp }: Frame): void {
    this.origin = timestamp;
    this.#count = 1;
  }

  positionOf({ timestamp }: Frame): number {
    return (timestamp - (this.origin ?? timestamp)) / 1000;
  }

  dateAt(position: number): Date {
    const age = now() - (this.origin ?? 0) - this.info.clockOffset();
    const epoch = Math.round(Date.now() - age / 1000);
    if (Math.abs(epoch - this.#epoch) > CLOCK_STEP_MS) this.#epoch = epoch;
    return new Date(this.#epoch + Math.round(position));
  }

  async next(): Promise<Frame | undefined> {
    const timed = this.realTime && this.origin !== undefined;
    const left = timed ? this.duration - this.position : Infinity;
    const frame = await this.#deadline.during(this.input.next(), left).catch((error: unknown) => {
      this.#end();
      throw error;
    });
    if (!frame) this.#end();
    if (!frame || this.#ended) return undefined;
    const position = this.positionOf(frame);
    // Those that are missing lie evenly between the two frames.
    const spacing = (position - this.position) / (frame.dropped + 1);
    if (this.origin !== undefined) this.#count += this.#beforeEnd(frame.dropped, spacing);
    if (position >= this.duration) {
      this.position = this.duration;
      this.#ended = true;
      return undefined;
    }
    if (this.origin !== undefined) this.#count++;
    this.position = position;
    this.#arrival = now();
    // A generator that hands on a camera's frames has to wait for the camera too.
    const prompt = Math.abs(this.#arrival - frame.timestamp) < PROMPT_MS * 1000;
    this.realTime = this.info.live || (frame.driverClock === 'monotonic' && prompt);
    return frame;
  }

  override finish(): void {
    if (this.followsClock) this.#finishedAt = Math.min(this.#finishedAt, now());
    super.finish();
  }

  override close(): Promise<void> {
    this.#end();
    this.#deadline.stop();
    return super.close();
  }

  /** The last frame lasts until now, or for one period. */
  #end(): void {
    const running = !this.#ended && this.origin !== undefined;
    this.#ended = true;
    if (!running) return;
    const period = this.info.period();
    this.#count += this.#beforeEnd(this.input.lost + this.input.backlog, period);
    const timed = this.followsClock || this.#finishedAt < Infinity;
    const waited = timed ? Math.min(this.#finishedAt, now()) - this.#arrival : 0;
    this.position = Math.min(this.position + Math.max(waited / 1000, period), this.duration);
  }

  /** How many of some frames after the latest, so far apart, lie before the end. */
  #beforeEnd(frames: number, spacing: number): number {
    if (frames === 0) return 0;
    return Math.min(frames, Math.ceil((this.duration - this.position) / spacing - 1e-6) - 1);
  }
}
