import type { Frame } from '../frame/frame';
import { Fanout, type FanoutOptions } from '../source/fanout';
import type { Source } from '../source/source';
import {
  loopOver,
  sourceOf,
  type VideoSource,
  warnWithoutCamera,
  withSource,
} from '../source/source-of';
import { toError } from '../util/errors';
import { checkOptions } from '../util/validate';
import { encoding, type EncodingPurpose } from './encoding';
import {
  checkEncoding,
  type EncodeVideoOptions,
  type Encoding,
  encodeVideoSchema,
} from './options';

/** Encoded frames for any number of loops, recordings and servers, from one encoder. */
export interface EncodedVideo extends AsyncIterableIterator<Frame>, AsyncDisposable {
  /** Ends every consumer, and resolves once the encoder has stopped. A recording gets what was captured first. */
  close(): Promise<void>;
  /** Makes one of the next frames a key frame, at most once in 300 ms. */
  requestKeyFrame(): void;
}

/** One encoder for any number of consumers. */
export function sharedEncoder(
  source: Source,
  options: Encoding,
  { history, ...purpose }: EncodingPurpose & Pick<FanoutOptions, 'history'> = {},
): Fanout {
  checkEncoding(options);
  warnWithoutCamera(source, options);
  const { signal } = options;
  return new Fanout(encoding(source, options, purpose), { tolerance: options, history, signal });
}

export function encodeVideo(source: VideoSource, options?: EncodeVideoOptions): EncodedVideo {
  const fanout = sharedEncoder(sourceOf(source), checkOptions(options, encodeVideoSchema));
  // `next()` and the first loop are one consumer, as with any iterator. Each later loop is another.
  let first: AsyncIterableIterator<Frame> | undefined;
  let looped = false;
  const close = async (): Promise<void> => {
    await Promise.all([fanout.close(), (first ??= loopOver(fanout)).return?.()]);
  };
  const video: EncodedVideo = {
    next: () => (first ??= loopOver(fanout)).next(),
    return: () => close().then(() => ({ done: true, value: undefined })),
    throw: (error: unknown) => close().then(() => Promise.reject(toError(error))),
    close,
    requestKeyFrame: () => fanout.requestKeyFrame(),
    [Symbol.asyncDispose]: close,
    [Symbol.asyncIterator]() {
      if (looped) return loopOver(fanout);
      looped = true;
      return (first ??= loopOver(fanout));
    },
  };
  return withSource(video, fanout);
}
