import type { Frame } from '../frame/frame';
import { ignore } from '../util/waiting';

/** Cuts frames into runs of one format and size, each of which one encoder can take. */
export class FrameCursor {
  #next: Promise<Frame | undefined> | undefined;

  constructor(private readonly frames: AsyncIterator<Frame>) {}

  /** The next frame, which stays the next. After a failure of the source, it throws that. */
  peek(): Promise<Frame | undefined> {
    return (this.#next ??= this.frames.next().then((step) => (step.done ? undefined : step.value)));
  }

  /** Passes over this frame, unless a run has taken it already. */
  async skip(frame: Frame): Promise<void> {
    if ((await this.#next?.catch(ignore)) === frame) this.#next = undefined;
  }

  /** It ends at a failure too, so that the encoder can give up what it holds. */
  async *run({ fourcc, width, height }: Frame): AsyncGenerator<Frame> {
    for (;;) {
      const frame = await this.peek().catch(ignore);
      if (frame?.fourcc !== fourcc || frame.width !== width || frame.height !== height) return;
      this.#next = undefined;
      yield frame;
    }
  }

  async close(): Promise<void> {
    await this.frames.return?.();
  }
}
