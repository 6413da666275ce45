// An encoder takes frames of one format, size and rate. This cuts a stream into such runs.
import { withMetadata } from '../frame/derive';
import type { Frame } from '../frame/frame';
import { codedError } from '../util/errors';
import { ignore } from '../util/waiting';
import { unlessReleased } from './camera-source';
import { BACKLOG, isKey } from './frame-queue';
import { type FrameStream, type SourceInfo, Stage, type Tolerance } from './source';

/** Frames that are alike. */
export interface FrameRun {
  /** It is also the first that `next` gives. */
  readonly first: Frame;
  readonly info: SourceInfo;
  /** Aborted when nothing more is wanted. */
  readonly signal: AbortSignal;
  /** Gives nothing at the end of the run. It never rejects, so that what is held can be flushed. */
  readonly next: () => Promise<Frame | undefined>;
  readonly tolerance: () => Tolerance;
  readonly requestKeyFrame: () => void;
  /** To be replaced by whatever holds frames: how many it has taken and will still give. */
  held: () => number;
  /** Likewise, by whatever runs an FFmpeg: as in `FrameStream`. */
  stalledFor: () => number;
  /** Whether its consumer has told the source to end. */
  readonly finishing: () => boolean;
}

/** A stage that makes frames of frames, a run at a time. It counts all that go in and do not come out. */
export abstract class RunStage extends Stage {
  /** Results are numbered without gaps, so that a gap means that one of them was lost. */
  protected readonly renumbers: boolean = true;
  readonly #stop = new AbortController();
  readonly #results = this.#produce();
  #peeked: Promise<Frame | undefined> | undefined;
  /** Frames of later runs, which came while this one was finishing. They are older than `#peeked`. */
  readonly #ahead: Frame[] = [];
  /** Frames that there was no room for in `#ahead`. The next frame carries the count. */
  #skipped = 0;
  #run: FrameRun | undefined;
  /** Frames that have been read or reported dropped by the input, and not yet by this stage. */
  #unaccounted = 0;
  #finishing = false;
  #closing: Promise<void> | undefined;

  constructor(
    input: FrameStream,
    protected readonly info: SourceInfo,
    private tolerance: Tolerance,
  ) {
    super(input);
  }

  /** Each result's `dropped` counts all that this run has left out since the result before it. */
  protected abstract process(run: FrameRun): AsyncIterable<Frame>;

  override get backlog(): number {
    return (this.#run?.held() ?? 0) + this.#ahead.length + this.input.backlog;
  }

  override get lost(): number {
    const before = this.#ahead.reduce((sum, { dropped }) => sum + dropped, this.input.lost);
    return Math.max(this.#unaccounted - (this.#run?.held() ?? 0), 0) + before + this.#skipped;
  }

  override get stalledFor(): number {
    return Math.max(this.#run?.stalledFor() ?? 0, this.input.stalledFor);
  }

  override finish(): void {
    this.#finishing = true;
    super.finish();
  }

  async next(): Promise<Frame | undefined> {
    const step = await this.#results.next();
    return step.done ? undefined : step.value;
  }

  override update(tolerance: Tolerance): void {
    super.update((this.tolerance = tolerance));
  }

  override close(): Promise<void> {
    this.#stop.abort();
    return (this.#closing ??= Promise.all([super.close(), this.#results.return()]).then(ignore));
  }

  async #peek(): Promise<Frame | undefined> {
    return this.#ahead[0] ?? (this.#peeked ??= this.#read());
  }

  /** Once a whole backlog has been read ahead, frames are dropped up to a key frame, as in a `FrameQueue`. */
  async #read(): Promise<Frame | undefined> {
    for (let frame; (frame = await this.input.next());) {
      const { length } = this.#ahead;
      const full =
        length * this.info.period() >= BACKLOG.milliseconds ||
        length * (this.#ahead[0]?.data.length ?? 0) >= BACKLOG.bytes;
      const dropped = frame.dropped + this.#skipped;
      this.#skipped = full || (this.#skipped > 0 && !isKey(frame)) ? dropped + 1 : 0;
      if (this.#skipped > 0) continue;
      return dropped === frame.dropped ? frame : withMetadata(frame, { dropped });
    }
    return undefined;
  }

  /** An encoder may take seconds to finish its run, and a camera does not wait. */
  async #readAhead(run: FrameRun): Promise<void> {
    for (let frame; (frame = await (this.#peeked ??= this.#read())) && this.#run === run;) {
      this.#ahead.push(frame.borrowed ? frame.clone() : frame);
      this.#peeked = undefined;
      if (!this.info.unbuffered) return;
    }
  }

  #begin(first: Frame): FrameRun {
    const { info } = this;
    const period = info.period();
    const belongs = (frame: Frame): boolean =>
      frame.fourcc === first.fourcc &&
      frame.width === first.width &&
      frame.height === first.height &&
      (info.period() === period || !isKey(frame) || frame === first);
    let reading: Promise<void> | undefined;
    const run: FrameRun = {
      first,
      info,
      signal: this.#stop.signal,
      next: async () => {
        const frame = await this.#peek().catch(ignore);
        if (!frame || reading || this.#run !== run) return undefined;
        if (!belongs(frame)) return void (reading = this.#readAhead(run).catch(ignore));
        if (!this.#ahead.shift()) this.#peeked = undefined;
        this.#unaccounted += 1 + frame.dropped;
        return frame;
      },
      tolerance: () => this.tolerance,
      requestKeyFrame: () => this.input.requestKeyFrame(),
      held: () => 0,
      stalledFor: () => 0,
      finishing: () => this.#finishing,
    };
    return (this.#run = run);
  }

  async *#produce(): AsyncGenerator<Frame, void> {
    const { signal } = this.#stop;
    let sequence = 0;
    for (let first; !signal.aborted && (first = await this.#peek());) {
      // What an earlier run lost at its end goes with this one's first result.
      let carried = this.#unaccounted;
      const run = this.#begin(first);
      try {
        for await (const result of this.process(run)) {
          const frame = withMetadata(result, {
            sequence: this.renumbers ? sequence : result.sequence,
            dropped: result.dropped + carried,
          });
          sequence++;
          carried = 0;
          this.#unaccounted -= 1 + frame.dropped;
          yield frame;
        }
      } catch (error) {
        if (this.#stop.signal.aborted) return;
        if (!this.info.camera) throw error;
        unlessReleased(error);
        await run.next();
      } finally {
        this.#run = undefined;
      }
    }
    // A source that is live, or was told to end, may just have been stopped after a damaged first frame.
    const stopped = this.info.live || this.#finishing || signal.aborted;
    if (sequence === 0 && this.#unaccounted > 0 && !stopped)
      throw codedError('ERR_NO_FRAMES', 'the source gave no frame that could be read');
  }
}
