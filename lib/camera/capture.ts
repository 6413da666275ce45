import type { FormatRequest } from '../device/negotiate';
import { clearTimeout, now, setTimeout } from '../util/clock';
import { hasCode, throwIfAborted, toError, V4l2Error } from '../util/errors';
import { Condition, ignore, Serial, within } from '../util/waiting';
import type { CaptureBuffer } from './capture-buffer';
import { awayCaptures, type CaptureState, type Search, successors } from './capture-state';
import type { DeviceConnection } from './device-connection';
import { Meter } from './meter';
import { PastSizes } from './past-sizes';
import type { Reader, SharedCapture } from './reader';
import { BackOff, isWorthRestart, restartable } from './restarts';
import { type SessionListener, Session, type SessionOptions } from './session';
import { SourceWatch } from './source-watch';
import { StreamHeaders } from './stream-headers';
import { needsOf, servesAll } from './stream-needs';
import { Timeline } from './timeline';
import { explainTimeout, noSignalError } from './timeout-error';

/** The longest that the last reader, when it leaves, waits for a slow start to finish. */
const START_TIMEOUT_MS = 1000;

/**
 * How often to poll for a signal. Not every receiver sends an event when one arrives or settles.
 */
const SIGNAL_CHECK_MS = 1000;

/** Runs a camera's stream while anyone reads it, and starts it again after whatever stops it. */
export class Capture implements SharedCapture, SessionListener {
  readonly meter = new Meter();
  readonly timeline = new Timeline();
  readonly headers = new StreamHeaders();
  readonly pastSizes = new PastSizes();
  /** Notified when the camera is closed. */
  readonly closing = new Condition();
  wantsLatest = false;

  readonly #serial = new Serial();
  /** The array is replaced and never mutated, so that a reader may leave during a loop over it. */
  #readers: readonly Reader[] = [];
  /** Buffers of stopped streams that are still lent to frames. */
  #orphans: CaptureBuffer[] = [];
  /** How many frames were numbered before `sequence` last began again. */
  sequenceBase = 0;
  #state: CaptureState = { name: 'idle' };
  /** Ends the present wait for a signal, or the back-off. */
  #nextTry: NodeJS.Timeout | undefined;
  readonly #backOff = new BackOff();
  /** The capture of a snapshot in another mode, while this one waits for it. */
  #still: Capture | undefined;
  readonly #source = new SourceWatch(
    () => void this.#reconcile(async () => (this.#source.changed ? this.#endStream() : undefined)),
    // A stream that is running learns of the failure by itself.
    (error) => void (this.session ?? this.#reconcile(() => Promise.reject(error))),
  );

  constructor(private readonly device: DeviceConnection) {}

  get session(): Session | undefined {
    return this.#state.name === 'streaming' ? this.#state.session : undefined;
  }

  get closed(): boolean {
    return this.device.closed;
  }

  get shared(): boolean {
    return this.#readers.length > 1;
  }

  get away(): boolean {
    return this.#noSignal || this.device.lost !== undefined;
  }

  get backingOff(): boolean {
    return this.#is('backing-off');
  }

  get interrupted(): boolean {
    return this.#still !== undefined;
  }

  join(reader: Reader): void {
    const { memory } = reader.options;
    const other = this.#readers.find(({ options }) => (options.memory ?? memory) !== memory);
    const { path } = this.device.lastPort.info;
    if (this.device.closed)
      return reader.end(new V4l2Error('EBADF', 'the camera is closed', { path }));
    if (memory && other) {
      const reason = `another consumer is streaming with memory '${other.options.memory ?? ''}'`;
      return reader.end(new V4l2Error('EBUSY', reason, { path }));
    }
    const firstToReconnect =
      Boolean(reader.options.reconnect) && !this.#readers.some(({ options }) => options.reconnect);
    this.#setReaders([...this.#readers, reader]);
    this.serve();
    this.review(firstToReconnect);
  }

  review(reconnects: boolean): void {
    void this.#reconcile(reconnects ? () => this.device.rememberSettings() : undefined);
  }

  settled(): Promise<void> {
    return this.#serial.run(ignore);
  }

