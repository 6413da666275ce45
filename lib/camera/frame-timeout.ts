import { DEFAULT_TIMEOUT } from '../port/buffers';
import { codedError } from '../util/errors';
import { Watchdog } from '../util/watchdog';
import type { Meter } from './meter';
import { restartable } from './restarts';
import type { Session } from './session';

/** What a timeout needs of the capture. */
export interface TimedCapture {
  readonly meter: Meter;
  readonly session: Session | undefined;
  /** The camera is unplugged or has no signal. */
  readonly away: boolean;
  /** A snapshot has the camera in another mode. */
  readonly interrupted: boolean;
  /** Stops a stream that has stalled, and starts it again after a while. */
  restart(session: Session, error: Error): void;
  /** Delivers any frames that a slow control write has held back. Returns whether there was such a write. */
  catchUp(): Promise<boolean>;
  /** Whether the device is about to be found unplugged, because it has hung. */
  hasHung(): Promise<boolean>;
  /** The error for a timeout, given how many damaged frames came during the wait. */
  explainTimeout(timeout: number, damaged: number): Promise<Error>;
}

/** What a timeout needs of its reader. */
export interface TimedReader {
  readonly options: { timeout?: number | undefined; reconnect?: boolean | 'always' | undefined };
  /** A call of `next` is pending. */
  readonly waiting: boolean;
  /** Delivers whatever has been captured, without waiting for the event loop. */
  serveNow(): void;
  end(error: Error): void;
}

/** How long a consumer that holds every buffer has to give one back. */
const RETAINED_GRACE_MS = 1000;
/** The least that a camera is given for its next frame after a slow control write. */
const RECOVERY_MS = 1000;
/** With `reconnect: 'always'`: the fewest frames that must be missing, and the most that a start is given. */
const [RESTART_PERIODS, LONGEST_START_MS] = [3, 30_000];

const allLent = (session: Session | undefined): session is Session =>
  session !== undefined && session.lent >= session.buffers.length;

/** Ends a reader whose frame does not come in time, with an error that says why. */
export class FrameTimeout {
  readonly #watchdog = new Watchdog(() => this.#expire());
  /** Counts the resets, so that an expiry can tell whether its wait is still the current one. */
  #resets = 0;
  /** The camera's total of damaged frames at the last reset. */
  #damagedAtReset = 0;
  /** Every buffer was lent at the last reset, so the timer runs for `RETAINED_GRACE_MS` at most. */
  #shortened = false;
  /** This wait has been given more time, which happens only once. */
  #extended = false;
  /** The restarts that it has asked for since its last frame. */
  #restarts = 0;

  constructor(
    private readonly capture: TimedCapture,
    private readonly reader: TimedReader,
  ) {}

  get #timeout(): number {
    const { timeout = DEFAULT_TIMEOUT, reconnect } = this.reader.options;
    if (reconnect !== 'always') return timeout;
    // A restart costs every reader frames, so a camera that is merely slow has to get through.
    const least = (RESTART_PERIODS * (this.capture.session?.period ?? 0)) / 1000;
    return Math.max(timeout, least, Math.min(timeout * 2 ** this.#restarts, LONGEST_START_MS));
  }

  /** Starts the full timeout again. A reader that reconnects has none while the camera is away. */
  reset(): void {
    const { capture } = this;
    this.#resets++;
    this.#extended = false;
    this.#damagedAtReset = capture.meter.damaged;
    if (this.reader.options.reconnect && capture.away) return this.#watchdog.start(Infinity);
    this.#shortened = allLent(capture.session);
    const timeout = this.#timeout;
    this.#watchdog.start(this.#shortened ? Math.min(timeout, RETAINED_GRACE_MS) : timeout);
  }

  /** Stops timing until the next `reset`. It keeps the timer, which is cheaper than a new one for each frame. */
  pause(): void {
    this.#restarts = 0;
    this.#watchdog.pause();
  }

  stop(): void {
    this.#watchdog.stop();
  }

  #expire(): void {
    const { capture, reader } = this;
    const { session } = capture;
    const resets = this.#resets;
    const overdue = (): boolean => reader.waiting && this.#resets === resets;
    // An event loop that was blocked runs its timers before it polls, so the frame may be there.
    reader.serveNow();
    session?.collect();
    if (!overdue()) return;
    if (allLent(session)) {
      const message = `all ${session.lent} buffers are retained, so the camera has none to fill; release() frames, clone() them or ask for more buffers`;
      return reader.end(codedError('ERR_BUFFERS_RETAINED', message));
    }
    if (this.#shortened || capture.interrupted) return this.reset();
    void this.#giveUp(overdue);
  }

  async #giveUp(overdue: () => boolean): Promise<void> {
    const { capture } = this;
    const { session } = capture;
    const wasBusy = await capture.catchUp();
    const hasHung = Boolean(this.reader.options.reconnect) && (await capture.hasHung());
    if (!overdue()) return;
    if (hasHung) {
      this.reset();
      return;
    }
    // The driver may have had no buffer to fill meanwhile, and `latest` drops what was held back.
    if (wasBusy && !this.#extended) {
      this.#extended = true;
      this.#watchdog.start(Math.max(this.#timeout, RECOVERY_MS));
      return;
    }
    const damaged = capture.meter.damaged - this.#damagedAtReset;
    const error = await capture.explainTimeout(this.#timeout, damaged);
    if (!overdue()) return;
    restartable.add(error);
    if (this.reader.options.reconnect === 'always') {
      if (session) this.#restarts++;
      if (session) capture.restart(session, error);
      this.reset();
    } else this.reader.end(error);
  }
}
