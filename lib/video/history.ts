import type { Frame } from '../frame/frame';
import { RecentSound } from '../sound/recent-sound';
import { RecentFrames } from '../source/recent-frames';
import { through } from '../source/source';
import { loopOver, sourceOf, type VideoSource, withSource } from '../source/source-of';
import { throwIfAborted, toError } from '../util/errors';
import { checkOptions, integer, numberWhere } from '../util/validate';
import { ignore } from '../util/waiting';
import { sharedEncoder } from './encode-video';
import { checkAudio, type EncodeVideoOptions, encodeVideoSchema, FOURCCS } from './options';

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

const DEFAULT_MAX_BYTES = 64 * 2 ** 20;
/** Without `codec`, video that is encoded already stays so, whatever its codec. */
const PURPOSE = {
  target: { name: 'a history', copies: Object.values(FOURCCS), codec: 'h264' },
  keyframeInterval: 1000,
};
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

export function keepHistory(source: VideoSource, options: HistoryOptions): History {
  const input = sourceOf(source);
  const { duration: given, maxBytes, audio, ...encoding } = checkOptions(options, schema);
  const duration = checkDuration(given, 'duration');
  throwIfAborted(encoding.signal);
  const { camera, live } = input.info;
  const { ffmpeg, stallTimeout } = encoding;
  const recent = new RecentFrames(duration, maxBytes ?? DEFAULT_MAX_BYTES, live);
  const sound = audio
    ? new RecentSound({ audio, camera, ffmpeg, stallTimeout }, duration)
    : undefined;
  const inherited = audio === false ? undefined : input.info.sound;
  const withSound = through(input, { sound: sound ?? inherited }, (stream) => stream);
  const fanout = sharedEncoder(withSound, encoding, { ...PURPOSE, history: recent });

  const stop = new AbortController();
  const opening = sound?.open(stop.signal).catch((error: unknown) => {
    if (!stop.signal.aborted) void fanout.close(toError(error));
  });
  const finished = fanout.closed.then(async (failure) => {
    stop.abort();
    recent.freeze();
    await opening;
    await sound?.close();
    if (failure) throw failure;
  });
  // Its readers are told of a failure too.
  finished.catch(ignore);
  const close = async (): Promise<void> => {
    await fanout.close();
    await finished.catch(ignore);
    recent.clear();
    sound?.clear();
  };
  const history: History = {
    get stats() {
      return { duration: Math.round(recent.span), bytes: recent.bytes };
    },
    finished,
    close,
    [Symbol.asyncDispose]: close,
    [Symbol.asyncIterator]: () => loopOver(fanout),
  };
  return withSource(history, fanout);
}
