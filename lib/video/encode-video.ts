import type { Frame } from '../frame/frame';
import { toError } from '../util/errors';
import { checkOptions } from '../util/validate';
import { EncodedSource } from './encoded-source';
import { checkEncoding, type EncodeVideoOptions, encodeVideoSchema } from './options';
import { asSource, sourceOf, type VideoSource } from '../source/source-of';

export function encodeVideo(
  source: VideoSource,
  options?: EncodeVideoOptions,
): AsyncIterableIterator<Frame> & AsyncDisposable {
  const input = sourceOf(source);
  const checked = checkOptions(options, encodeVideoSchema);
  checkEncoding(checked);
  const encoded = new EncodedSource(input, checked);
  // `next()` and the first loop are one consumer, as with any iterator. Each later loop is another.
  let first: AsyncIterableIterator<Frame> | undefined;
  let looped = false;
  const close = async (): Promise<void> => {
    await encoded.close();
    await (first ??= encoded.frames({})).return?.();
  };
  const iterator: AsyncIterableIterator<Frame> & AsyncDisposable = {
    next: () => (first ??= encoded.frames({})).next(),
    return: () => close().then(() => ({ done: true, value: undefined })),
    throw: (error: unknown) => close().then(() => Promise.reject(toError(error))),
    [Symbol.asyncDispose]: close,
    [Symbol.asyncIterator]() {
      if (looped) return encoded.frames({});
      looped = true;
      return (first ??= encoded.frames({}));
    },
  };
  return asSource(iterator, encoded);
}
