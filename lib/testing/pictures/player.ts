import type { Choice } from '../../format/modes';
import { toError } from '../../util/errors';
import { Fifo } from '../../util/fifo';
import { Condition, ignore, within } from '../../util/waiting';
import type { VideoFile } from '../../ffmpeg/video-file';
import { payloadsOf } from './payloads';

/** The usual number of a camera's buffers, since all may need a frame at once. */
const READ_AHEAD = 4;

/** Keeps a source's next frames ready for one stream of a camera, whose clock cannot wait for them. */
export class Player {
  /** Why there will be no more frames, if that is a failure. */
  failure: Error | undefined;
  readonly #ready = new Fifo<Buffer>();
  readonly #changed = new Condition();
  readonly #stop = new AbortController();
  readonly #payloads: AsyncGenerator<Buffer, void>;
  #reading = false;
  #done = false;

  /** `onChange` is told when a frame has become ready, and when no more will. */
  constructor(
    source: VideoFile | 'pattern',
    { fourcc, width, height, fps }: Choice,
    loop: boolean,
    private readonly onChange: () => void,
  ) {
    const { signal } = this.#stop;
    this.#payloads = payloadsOf(source, {
      fourcc,
      width,
      height,
      fps,
      loop,
      signal,
      background: true,
    });
    this.#readAhead();
  }

  /** Every frame has been taken. */
  get ended(): boolean {
    return this.#done && this.#ready.length === 0;
  }

  /** Resolves once a frame is ready, or it has ended. */
  async ready(): Promise<void> {
    await this.#changed.until(() => this.#done || this.#ready.length > 0);
  }

  /** The next frame, if it is ready. */
  take(): Buffer | undefined {
    const payload = this.#ready.shift();
    this.#readAhead();
    return payload;
  }

  /** Resolves once FFmpeg has gone. */
  async close(): Promise<void> {
    this.#done = true;
    this.#stop.abort();
    this.#changed.notify();
    // `within` keeps the process alive during the wait. The FFmpeg child does not.
    await within(Infinity, this.#payloads.return().catch(ignore));
  }

  #readAhead(): void {
    if (this.#reading || this.#done || this.#ready.length >= READ_AHEAD) return;
    this.#reading = true;
    const finish = (payload: Buffer | undefined): void => {
      this.#reading = false;
      if (payload) this.#ready.push(payload);
      else this.#done = true;
      this.#readAhead();
      this.#changed.notify();
      if (!this.#stop.signal.aborted) this.onChange();
    };
    this.#payloads.next().then(
      (result) => finish(result.done ? undefined : result.value),
      (error: unknown) => {
        this.failure = toError(error);
        finish(undefined);
      },
    );
  }
}
