import { isInterFrame } from '../format/fourcc';
import type { Frame } from '../frame/frame';
import { now } from '../util/clock';
import { delay, ignore } from '../util/waiting';
import { type FrameStream, type Source, Stage, through } from './source';

/** A frame that is further than this from its turn begins a new count of time. */
const OUT_OF_STEP_MS = 1000;
/** This lets a camera behind an iterable, whose frames come unevenly, pass without delay. */
const SLACK_MS = 500;

class Pacer extends Stage {
  readonly #closed = new AbortController();
  /** The clock less the timestamps, for frames that are on time. */
  #lag = -Infinity;

  constructor(
    input: FrameStream,
    private readonly waits: boolean,
  ) {
    super(input);
  }

  async next(): Promise<Frame | undefined> {
    const frame = await this.input.next();
    if (!frame) return undefined;
    // Its maker may reuse its memory. Compressed video has been copied already.
    const owned = isInterFrame(frame.fourcc) ? frame : frame.clone();
    const early = (frame.timestamp + this.#lag - now()) / 1000;
    if (Math.abs(early) > OUT_OF_STEP_MS) this.#lag = now() - frame.timestamp;
    else if (this.waits && early > SLACK_MS)
      await delay(early - SLACK_MS, this.#closed.signal).catch(ignore);
    return owned;
  }

  override close(): Promise<void> {
    this.#closed.abort();
    return super.close();
  }
}

/** A live source of owned frames. One that is pulled is read no faster than its timestamps. */
export function paced(source: Source): Source {
  return through(source, { live: true }, (input) => new Pacer(input, !source.info.live));
}
