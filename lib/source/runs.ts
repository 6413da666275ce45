// An encoder takes frames of one format, size and rate. This cuts a stream into such runs.
import { withMetadata } from '../frame/derive';
import type { Frame } from '../frame/frame';
import { ignore } from '../util/waiting';
import { unlessReleased } from './camera-source';
import { isKey } from './frame-queue';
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
}

/** A stage that makes frames of frames, a run at a time. It counts all that go in and do not come out. */
export abstract class RunStage extends Stage {
  readonly #stop = new AbortController();
  readonly #results = this.#produce();
  #peeked: Promise<Frame | undefined> | undefined;
  #run: FrameRun | undefined;
  /** Frames that have been read or reported dropped by the input, and not yet by this stage. */
  #unaccounted = 0;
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
    return (this.#run?.held() ?? 0) + this.input.backlog;
  }

  override get lost(): number {
    return Math.max(this.#unaccounted - (this.#run?.held() ?? 0), 0) + this.input.lost;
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

  #peek(): Promise<Frame | undefined> {
    return (this.#peeked ??= this.input.next());
  }

  #begin(first: Frame): FrameRun {
    const { info } = this;
    const period = info.period();
    const belongs = (frame: Frame): boolean =>
      frame.fourcc === first.fourcc &&
      frame.width === first.width &&
      frame.height === first.height &&
      (info.period() === period || !isKey(frame) || frame === first);
    const run: FrameRun = {
      first,
      info,
      signal: this.#stop.signal,
      next: async () => {
        const frame = await this.#peek().catch(ignore);
        if (!frame || !belongs(frame) || this.#run !== run) return undefined;
        this.#peeked = undefined;
        this.#unaccounted += 1 + frame.dropped;
        return frame;
      },
      tolerance: () => this.tolerance,
      requestKeyFrame: () => this.input.requestKeyFrame(),
      held: () => 0,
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
          // The results are numbered without gaps, so that a gap means that one of them was lost.
          const frame = withMetadata(result, {
            sequence: sequence++,
            dropped: result.dropped + carried,
          });
          carried = 0;
          this.#unaccounted -= 1 + frame.dropped;
          yield frame;
        }
      } catch (error) {
        if (this.#stop.signal.aborted) return;
        if (!this.info.unbuffered) throw error;
        unlessReleased(error);
        await run.next();
      } finally {
        this.#run = undefined;
      }
    }
  }
}
