import { clearTimeout, setTimeout } from 'node:timers';
import type { Wishes } from '../device/negotiate';
import { DEFAULT_BUFFERS } from '../port/buffers';
import type { Unsubscribe } from '../port/events';
import type { Port } from '../port/port';
import { hasCode, toError, V4l2Error } from '../util/errors';
import { Condition, ignore, Serial } from '../util/waiting';
import type { CaptureBuffer } from './capture-buffer';
import type { DeviceConnection } from './device-connection';
import { Meter } from './meter';
import type { Reader, SharedCapture } from './reader';
import { type SessionListener, Session, type SessionOptions } from './session';
import { Timeline } from './timeline';
import { explainTimeout } from './timeout-error';

/** A consumer that gives up during a slow start is not kept waiting for all of it. */
const START_PATIENCE_MS = 1000;

/** Not every receiver has an event for a signal that arrives, or settles. */
const SIGNAL_CHECK_MS = 1000;

/** Runs a camera's stream while anyone reads it, and starts it again after whatever stops it. */
export class Capture implements SharedCapture, SessionListener {
  readonly meter = new Meter();
  readonly timeline = new Timeline();
  /** Notified when the camera is closed. */
  readonly closing = new Condition();
  session: Session | undefined;
  wantsLatest = false;

  readonly #serial = new Serial();
  /** Replaced, never changed, so that a reader may leave while they are gone through. */
  #readers: readonly Reader[] = [];
  /** Buffers of stopped streams that frames have still borrowed. */
  #orphans: CaptureBuffer[] = [];
  #unsubscribe: Unsubscribe | undefined;
  /** Whether this run of streams, from the first reader to the last, has had its first. */
  #begun = false;
  #memorized = false;
  #starting = false;
  #noSignal = false;
  #signalCheck: NodeJS.Timeout | undefined;
  #sourceChanged = false;
  #search: { controller: AbortController; done: Promise<void> } | undefined;

  constructor(private readonly device: DeviceConnection) {}

  get closed(): boolean {
    return this.device.closed;
  }

  get shared(): boolean {
    return this.#readers.length > 1;
  }

  get away(): boolean {
    return this.#noSignal || this.device.lost !== undefined;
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
    this.#setReaders([...this.#readers, reader]);
    this.serve();
    void this.#reconcile();
  }

