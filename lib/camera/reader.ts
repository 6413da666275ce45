import type { Frame } from '../frame/frame';
import type { ParameterSets } from '../bitstream/parameter-sets';
import { checkBufferCount, DEFAULT_TIMEOUT } from '../port/buffers';
import { clearImmediate, setImmediate } from '../util/clock';
import { abortError, codedError, toError } from '../util/errors';
import { Fifo } from '../util/fifo';
import { abortSignal, boolean, milliseconds, oneOf } from '../util/validate';
import { type Condition, ignore, loopTurn } from '../util/waiting';
import { Watchdog } from '../util/watchdog';
import { memoryTypes } from '../vb2/types';
import type { CaptureBuffer } from './capture-buffer';
import type { Meter } from './meter';
import type { Session } from './session';

/** How a loop gets its frames. */
export interface FramesOptions {
  /** Borrows the device's memory instead of copying it. */
  zeroCopy?: boolean | undefined;
  /** Gives the newest frame each time, and drops the ones before it. */
  latest?: boolean | undefined;
  signal?: AbortSignal | undefined;
  /** Milliseconds to wait for a frame. Default: 10,000. */
  timeout?: number | undefined;
  /** How many buffers to ask the driver for. Default: 4. */
  buffers?: number | undefined;
  /** Default: `'mmap'`, or `'read'` for a device that has nothing else. */
  memory?: 'mmap' | 'userptr' | 'dmabuf' | 'read' | undefined;
  /** Default: `'skip'`. */
  damaged?: 'skip' | 'keep' | undefined;
  /** Waits, for as long as it takes, for a camera that is unplugged or has no signal. */
  reconnect?: boolean | undefined;
}

export const framesSchema = {
  zeroCopy: boolean,
  latest: boolean,
  signal: abortSignal,
  timeout: milliseconds,
  buffers: checkBufferCount,
  memory: oneOf([...memoryTypes, 'read']),
  damaged: oneOf(['skip', 'keep']),
  reconnect: boolean,
};

/** The options that may change while a loop runs. */
export type WaitOptions = Pick<FramesOptions, 'timeout' | 'reconnect' | 'buffers'>;

export interface ReaderOptions extends FramesOptions {
  /** Drops old frames while it is not read, rather than leaving the driver without buffers. */
  flowing?: boolean;
  /** Makes it a snapshot's reader, which takes only the frames that this lets through. */
  only?: (captured: CaptureBuffer, session: Session) => boolean;
}

/** What a reader needs of the capture that it shares with others. */
export interface SharedCapture {
  readonly meter: Meter;
  readonly session: Session | undefined;
  /** More than one is reading. */
  readonly shared: boolean;
  /** The camera is unplugged or has no signal. */
  readonly away: boolean;
  readonly closed: boolean;
  readonly closing: Condition;
  join(reader: Reader): void;
  /** Resolves once the device is free, if nobody else is reading. */
  leave(reader: Reader): Promise<void>;
  /** A reader's options have changed. With `reconnects`, it has begun to. */
  review(reconnects: boolean): void;
  /** Resolves once the starts and stops that are under way are done. */
  settled(): Promise<void>;
  /** The error for a wait that has lasted too long. */
  explainTimeout(timeout: number, damaged: number): Promise<Error>;
}

type Result = IteratorResult<Frame, undefined>;
type Resolve = (result: Result | Promise<Result>) => void;

/** How long a consumer that holds every buffer has to give one back. */
const RETAINED_GRACE_MS = 1000;
/** The buffers that a driver needs so as not to lose frames. */
const FOR_DRIVER = 2;

/** One consumer of a camera. Written by hand, because a generator costs more for each frame. */
export class Reader implements AsyncIterableIterator<Frame> {
  /** Called once when it ends, whatever the reason. */
  onEnd: (() => void) | undefined;
  readonly #capture: SharedCapture;
  readonly #watchdog = new Watchdog(() => this.#expire());
  readonly #backlog = new Fifo<CaptureBuffer>();
  readonly #waiters = new Fifo<Resolve>();
  /** What each of those resolves. */
  readonly #promises = new Fifo<Promise<Result>>();
  /** While the event loop is given its turn, no frame goes out. */
  #turn: NodeJS.Immediate | undefined;
  /** The last frame went out from an immediate, and the device's may be the next in line. */
  #servedInTurn = false;
  readonly #lent = new Fifo<Frame>();
  /** Frames copied out of the buffers of a stream that has stopped. */
  readonly #keptFrames: Frame[] = [];
  #joined = false;
  #leaving: Promise<void> | undefined;
  /** Every call gets it until `return`, since the caller may have abandoned the one that met it. */
  #error: Error | undefined;
  /** The sequence number that it expects next, and the camera's damaged frames before the last. */
  #sequence = -1;
  #damaged = 0;
  /** Drops since then that the meter has already been told of. */
  #reported = 0;
  /** The parameter sets that it has been given. A key frame brings any that it has missed. */
  #parameters: ParameterSets | undefined;
  #waits = 0;
  #damagedAtWait = 0;
  /** The wait began with every buffer lent, and was cut short for that. */
  #graced = false;

