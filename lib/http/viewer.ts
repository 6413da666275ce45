import type { Frame } from '../frame/frame';
import type { Source } from '../source/source';
import { toError } from '../util/errors';
import { delay, ignore } from '../util/waiting';

const RETRY_MS = 1000;

export interface ViewerOptions {
  /** Ends the frames. */
  signal: AbortSignal;
  onDrop: () => void;
  onFailure: (error: Error) => void;
}

/** The present frames of a source. One that is busy or silent now may not be in a moment, so it is tried again. */
export async function* view(source: Source, options: ViewerOptions): AsyncGenerator<Frame, void> {
  const { signal, onDrop, onFailure } = options;
  const wanted = (): boolean => !signal.aborted;
  while (wanted()) {
    const stream = source.open({ mode: 'latest', reconnect: true, onDrop });
    const close = (): void => void stream.close();
    signal.addEventListener('abort', close);
    try {
      let frame = await stream.next();
      if (!frame) throw new Error('The source has ended.');
      for (; frame; frame = await stream.next()) yield frame;
    } catch (error) {
      if (wanted()) onFailure(toError(error));
    } finally {
      signal.removeEventListener('abort', close);
      close();
    }
    await delay(RETRY_MS, signal).catch(ignore);
  }
}
