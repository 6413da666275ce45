import type { Frame } from '../frame/frame';
import { clearInterval, now, setInterval } from '../util/clock';
import { abortError, toError, V4l2Error } from '../util/errors';
import { Condition, ignore } from '../util/waiting';
import type { FrameStream, ReadOptions, Source, SourceInfo, Tolerance } from './source';
import { type Publisher, FrameSubscription } from './subscription';
import { combined, firstGiven, outlasts, stallTimeoutOf } from './tolerance';

/** A source that is pulled runs this many frames ahead of a consumer. */
const AHEAD = 2;
const STALL_CHECK_MS = 250;
/** After a pause, frames this much older than its end are skipped: so many, and for so long, at most. */
const STALE = { ageMs: 1000, frames: 256, forMs: 3000 };

export interface FanoutOptions {
  /** How it reads its source. Default: `'lossless'`. */
  mode?: ReadOptions['mode'];
  /** For consumers that give none of their own. */
  tolerance?: Tolerance;
  /** Ends every consumer with an `AbortError`. It is listened to only while there are any. */
  signal?: AbortSignal | undefined;
  /** Makes it read from now on, with or without consumers, and begin each of them in the past. */
  history?: { add(frame: Frame): void; past(): readonly Frame[] };
}

/** One opening of the source. */
interface SourceRun {
  readonly stream: FrameStream;
  /** The strictest that a failure which is still on its way may have been judged by. */
  tolerance: Tolerance;
  readonly stallCheck: NodeJS.Timeout;
  update?: { tolerance: Tolerance; at: number };
}

/**
 * Shares a source of owned frames among any number of consumers, each with a queue of its own, and
 * decides when that source is read. It is read with the strictest consumer's `timeout` and `reconnect`.
 * When it fails by those, it is opened again for those who would have waited.
 */
export class Fanout implements Source, Publisher {
  readonly info: SourceInfo;
  run: SourceRun | undefined;
  /** Resolves once it has closed and its source is free: with the failure, if that closed it. */
  readonly closed: Promise<Error | undefined>;
  readonly #consumers = new Set<FrameSubscription>();
  readonly #changed = new Condition();
  #onClosed: (failure: Error | undefined) => void = ignore;
  #ending: { error?: Error; lost?: number } | undefined;
  #holders = 0;
  /** Lets go of a source that it has to keep to itself. */
  readonly #release: (() => Promise<void>) | undefined;
  /** The last run failed, and the history or some consumers go on. */
  #resuming = false;
  /** Set from when a run ends until its stream has closed. */
  #stopping: Promise<void> | undefined;

