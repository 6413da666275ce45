import type { Frame } from '../frame/frame';
import type { Source } from '../source/source';
import { toError } from '../util/errors';
import { delay, ignore } from '../util/waiting';

const RETRY_MS = 1000;

export interface ViewerOptions {
  /** Ends the frames. */
  signal: AbortSignal;
  onDrop: () => void;
  /** The source has failed, and will be tried again. */
  onFailure: (error: Error) => void;
  /** The source has ended, or failed for good, and so do the frames. */
  onEnd: (error?: Error) => void;
}

/** The present frames of a source. One that is busy or silent now may not be in a moment, so it is tried again. */
export async function* view(source: Source, options: ViewerOptions): AsyncGenerator<Frame, void> {
  const { signal, onDrop, onFailure, onEnd } = options;
  const wanted = (): boolean => !signal.aborted;
  while (wanted()) {
    const stream = source.open({ mode: 'latest', reconnect: true, onDrop });
    const close = (): void => void stream.close();
    let failure: Error | undefined;
    signal.addEventListener('abort', close);
    try {
      for (let frame; (frame = await stream.next());) yield frame;
    } catch (error) {
      failure = toError(error);
    } finally {
      signal.removeEventListener('abort', close);
      close();
    }
    if (!wanted()) return;
    if (source.info.ended?.()) {
      onEnd(failure);
      return;
    }
    if (failure) onFailure(failure);
    await delay(RETRY_MS, signal).catch(ignore);
  }
}
