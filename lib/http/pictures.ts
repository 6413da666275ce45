// The two ways to get pictures over HTTP. Each frame becomes one JPEG for all viewers.
import type { Frame } from '../frame/frame';
import { Fanout } from '../source/fanout';
import { type Source, through } from '../source/source';
import { within } from '../util/waiting';
import type { Activity } from './activity';
import { type JpegSetup, JpegStage } from './jpegs';
import type { Reply } from './route';
import { view } from './viewer';

const BOUNDARY = 'videobuf-frame';
const SMOOTHING = 0.1;

async function* multipart(pictures: AsyncIterable<Frame>): NonNullable<Reply['stream']> {
  yield [`--${BOUNDARY}\r\n`];
  for await (const { data } of pictures) {
    const head = `Content-Type: image/jpeg\r\nContent-Length: ${data.length}\r\n\r\n`;
    // A browser shows a picture when it sees the boundary after it, so that goes out now.
    yield [head, data, `\r\n--${BOUNDARY}\r\n`];
  }
}

export class Pictures {
  /** The bytes in a picture, of late. */
  meanSize = 0;
  readonly #viewers = new Set<AbortController>();
  readonly #fanout: Fanout;

  constructor(
    source: Source,
    private readonly activity: Activity,
    options: Pick<JpegSetup, 'quality' | 'picture' | 'ffmpeg'>,
  ) {
    const setup: JpegSetup = {
      ...options,
      wanted: () => this.#fanout.wanted,
      onFrame: (frame, jpeg) => {
        activity.show(frame);
        if (jpeg) this.meanSize += (jpeg.length - this.meanSize) * (this.meanSize ? SMOOTHING : 1);
        else activity.skipped += this.size;
      },
    };
    const jpegs = through(
      source,
      {},
      (input, read) => new JpegStage(input, source.info, read, setup),
    );
    this.#fanout = new Fanout(jpegs, { mode: 'latest' });
  }

  get size(): number {
    return this.#viewers.size;
  }

  /** Pictures until the client leaves. */
  stream(left: AbortSignal): Reply {
    return {
      type: `multipart/x-mixed-replace; boundary=${BOUNDARY}`,
      headers: {
        Connection: 'close',
        // Neither compression middleware nor nginx may hold pictures back.
        'Cache-Control': 'no-store, no-transform',
        'X-Accel-Buffering': 'no',
      },
      stream: multipart(this.#join(left).pictures),
    };
  }

  /** The next picture, unless none comes in `timeout` milliseconds or the client leaves. */
  async next(left: AbortSignal, timeout: number): Promise<Buffer | undefined> {
    const { pictures, leave } = this.#join(left);
    const step = await within(timeout, pictures.next());
    leave();
    await pictures.return();
    return step?.value?.data;
  }

  async close(): Promise<void> {
    for (const viewer of this.#viewers) viewer.abort();
    await this.#fanout.close();
  }

  #join(left: AbortSignal): { pictures: AsyncGenerator<Frame, void>; leave: () => void } {
    const { activity } = this;
    const viewer = new AbortController();
    const leave = (): void => {
      this.#viewers.delete(viewer);
      viewer.abort();
    };
    this.#viewers.add(viewer);
    left.addEventListener('abort', leave);
    const pictures = view(this.#fanout, {
      signal: viewer.signal,
      onDrop: () => activity.skipped++,
      onFailure: ({ message }) => activity.fail(message),
    });
    return { pictures, leave };
  }
}
