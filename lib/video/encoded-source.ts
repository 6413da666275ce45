import type { Frame } from '../frame/frame';
import type { Scan } from '../port/port';
import { abortError, toError } from '../util/errors';
import { iterate } from '../util/iterator';
import { ignore } from '../util/waiting';
import { encodeFrames } from './encode-frames';
import { Fanout, type ConsumerOptions } from '../source/fanout';
import { scanAfter } from '../source/fields';
import { FrameCursor } from './frame-cursor';
import { KeyFrameSchedule } from '../source/key-frames';
import { Losses } from './losses';
import type { Encoding } from './options';
import type { Reading, Source } from '../source/source';

const DEFAULT_KEYFRAME_INTERVAL = 2000;

/** One encoder for any number of consumers. It runs while there are any. */
export class EncodedSource implements Source {
  readonly camera: Source['camera'];
  readonly pace: Source['pace'];
  readonly sound: Source['sound'];
  readonly #keyFrames: KeyFrameSchedule;
  readonly #fanout: Fanout;
  /** Ends the present run, if there is one. */
  #stop: AbortController | undefined;
  #running: Promise<void> = Promise.resolve();

  constructor(
    private readonly source: Source,
    private readonly options: Encoding,
  ) {
    this.camera = source.camera;
    this.sound = source.sound;
    this.pace = source.pace === 'pulled' ? 'pulled' : 'live';
    this.#keyFrames = new KeyFrameSchedule(
      options.keyframeInterval ?? options.usualInterval ?? DEFAULT_KEYFRAME_INTERVAL,
    );
    this.#fanout = new Fanout({
      start: (consumer) => this.#start(consumer),
      idle: () => this.#idle(),
      requestKeyFrame: () => this.requestKeyFrame(),
    });
  }

  period(): number {
    return this.source.period();
  }

  clockOffset(): number {
    return this.source.clockOffset();
  }

  async describeScan(): Promise<Scan> {
    const scan = await this.source.describeScan();
    return { ...scan, pixelAspect: scanAfter(scan, this.options).pixelAspect ?? scan.pixelAspect };
  }

  requestKeyFrame(): void {
    this.#keyFrames.request();
  }

  frames(reading: Partial<Reading>): AsyncIterableIterator<Frame> & AsyncDisposable {
    const { signal } = this.options;
    if (signal?.aborted) this.#abort();
    else signal?.addEventListener('abort', this.#abort);
    return iterate(this.#fanout.subscribe(reading));
  }

  /** Ends every consumer, now and later. */
  close(): Promise<void> {
    this.#fanout.close(undefined, true);
    return this.#idle();
  }

  readonly #abort = (): void => {
    const { signal } = this.options;
    if (signal) this.#fanout.close(abortError(signal), true);
    void this.#idle();
  };

  #start(consumer: ConsumerOptions & Partial<Reading>): void {
    if (this.#stop) return;
    const stop = (this.#stop = new AbortController());
    this.#running = this.#running
      .then(() => this.#run(stop, consumer))
      .then(ignore, toError)
      .then((failure) => {
        if (this.#stop !== stop) return;
        this.#stop = undefined;
        // A camera can be read again.
        if (this.pace === 'pulled') this.#fanout.close(failure);
        else this.#fanout.end(failure);
      });
  }

  #idle(): Promise<void> {
    this.options.signal?.removeEventListener('abort', this.#abort);
    if (this.#stop && this.pace === 'pulled') this.#fanout.close();
    this.#stop?.abort();
    this.#stop = undefined;
    return this.#running;
  }

  async #run(stop: AbortController, first: Partial<Reading>): Promise<void> {
    const { source, options } = this;
    const { signal } = stop;
    const {
      timeout = first.timeout,
      reconnect = first.reconnect,
      buffers = first.buffers,
    } = options;
    // A viewer's encoder drops what it is too slow for by itself. Only a history has a past to skip.
    const latest = first.latest && source.pace === 'live';
    const cursor = new FrameCursor(
      source.frames({ stop: signal, timeout, reconnect, buffers, latest, lossless: true }),
    );
    try {
      const scan = await source.describeScan();
      const keyFrames = this.#keyFrames;
      const context = { source, scan, options, keyFrames, losses: new Losses(source), signal };
      for await (const frame of encodeFrames(context, cursor)) {
        if (this.pace === 'pulled') await this.#fanout.room(signal, true);
        if (signal.aborted) break;
        this.#fanout.push(frame);
      }
    } finally {
      stop.abort();
      await cursor.close();
    }
  }
}
