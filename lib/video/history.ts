import type { Frame } from '../frame/frame';
import type { Scan } from '../port/port';
import { now } from '../util/clock';
import { throwIfAborted, toError } from '../util/errors';
import { iterate } from '../util/iterator';
import { checkOptions, integer, numberWhere } from '../util/validate';
import { ignore } from '../util/waiting';
import { EncodedSource } from './encoded-source';
import { Fanout } from '../source/fanout';
import { checkAudio, checkEncoding, type EncodeVideoOptions, encodeVideoSchema } from './options';
import { RecentFrames } from '../source/recent-frames';
import { RecentSound } from '../sound/recent-sound';
import { asSource, sourceOf, type VideoSource } from '../source/source-of';
import type { Reading, Source } from '../source/source';

/** How much to keep, and how to encode it. Key frames are by default 1,000 ms apart. */
export interface HistoryOptions extends EncodeVideoOptions {
  /** Milliseconds, up to an hour. */
  duration: number;
  /** The most that the frames may take; the oldest give way. Default: 64 MiB. */
  maxBytes?: number | undefined;
  /** Keeps sound too, for recordings: a device as for `record`. It takes 192 kB for each second. */
  audio?: boolean | string | undefined;
}

/** A source that begins in the past, for each reader, and then goes on in the present. */
export interface History extends AsyncIterable<Frame>, AsyncDisposable {
  /** What it holds now. `duration` is in milliseconds. */
  readonly stats: { readonly duration: number; readonly bytes: number };
  /** Resolves when it is closed or its source has ended, and rejects if that has failed. */
  readonly finished: Promise<void>;
  /** Stops reading and frees the memory. Its readers end after the frames that they are owed. */
  close(): Promise<void>;
}

const DEFAULTS = { maxBytes: 64 * 2 ** 20, usualInterval: 1000 };
const checkDuration = numberWhere(
  'a number of milliseconds above 0, up to 3,600,000',
  (value) => value > 0 && value <= 3_600_000,
);
const schema = {
  duration: checkDuration,
  maxBytes: integer(2 ** 16, 2 ** 34),
  audio: checkAudio,
  ...encodeVideoSchema,
};

class HistorySource implements Source {
  readonly camera: Source['camera'];
  readonly pace: Source['pace'];
  readonly finished: Promise<void>;
  readonly #fanout = new Fanout({ requestKeyFrame: () => this.requestKeyFrame() });
  readonly #stop = new AbortController();
  /** By how much the clock was ahead of the latest frame's timestamp as that came. */
  #lag: number | undefined;

  constructor(
    private readonly encoded: EncodedSource,
    readonly recent: RecentFrames,
    readonly sound: RecentSound | undefined,
  ) {
    this.camera = encoded.camera;
    this.pace = encoded.pace;
    this.finished = this.#run();
    // Its readers are told of a failure too.
    this.finished.catch(ignore);
  }

  period(): number {
    return this.encoded.period();
  }

  clockOffset(): number {
    return this.encoded.clockOffset();
  }

  describeScan(): Promise<Scan> {
    return this.encoded.describeScan();
  }

  requestKeyFrame(): void {
    this.encoded.requestKeyFrame();
  }

  frames(reading: Partial<Reading>): AsyncIterableIterator<Frame> & AsyncDisposable {
    if (this.pace === 'live' && this.#lag !== undefined) this.recent.age(now() - this.#lag);
    const past = reading.latest ? [] : this.recent.frames;
    return iterate(this.#fanout.subscribe({ ...reading, past }));
  }

  async close(): Promise<void> {
    this.#stop.abort();
    await this.finished.catch(ignore);
    this.recent.clear();
    this.sound?.clear();
  }

  async #run(): Promise<void> {
    const { signal } = this.#stop;
    const frames = this.encoded.frames({ stop: signal, lossless: true });
    try {
      await this.sound?.open(signal);
      for await (const frame of frames) {
        if (this.pace === 'pulled') await this.#fanout.room(signal, false);
        this.#lag = now() - frame.timestamp;
        this.recent.add(frame);
        this.#fanout.push(frame);
      }
    } catch (error) {
      if (signal.aborted) return;
      this.#fanout.close(toError(error));
      throw error;
    } finally {
      this.#lag = undefined;
      this.#fanout.close();
      await Promise.all([frames.return?.(), this.sound?.close()]);
    }
  }
}

export function keepHistory(source: VideoSource, options: HistoryOptions): History {
  const input = sourceOf(source);
  const {
    duration: given,
    maxBytes,
    audio,
    ...encoding
  } = { ...DEFAULTS, ...checkOptions(options, schema) };
  const duration = checkDuration(given, 'duration');
  checkEncoding(encoding);
  throwIfAborted(encoding.signal);
  const recent = new RecentFrames(duration, maxBytes);
  const sound = audio
    ? new RecentSound({ audio, camera: input.camera, ffmpeg: encoding.ffmpeg }, duration)
    : undefined;
  const history = new HistorySource(
    new EncodedSource(input, { ...encoding, anyCodec: true }),
    recent,
    sound,
  );
  const close = (): Promise<void> => history.close();
  const face: History = {
    get stats() {
      return { duration: Math.round(recent.span), bytes: recent.bytes };
    },
    finished: history.finished,
    close,
    [Symbol.asyncDispose]: close,
    [Symbol.asyncIterator]: () => history.frames({}),
  };
  return asSource(face, history);
}