  async leave(reader: Reader): Promise<void> {
    if (!this.#readers.includes(reader)) return;
    this.#setReaders(this.#readers.filter((each) => each !== reader));
    if (this.#readers.length > 0) return;
    const search = this.#search;
    search?.controller.abort();
    const timeout = this.#is('starting', 'restarting') ? START_TIMEOUT_MS : Infinity;
    await within(timeout, Promise.all([this.#reconcile(), search?.done]));
  }

  offer(captured: CaptureBuffer): void {
    const readers = this.#readers;
    if (!captured.damaged) this.#backOff.frame(captured.timestamp);
    for (let index = 0; index < readers.length; index++)
      readers[index]?.offer(captured, this.session as Session);
  }

  serve(): void {
    const readers = this.#readers;
    for (let index = 0; index < readers.length; index++) readers[index]?.serve();
  }

  failed(session: Session, error: Error): void {
    void this.#reconcile(async () => {
      if (this.session !== session) return;
      await this.#endStream();
      // Some receivers fail the queue when their source changes. Read their events to tell that
      // from a real failure.
      await session.port.events.collect?.();
      if (this.#source.changed) return;
      // EPIPE follows the driver's last buffer, and is the normal end of a stream.
      if (hasCode(error, 'EPIPE')) for (const reader of this.#readers) reader.end();
      else throw error;
    });
  }

  restart(session: Session, error: Error): void {
    void this.#reconcile(async () => {
      if (this.session !== session) return;
      await this.#endStream();
      this.#retryLater(error);
    }, true);
  }

  async catchUp(): Promise<boolean> {
    const wasBusy = await this.session?.port.catchUp?.();
    this.session?.collect();
    return wasBusy === true;
  }

  async hasHung(): Promise<boolean> {
    return (await this.device.lastPort.hasHung?.()) === true;
  }

  explainTimeout(timeout: number, damaged: number): Promise<Error> {
    const { session } = this;
    const state = {
      started: session !== undefined,
      retained: session?.lent ?? 0,
      noSignal: this.#noSignal,
    };
    return explainTimeout(this.device.lastPort, { timeout, damaged, ...state });
  }

  /** Loops that are running go on in the new format, or in the old one if this fails. */
  async configure(request: FormatRequest): Promise<void> {
    const configuring = this.#serial.run(async () => {
      await this.#endStream(false);
      await this.device.configure(request);
    });
    const resuming = this.#reconcile();
    await configuring.finally(() => resuming);
  }

  /** Gives `use` a capture in another mode. The readers of this one wait, and go on in their own. */
  async inMode<T>(
    request: FormatRequest,
    use: (capture: Capture) => Promise<T>,
    signal?: AbortSignal,
  ): Promise<T> {
    const turn = { come: false, changed: new Condition() };
    const using = this.#serial.run(async () => {
      turn.come = true;
      turn.changed.notify();
      throwIfAborted(signal);
      const device = this.device.lend();
      const still = (this.#still = new Capture(device));
      try {
        await this.#endStream();
        await device.configure(request);
        return await use(still);
      } finally {
        await still.settled();
        await this.device.reclaim(device);
        this.#still = undefined;
        for (const reader of this.#readers) if (reader.waiting) reader.resetTimeout();
      }
    });
    const resuming = this.#reconcile();
    await turn.changed.until(() => turn.come, signal);
    return using.finally(() => resuming);
  }

  async close(): Promise<void> {
    this.device.closed = true;
    this.closing.notify();
    for (const reader of this.#readers) reader.cancel();
    this.#releaseFrames();
    await this.#still?.close();
    await this.#search?.done;
    await this.#reconcile();
  }

  /** Every change of state happens here. */
  #enter(state: CaptureState): void {
    const { name } = this.#state;
    if (state.name !== name && !successors[name].includes(state.name))
      throw new Error(`a capture cannot go from '${name}' to '${state.name}'`);
    const hadNoSignal = this.#noSignal;
    this.#state = state;
    if (this.#is('unplugged', 'signal-lost', 'backing-off'))
      awayCaptures.set(this, this.timeline.timestamp);
    else awayCaptures.delete(this);
    clearTimeout(this.#nextTry);
    const wait = state.name === 'backing-off' ? (state.until - now()) / 1000 : SIGNAL_CHECK_MS;
    if (this.#noSignal || this.backingOff)
      this.#nextTry = setTimeout(() => void this.#reconcile(), Math.max(wait, 0)).unref();
    if (this.#noSignal !== hadNoSignal) this.#resetTimeout();
    if (state.name !== 'idle') return;
    this.#backOff.reset();
    this.sequenceBase += this.timeline.sequence + 1;
    this.timeline.sequence = -1;
  }

  #is(...names: CaptureState['name'][]): boolean {
    return names.includes(this.#state.name);
  }

  get #noSignal(): boolean {
    return this.#is('no-signal', 'signal-lost');
  }

  get #search(): Search | undefined {
    return this.#state.name === 'unplugged' ? this.#state.search : undefined;
  }

  #releaseFrames(): void {
    for (const captured of [...this.#orphans, ...(this.session?.buffers ?? [])])
      captured.borrower?.releaseFor('user');
  }

  #setReaders(readers: readonly Reader[]): void {
    this.#readers = readers;
    this.wantsLatest = readers.some((reader) => reader.options.latest);
  }

  #wanted(): SessionOptions {
    return { ...needsOf(this.#readers), fieldOrder: this.device.corrections.fieldOrder };
  }

  /**
   * Runs `step`, then starts or stops the stream as the readers need, unless that is to be `later`.
   * Errors go to the readers.
   */
  #reconcile(step?: () => Promise<void>, later = false): Promise<void> {
    return this.#serial.run(async () => {
      try {
        await step?.();
        if (this.#readers.length > 0 && !later) await this.#ensureRunning();
      } catch (error) {
        await this.#stop().catch(ignore);
        await this.#recover(toError(error));
      }
      if (this.#readers.length === 0) await this.#rest();
    });
  }

  async #ensureRunning(): Promise<void> {
    const { port } = this.device;
    const wanted = this.#wanted();
    if (this.session) {
      if (servesAll(this.session.options, this.#readers)) return;
      await this.#endStream();
    }
    const first = this.#is('idle', 'no-signal');
    const starting = { name: first ? 'starting' : 'restarting' } as const;
    // Stay in the no-signal state until a signal has been found.
    if (!this.#noSignal) this.#enter(starting);
    if (!(await this.#source.follow(port))) {
      this.#awaitSignal(first ? await noSignalError(port) : undefined);
      return;
    }
    this.#enter(starting);
    await this.device.refresh();
    if (this.#readers.length === 0) {
      this.#enter({ name: 'stopped' });
      return;
    }
    const prepare = await this.device.applyControls();
    this.meter.restart();
    const session = await Session.start(port, this.device.format, wanted, this);
    this.#enter({ name: 'streaming', session });
    session.open(prepare);
    // A timeout that ran out now would stop a stream that has had no time.
    for (const reader of this.#readers)
      if (reader.waiting && reader.options.reconnect === 'always') reader.resetTimeout();
  }

  /**
   * Waits for a signal. `error` is set if there never was one, and fails the readers that do not
   * reconnect.
   */
  #awaitSignal(error: Error | undefined): void {
    this.#enter({ name: error ? 'no-signal' : 'signal-lost' });
    for (const reader of this.#readers) {
      if (error && !reader.options.reconnect) reader.end(error);
    }
  }

  /**
   * Call when the camera goes or comes back: readers with `reconnect` have no timeout while it is
   * away.
   */
  #resetTimeout(): void {
    for (const reader of this.#readers)
      if (reader.waiting && reader.options.reconnect) reader.resetTimeout();
  }

  async #endStream(keepFrames = true): Promise<void> {
    const { session } = this;
    if (!session) return;
    this.#enter({ name: 'stopped' });
    this.pastSizes.add(session.format, this.timeline.timestamp);
    const stopping = session.stop();
    for (const reader of this.#readers) reader.flush(keepFrames);
    this.#orphans = [...this.#orphans, ...session.buffers].filter(({ borrower }) => borrower);
    await stopping;
  }

  /** Stops the stream, or abandons its start. A search for an unplugged camera is left running. */
  async #stop(): Promise<void> {
    if (this.session) await this.#endStream();
    else if (!this.#search) this.#enter({ name: 'stopped' });
  }

  /**
   * Goes idle once nobody is reading. There is no reader to report an error to, so it becomes a
   * warning.
   */
  async #rest(): Promise<void> {
    await this.#stop().catch((error: unknown) => process.emitWarning(toError(error)));
    if (!this.#search) this.#enter({ name: 'idle' });
    await this.#source.stop();
  }

  async #recover(error: Error): Promise<void> {
    const lost = !this.device.closed && (await this.device.checkLoss(error));
    if (lost) await this.#source.stop();
    const retries = !lost && !this.device.closed && isWorthRestart(error, this.#wanted());
    if (retries) restartable.add(error);
    for (const reader of this.#readers) {
      const { reconnect } = reader.options;
      if (lost ? !reconnect : !retries || reconnect !== 'always')
        reader.end(this.device.lost ?? error);
    }
    this.#resetTimeout();
    if (retries && this.#readers.length > 0 && !this.#search) this.#retryLater(error);
    if (lost && this.#readers.length > 0 && !this.#search) {
      const controller = new AbortController();
      const search = { controller, done: this.#awaitReturn(controller.signal) };
      this.#enter({ name: 'unplugged', search });
    }
  }

  #retryLater(error: Error): void {
    this.#enter({ name: 'backing-off', until: now() + this.#backOff.after(error) * 1000 });
  }

  async #awaitReturn(signal: AbortSignal): Promise<void> {
    const port = await this.device.lastPort.reopen(signal).catch(toError);
    await this.#reconcile(async () => {
      this.#enter({ name: 'stopped' });
      if (!('info' in port)) {
        if (!signal.aborted) for (const reader of this.#readers) reader.end(port);
      } else if (this.device.closed) {
        await port.close();
      } else {
        await this.device.adopt(port);
        this.#resetTimeout();
      }
    });
  }
}