  async leave(reader: Reader): Promise<void> {
    if (!this.#readers.includes(reader)) return;
    this.#setReaders(this.#readers.filter((each) => each !== reader));
    if (this.#readers.length > 0) return;
    this.#search?.controller.abort();
    const freed = new Condition();
    const patience = freed.wait(undefined, this.#starting ? START_PATIENCE_MS : Infinity);
    void Promise.all([this.#reconcile(), this.#search?.done]).then(() => freed.notify());
    await patience;
  }

  offer(captured: CaptureBuffer): void {
    const readers = this.#readers;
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
      await this.#stop();
      // Some receivers fail the queue when their source changes, and that news comes first.
      await session.port.events.collect?.();
      if (this.#sourceChanged) return;
      // The last buffer is how a stream ends of its own accord.
      if (hasCode(error, 'EPIPE')) for (const reader of this.#readers) reader.end();
      else throw error;
    });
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
  async configure(wishes: Wishes): Promise<void> {
    const configuring = this.#serial.run(async () => {
      await this.#stop(false);
      await this.device.configure(wishes);
    });
    const resuming = this.#reconcile();
    await configuring.finally(() => resuming);
  }

  async close(): Promise<void> {
    this.device.closed = true;
    this.closing.notify();
    for (const reader of this.#readers) reader.cancel();
    this.#releaseFrames();
    await this.#search?.done;
    await this.#reconcile();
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
    const all = this.#readers.map((reader) => reader.options);
    const buffers = Math.max(0, ...all.map((options) => options.buffers ?? 0)) || DEFAULT_BUFFERS;
    return { buffers, memory: all.find((options) => options.memory)?.memory };
  }

  /** After `step`, starts or stops the stream to suit the readers. Failures go to them. */
  #reconcile(step?: () => Promise<void>): Promise<void> {
    return this.#serial.run(async () => {
      try {
        await step?.();
        if (this.#readers.length > 0) await this.#ensureRunning();
      } catch (error) {
        await this.#stop().catch(ignore);
        await this.#recover(toError(error));
      }
      if (this.#readers.length === 0) await this.#rest();
    });
  }

  async #ensureRunning(): Promise<void> {
    const { port } = this.device;
    if (!this.#memorized && this.#readers.some((reader) => reader.options.reconnect)) {
      this.#memorized = true;
      await this.device.memorize();
    }
    const wanted = this.#wanted();
    if (this.session) {
      const { buffers, memory = 'mmap' } = this.session.options;
      const more = this.#readers.some(({ options }) => (options.buffers ?? 0) > buffers);
      if (!more && (wanted.memory ?? memory) === memory) return;
      await this.#stop();
    }
    this.#starting = true;
    try {
      this.#unsubscribe ??= await port.events.subscribe('source-change', {
        event: () => {
          this.#sourceChanged = true;
          void this.#reconcile(async () => {
            if (this.#sourceChanged) await this.#stop();
          });
        },
        end: (error) =>
          void (error && !this.session && this.#reconcile(() => Promise.reject(error))),
      });
      if (!(await this.#followSignal(port))) return;
      await this.device.refresh();
      if (this.#readers.length === 0) return;
      if (!this.#begun) this.timeline.sequence = -1;
      this.#begun = true;
      this.meter.restart();
      this.session = await Session.start(port, this.device.format, wanted, this);
    } finally {
      this.#starting = false;
    }
    this.session.open();
  }

  /** A signal that goes away may well come back. One that was never there is an error at once. */
  async #followSignal(port: Port): Promise<boolean> {
    this.#sourceChanged = false;
    const present = await port.followSignal();
    const changed = this.#noSignal === present;
    this.#noSignal = !present;
    for (const reader of this.#readers) {
      if (!present && !reader.options.reconnect && !this.#begun) {
        const context = { ioctl: 'VIDIOC_QUERY_DV_TIMINGS', path: port.info.path };
        reader.end(new V4l2Error('ENOLINK', 'the input has no signal', context));
      } else if (changed) {
        this.#rewait(reader);
      }
    }
    clearTimeout(this.#signalCheck);
    if (!present)
      this.#signalCheck = setTimeout(() => void this.#reconcile(), SIGNAL_CHECK_MS).unref();
    return present;
  }

  #rewait(reader: Reader): void {
    if (reader.waiting && reader.options.reconnect) reader.rewait();
  }

  async #stop(rescue = true): Promise<void> {
    const { session } = this;
    if (!session) return;
    this.session = undefined;
    const stopping = session.stop();
    for (const reader of this.#readers) reader.vacate(rescue);
    this.#orphans = [...this.#orphans, ...session.buffers].filter((captured) => captured.borrower);
    await stopping;
  }

  /** Nobody is reading. A failure here has nobody to go to, and must not go unseen. */
  async #rest(): Promise<void> {
    await this.#stop().catch((error: unknown) => process.emitWarning(toError(error)));
    this.#begun = this.#memorized = this.#noSignal = this.#sourceChanged = false;
    const unsubscribe = this.#unsubscribe;
    this.#unsubscribe = undefined;
    await unsubscribe?.();
  }

  async #recover(error: Error): Promise<void> {
    const lost = !this.device.closed && (await this.device.checkLoss(error));
    if (lost) this.#unsubscribe = undefined;
    for (const reader of this.#readers) {
      if (lost && reader.options.reconnect) this.#rewait(reader);
      else reader.end(this.device.lost ?? error);
    }
    if (lost && this.#readers.length > 0 && !this.#search) {
      const controller = new AbortController();
      this.#search = { controller, done: this.#awaitReturn(controller.signal) };
    }
  }

  async #awaitReturn(signal: AbortSignal): Promise<void> {
    const port = await this.device.lastPort.reopen(signal).catch(toError);
    await this.#reconcile(async () => {
      this.#search = undefined;
      if (!('info' in port)) {
        if (!signal.aborted) for (const reader of this.#readers) reader.end(port);
      } else if (this.device.closed) {
        await port.close();
      } else {
        await this.device.adopt(port);
        for (const reader of this.#readers) this.#rewait(reader);
      }
    });
  }
}
