import { needsDecoder } from '../format/fourcc';
import type { Frame } from '../frame/frame';
import { withMetadata } from '../frame/derive';
import { type FrameStream, type Source, type SourceInfo, Stage, through } from './source';

/** It counts as dropped only the frames that it would have taken. */
class TimeLapseStage extends Stage {
  /** The timestamp that the next frame should have. */
  #due: number | undefined;

  constructor(
    input: FrameStream,
    private readonly info: SourceInfo,
    private readonly every: number,
  ) {
    super(input);
  }

  override get backlog(): number {
    return this.#share(super.backlog);
  }

  override get lost(): number {
    return this.#share(super.lost);
  }

  async next(): Promise<Frame | undefined> {
    const step = this.every * 1000;
    for (let frame; (frame = await this.input.next());) {
      if (needsDecoder(frame.fourcc)) return frame;
      // The frame that is nearest to the time is taken, so that jitter does not skip one.
      const early = Math.min(this.info.period() * 1000, step) / 2;
      const due = this.#due ?? frame.timestamp;
      if (frame.timestamp + early < due) continue;
      const missed = Math.floor((frame.timestamp + early - due) / step);
      this.#due = due + (missed + 1) * step;
      const dropped = Math.min(missed, frame.dropped);
      return dropped === frame.dropped ? frame : withMetadata(frame, { dropped });
    }
    return undefined;
  }

  #share(frames: number): number {
    return Math.floor(frames * Math.min(this.info.period() / this.every, 1));
  }
}

/** One frame for each `every` milliseconds, with its own time, and no sound. Compressed video passes whole. */
export function timeLapse(source: Source, every: number): Source {
  const { info } = source;
  const changes = { sound: undefined, period: () => Math.max(every, info.period()) };
  return through(source, changes, (input) => new TimeLapseStage(input, info, every));
}
