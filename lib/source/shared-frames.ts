import type { Frame } from '../frame/frame';
import { toError } from '../util/errors';
import type { Fanout } from './fanout';
import { loopOver, withSource } from './source-of';

/** Frames for any number of loops, recordings and servers, made once for them all. */
export interface SharedFrames extends AsyncIterableIterator<Frame>, AsyncDisposable {
  /** Ends every consumer, and resolves once the source is free. A recording gets what was captured first. */
  close(): Promise<void>;
}

export function sharedFrames(fanout: Fanout): SharedFrames {
  // `next()` and the first loop are one consumer, as with any iterator. Each later loop is another.
  let first: AsyncIterableIterator<Frame> | undefined;
  let looped = false;
  const close = async (): Promise<void> => {
    await Promise.all([fanout.close(), (first ??= loopOver(fanout)).return?.()]);
  };
  const frames: SharedFrames = {
    next: () => (first ??= loopOver(fanout)).next(),
    return: () => close().then(() => ({ done: true, value: undefined })),
    throw: (error: unknown) => close().then(() => Promise.reject(toError(error))),
    close,
    [Symbol.asyncDispose]: close,
    [Symbol.asyncIterator]() {
      if (looped) return loopOver(fanout);
      looped = true;
      return (first ??= loopOver(fanout));
    },
  };
  return withSource(frames, fanout);
}