  constructor(
    capture: SharedCapture,
    public options: Readonly<ReaderOptions>,
  ) {
    this.#capture = capture;
  }

  get #timeout(): number {
    return this.options.timeout ?? DEFAULT_TIMEOUT;
  }

  [Symbol.asyncIterator](): this {
    return this;
  }

  next(): Promise<Result> {
    while (this.#lent.length > 0) this.#lent.shift()?.releaseFor('loop');
    if (!this.#joined) this.#join();
    if (this.#leaving) return this.#conclude();
    if (this.#waiters.length === 0) this.resetTimeout();
    // Frames are given out only from the event loop, or a slow consumer would never let it turn.
    const ready = this.#backlog.length > 0 || this.#keptFrames.length > 0;
    if (this.options.latest || ready || this.#servedInTurn)
      this.#turn ??= setImmediate(this.#halfTurn);
    this.#servedInTurn = false;
    const promise = new Promise(this.#enlist);
    this.#promises.push(promise);
    return promise;
  }

  return(): Promise<Result> {
    this.#joined = true;
    this.cancel();
    this.#error = undefined;
    for (const frame of this.#lent.drain()) frame.releaseFor('loop');
    return this.#conclude();
  }

  /** It, with nothing but the iterator's methods showing. */
  iterator(): AsyncIterableIterator<Frame> & AsyncDisposable {
    return {
      next: this.next.bind(this),
      return: this.return.bind(this),
      // Without it, `yield*` puts a TypeError in the place of its caller's error.
      throw: (error: unknown) => this.return().then(() => Promise.reject(toError(error))),
      [Symbol.asyncDispose]: () => this.return().then(ignore),
      [Symbol.asyncIterator]() {
        return this;
      },
    };
  }

  /** Joins the capture, and resolves once the stream runs or is being waited for. */
  async start(): Promise<void> {
    if (!this.#joined) this.#join();
    await this.#capture.settled();
    if (this.#error) throw this.#error;
  }

  update(changes: WaitOptions): void {
    const { timeout, reconnect, buffers } = this.options;
    const updated = (this.options = { ...this.options, ...changes });
    if (!this.#joined || this.#leaving) return;
    const sameReconnect = !reconnect === !updated.reconnect;
    if (!sameReconnect || buffers !== updated.buffers)
      this.#capture.review(!reconnect && !sameReconnect);
    if (this.waiting && (!sameReconnect || timeout !== updated.timeout)) this.resetTimeout();
  }

  offer(captured: CaptureBuffer, session: Session): void {
    const { damaged, only } = this.options;
    if (this.#sequence < 0) {
      this.#sequence = captured.sequence;
      this.#damaged = captured.damagedBefore;
    }
    if ((captured.damaged && damaged !== 'keep') || (only && !only(captured, session))) return;
    captured.hold();
    this.#backlog.push(captured);
  }

  /** Answers those who wait, then lets go of the frames that it may not keep. */
  serve(): void {
    const session = this.#capture.session;
    if (this.options.latest && session) {
      this.#trim(this.#backlog.last?.outdated && !session.port.traits.dropsOldest ? 0 : 1);
    }
    while (this.#waiters.length > 0 && !this.#turn) {
      const value = this.#take();
      if (!value) break;
      void this.#promises.shift();
      // In this order it has the shape of V8's own results, which are not searched for a `then`.
      this.#waiters.shift()?.({ value, done: false });
      if (this.#waiters.length > 0) this.resetTimeout();
      else this.#watchdog.pause();
    }
    if (this.#backlog.length > 0 && session && (this.options.flowing || this.#capture.shared)) {
      const free = session.buffers.length - session.lent;
      this.#trim(Math.max(free - FOR_DRIVER, free > 1 ? 1 : 0));
    }
  }

  /** The stream is stopping. With `keepFrames`, the frames that it has not given out yet are kept. */
  flush(keepFrames: boolean): void {
    // Once only, or a stalled reader would gather frames at every restart.
    const keep = keepFrames && !this.options.latest && this.#keptFrames.length === 0;
    while (keep && this.#backlog.length > 0) this.#keptFrames.push(this.#deliver(false));
    this.#trim(0);
  }

  /** Gives whoever is waiting the whole time-out again. */
  resetTimeout(): void {
    const { session, meter } = this.#capture;
    this.#waits++;
    this.#damagedAtWait = meter.damaged;
    if (this.options.reconnect && this.#capture.away) return this.#watchdog.start(Infinity);
    this.#graced = session !== undefined && session.lent >= session.buffers.length;
    this.#watchdog.start(this.#graced ? Math.min(this.#timeout, RETAINED_GRACE_MS) : this.#timeout);
  }

  get waiting(): boolean {
    return this.#waiters.length > 0;
  }

  /** Ends it. Whoever waits learns of that, or of the error, once the device is free. */
  end(error?: Error): void {
    if (this.#leaving) return;
    this.#error = error;
    this.#watchdog.stop();
    this.options.signal?.removeEventListener('abort', this.#abort);
    clearImmediate(this.#turn);
    this.#leaving = this.#capture.leave(this);
    for (const captured of this.#backlog.drain()) captured.drop();
    // A failure is kept for later calls, so one that nobody awaits is no unhandled rejection.
    for (const promise of this.#promises.drain()) promise.catch(ignore);
    for (const resolve of this.#waiters.drain()) resolve(this.#conclude());
    this.onEnd?.();
  }

  /** Ends it at once, without the frames that it had rescued. */
  cancel(error?: Error): void {
    this.#keptFrames.length = 0;
    this.end(error);
  }

  readonly #enlist = (resolve: Resolve): void => this.#waiters.push(resolve);

  /** One immediate may come before any timer or signal has had its turn. */
  readonly #halfTurn = (): void => void (this.#turn = setImmediate(this.#fullTurn));

  readonly #fullTurn = (): void => {
    this.#turn = undefined;
    if (this.options.latest) this.#capture.session?.collect();
    this.serve();
    this.#servedInTurn = !this.waiting;
  };

  readonly #abort = (): void => this.cancel(this.options.signal && abortError(this.options.signal));

  #join(): void {
    this.#joined = true;
    const { signal } = this.options;
    if (signal?.aborted) return this.#abort();
    signal?.addEventListener('abort', this.#abort);
    this.#capture.join(this);
  }

  /** What is left to give after the end: the frames that were rescued, then the failure. */
  async #conclude(): Promise<Result> {
    const error = this.#error;
    await Promise.all([this.#leaving, loopTurn()]);
    const value = this.#take();
    if (value) return { done: false, value };
    if (error) throw error;
    return { done: true, value: undefined };
  }

  #take(): Frame | undefined {
    if (this.#keptFrames.length > 0) return this.#count(this.#keptFrames.shift() as Frame);
    if (this.#backlog.length === 0) return undefined;
    // A loan ends at the next call, and for all but the last waiter that has been made already.
    return this.#count(this.#deliver(this.options.zeroCopy === true && this.#waiters.length === 1));
  }

  #count(frame: Frame): Frame {
    if (this.options.only) return frame;
    const { meter } = this.#capture;
    const known = Math.min(this.#reported, frame.dropped);
    this.#reported -= known;
    meter.dropped += frame.dropped - known;
    meter.deliver(frame.timestamp);
    return frame;
  }

  #deliver(borrow: boolean): Frame {
    const captured = this.#backlog.shift() as CaptureBuffer;
    const { session, shared } = this.#capture;
    const skipped = this.options.damaged === 'keep' ? 0 : captured.damagedBefore - this.#damaged;
    const dropped = this.options.only
      ? 0
      : Math.max(0, captured.sequence - this.#sequence - skipped);
    this.#sequence = captured.sequence + 1;
    this.#damaged = captured.damagedBefore;
    const { header } = captured;
    if (header && header.parameters !== this.#parameters && (header.hasThem || header.key)) {
      this.#parameters = header.parameters;
      if (!header.hasThem) return captured.copy(dropped, header.parameters);
    }
    // Beside other consumers, a loan must leave the driver its buffers and them one to wait in.
    const lend =
      borrow &&
      session?.lends === true &&
      !captured.borrower &&
      (!shared || session.lent + FOR_DRIVER + 1 < session.buffers.length);
    if (!lend) return captured.copy(dropped);
    const frame = captured.lend(dropped);
    this.#lent.push(frame);
    return frame;
  }

  #trim(keep: number): void {
    while (this.#backlog.length > keep) {
      this.#backlog.shift()?.drop();
      if (!this.options.flowing) continue;
      // A stalled stream may never take another frame, so its drops are counted as they happen.
      this.#reported++;
      this.#capture.meter.dropped++;
    }
  }

  #expire(): void {
    const capture = this.#capture;
    const { session } = capture;
    // A blocked event loop runs its timers before it looks at the device.
    const waits = this.#waits;
    const overdue = (): boolean => this.waiting && this.#waits === waits;
    clearImmediate(this.#turn);
    this.#fullTurn();
    session?.collect();
    if (!overdue()) return;
    if (session && session.lent >= session.buffers.length) {
      const message = `all ${session.lent} buffers are retained, so the camera has none to fill; release() frames, clone() them or ask for more buffers`;
      return this.end(codedError('ERR_BUFFERS_RETAINED', message));
    }
    if (this.#graced) return this.resetTimeout();
    void capture
      .explainTimeout(this.#timeout, capture.meter.damaged - this.#damagedAtWait)
      .then((error) => {
        if (overdue()) this.end(error);
      });
  }
}