  constructor(
    private readonly source: Source,
    private readonly options: FanoutOptions = {},
  ) {
    const { timeout, reconnect, buffers } = firstGiven(options.tolerance, source.info.defaults);
    const defaults = { timeout, reconnect, buffers };
    const ended = (): boolean => this.#ending !== undefined || source.info.ended?.() === true;
    this.info = { ...source.info, defaults, ended, shareable: true, unbuffered: false };
    this.#release = options.history || !source.info.shareable ? source.hold() : undefined;
    this.closed = new Promise<Error | undefined>((resolve) => (this.#onClosed = resolve)).then(
      async (failure) => {
        await this.#release?.();
        return failure;
      },
    );
    void this.review();
  }

  /** Whether some consumer would take a frame now. */
  get wanted(): boolean {
    return [...this.#consumers].some(({ queue }) => queue.length === 0);
  }

  open(options: ReadOptions): FrameStream {
    const { history, tolerance, signal } = this.options;
    if (signal?.aborted) this.#abort();
    // A loop cannot give options, so each consumer's default to the first one's. A viewer's are its own.
    const first = [...this.#consumers].find((each) => each.options.mode !== 'latest');
    const defaults = firstGiven(
      tolerance,
      history ? undefined : first?.tolerance,
      this.info.defaults,
    );
    const past = options.mode === 'latest' || options.skipPast ? [] : (history?.past() ?? []);
    const consumer = new FrameSubscription(this, options, defaults, past);
    if (this.#ending) consumer.end(this.#ending.error, options.resumes ? 0 : this.#ending.lost);
    else this.#consumers.add(consumer);
    void this.review();
    return consumer;
  }

  hold(): () => Promise<void> {
    const release = this.source.hold();
    let releasing: Promise<void> | undefined;
    this.#holders++;
    return () =>
      (releasing ??= (async () => {
        this.#holders--;
        await this.review();
        await release();
      })());
  }

  /** Ends every consumer, now and later. With an error they wait for no more frames. */
  async close(error?: Error): Promise<void> {
    const cutShort = error && this.options.history ? this.run?.stream : undefined;
    this.#ending ??= { error, lost: cutShort && cutShort.backlog + cutShort.lost };
    for (const consumer of [...this.#consumers]) {
      const lossless = consumer.options.mode === 'lossless';
      if (!error && (lossless || this.options.history)) consumer.finish();
      else if (lossless) consumer.cutOff(error);
      else consumer.abort(error);
    }
    void this.review();
    await this.closed;
  }

  requestKeyFrame(): void {
    this.run?.stream.requestKeyFrame();
  }

  taken(): void {
    this.#changed.notify();
  }

  /** Every start and stop of the source happens here. */
  async review(): Promise<void> {
    const before = this.#consumers.size;
    for (const each of this.#consumers) if (each.queue.ended) this.#consumers.delete(each);
    const consumers = [...this.#consumers];
    const { run, source, options } = this;
    const unprompted = options.history !== undefined && !this.#ending;
    if (consumers.length > 0 || unprompted) options.signal?.addEventListener('abort', this.#abort);
    else options.signal?.removeEventListener('abort', this.#abort);
    this.#changed.notify();
    if (this.#stopping) return this.#stopping;
    if (consumers.length > 0 || unprompted) {
      const tolerance = this.#combinedTolerance();
      if (run) {
        run.tolerance = combined([run.tolerance, tolerance]);
        run.update = { tolerance, at: now() };
        run.stream.update(tolerance);
      } else if (unprompted || consumers.some(({ started }) => started)) this.#start(tolerance);
    } else if (run) {
      // A source that cannot be opened again is only paused, for as long as anything holds this one.
      if (!source.info.shareable && this.#holders === 0) this.#ending ??= {};
      if (source.info.shareable || this.#ending) await this.#stop(run);
    } else if (this.#ending) this.#onClosed(this.#ending.error);
    // Its consumers have left without reading a frame, so the source can still go to another reader.
    else if (before > 0) await this.#release?.();
  }

  /** A history's tolerance. */
  get #own(): Tolerance {
    return firstGiven(this.options.tolerance, this.info.defaults);
  }

  /** A history waits for its encoder as its consumers do, and lets them decide the rest. */
  #combinedTolerance(): Tolerance {
    const all = [...this.#consumers].map(({ tolerance }) => tolerance);
    if (all.length === 0) return this.#own;
    const { stallTimeout } = combined(this.options.history ? [...all, this.#own] : all);
    return { ...combined(all), stallTimeout };
  }

  /** FFmpeg's own watchdog serves those that wait longest. */
  #checkStalls(): void {
    const longest = stallTimeoutOf(this.#combinedTolerance());
    for (const consumer of [...this.#consumers])
      if (stallTimeoutOf(consumer.tolerance) < longest) consumer.checkStall();
  }

  readonly #abort = (): void => {
    if (this.options.signal) void this.close(abortError(this.options.signal));
  };

  #start(tolerance: Tolerance): void {
    const { mode = 'lossless', history } = this.options;
    const consumers = [...this.#consumers].map(({ options }) => options);
    const unwanted = !history && consumers.every((each) => each.mode === 'latest' || each.skipPast);
    const resumes = this.#resuming || (!history && consumers.some((each) => each.resumes));
    const options = { ...tolerance, mode, skipPast: unwanted || resumes, resumes, shared: true };
    let stream: FrameStream;
    try {
      stream = this.source.open(options);
    } catch (error) {
      return void this.close(toError(error));
    }
    const stallCheck = setInterval(() => this.#checkStalls(), STALL_CHECK_MS).unref();
    const run = (this.run = { stream, tolerance, stallCheck });
    void this.#pump(run)
      .then(ignore, toError)
      .then((error) => (this.run === run ? this.#stop(run, { error }) : undefined));
  }

  /** With `ending`, the stream has ended by itself. Its consumers learn of that once it is closed. */
  #stop(run: SourceRun, ending?: { error?: Error }): Promise<void> {
    const { stream } = run;
    const { error } = ending ?? {};
    const { info } = this.source;
    const { history } = this.options;
    const waits = (own: Tolerance): boolean =>
      !!error && !!(info.shareable || info.camera) && outlasts(own, run.tolerance, error);
    const goesOn = (own: Tolerance): boolean => !this.#ending && waits(own);
    const lost = stream.backlog + stream.lost;
    const isHeld = this.#holders > 0 || [...this.#consumers].some(({ options }) => options.shared);
    this.run = undefined;
    clearInterval(run.stallCheck);
    const stopping = (this.#stopping = stream
      .close()
      .catch(ignore)
      .then(() => {
        this.#stopping = undefined;
        return this.review();
      }));
    this.#resuming = false;
    if (!ending) return stopping;
    for (const consumer of [...this.#consumers]) {
      const { tolerance, finishing } = consumer;
      // One that would have waited for the camera has only been stopped while that was away.
      const spared = finishing && waits(tolerance);
      if (goesOn(tolerance) && !finishing) consumer.queue.lose(lost);
      else consumer.end(spared ? undefined : error, lost);
    }
    // A camera's loop that has failed is replaced for the later consumers of whatever holds or shares this.
    const replaceable = info.camera && isHeld && error instanceof V4l2Error;
    const forGood = history ? !goesOn(this.#own) : !info.shareable && !replaceable;
    if (forGood && this.#consumers.size === 0) this.#ending ??= { error, lost };
    this.#resuming = history !== undefined || this.#consumers.size > 0;
    return stopping;
  }

  async #pump(run: SourceRun): Promise<void> {
    const { history } = this.options;
    const paused = (): boolean => this.#consumers.size === 0 && !history;
    let isStale: ((frame: Frame) => boolean) | undefined;
    for (;;) {
      await this.#changed.until(() => this.run !== run || paused() || this.#hasRoom());
      if (this.run === run && paused()) {
        await this.#changed.until(() => this.run !== run || !paused());
        isStale = this.#staleTest();
        continue;
      }
      const frame = this.run === run ? await run.stream.next() : undefined;
      if (!frame || this.run !== run) return;
      if (this.info.live && run.update && frame.timestamp > run.update.at)
        run.tolerance = run.update.tolerance;
      if (!isStale?.(frame)) isStale = undefined;
      history?.add(frame);
      for (const consumer of [...this.#consumers]) {
        if (isStale) consumer.queue.drop(frame);
        else consumer.push(frame);
      }
    }
  }

  /** A source that is pulled keeps pace with its quickest consumer, but never passes a lossless one. */
  #hasRoom(): boolean {
    if (this.info.live) return true;
    const consumers = [...this.#consumers];
    // The frames that a finishing consumer is owed have been pulled already, so they wait for nobody who has room.
    const owed = consumers.some(({ finishing }) => finishing);
    const ready = ({ queue }: FrameSubscription): boolean =>
      queue.length < AHEAD || (owed && !queue.isFull());
    if (consumers.some((each) => each.options.mode === 'lossless' && !ready(each))) return false;
    return this.options.history !== undefined || consumers.some(ready);
  }

  /** A camera behind a paused source has kept old frames. Frames on another clock cannot be judged. */
  #staleTest(): (frame: Frame) => boolean {
    const resumed = now();
    const { camera, clockOffset } = this.info;
    let left = clockOffset() === 0 && !camera?.ownClock ? STALE.frames : 0;
    // A program may take its time over each frame, so its frames are never quite new.
    const age = camera ? 0 : STALE.ageMs * 1000;
    return ({ timestamp }) =>
      left-- > 0 && timestamp < resumed - age && now() < resumed + STALE.forMs * 1000;
  }
}
