import type { Frame } from '../frame/frame';
import { Fanout } from '../source/fanout';
import { type Source, through } from '../source/source';
import { decoded } from '../video/pixels';
import type { Activity } from './activity';
import { type JpegSetup, JpegStage } from './jpegs';
import { view } from './viewer';

const SMOOTHING = 0.1;

/** A feed of JPEGs. Each frame becomes one for all its viewers. */
export class Pictures {
  /** The bytes in a picture, of late. */
  meanSize = 0;
  #viewers = 0;
  readonly #fanout: Fanout;

  constructor(
    given: Source,
    private readonly activity: Activity,
    options: Pick<JpegSetup, 'quality' | 'picture' | 'ffmpeg'>,
  ) {
    const source = options.picture ? decoded(given, { ffmpeg: options.ffmpeg }) : given;
    const setup: JpegSetup = {
      ...options,
      wanted: () => this.#fanout.wanted,
      onFrame: (frame, jpeg) => {
        activity.show(this, frame);
        if (jpeg) this.meanSize += (jpeg.length - this.meanSize) * (this.meanSize ? SMOOTHING : 1);
        else activity.skipped += this.#viewers;
      },
    };
    const jpegs = through(
      source,
      {},
      (input, read) => new JpegStage(input, source.info, read, setup),
    );
    this.#fanout = new Fanout(jpegs, { mode: 'latest' });
  }

  /** One viewer's, until `left` is aborted or the source ends. */
  watch(left: AbortSignal): AsyncGenerator<Frame, void> {
    const { activity } = this;
    this.#viewers++;
    left.addEventListener('abort', () => {
      if (--this.#viewers === 0) activity.rest(this);
    });
    return view(this.#fanout, {
      signal: left,
      onDrop: () => activity.skipped++,
      onFailure: (error) => activity.fail(this, error),
      onEnd: (error) => activity.end(error),
    });
  }

  close(): Promise<void> {
    return this.#fanout.close();
  }
}
