import type { Frame } from '../frame/frame';
import { clearInterval, setInterval } from '../util/clock';
import { codedError } from '../util/errors';
import { BACKLOG, backlogLimit, FRAME_OVERHEAD, FrameQueue, isKey } from './frame-queue';
import {
  type FrameStream,
  HELD_FRAMES,
  type ReadOptions,
  type SourceInfo,
  type Tolerance,
} from './source';
import { firstGiven, outlasts, stallTimeoutOf } from './tolerance';

/** The frames that a loop or a viewer may be behind by. */
const LOOP_FRAMES = 32;
const CHECK_MS = 500;

/** What a subscription needs of its `Fanout`. */
export interface Publisher {
  readonly info: SourceInfo;
  /** The stream that is being shared out, and the strictest tolerance that it has been read with. */
  readonly run: { readonly stream: FrameStream; readonly tolerance: Tolerance } | undefined;
  /** A consumer has started, ended or changed. Resolves once what that stops or starts has done so. */
  review(): Promise<void>;
  /** A consumer has taken a frame. */
  taken(): void;
}

/** One consumer of a `Fanout`. */
export class FrameSubscription implements FrameStream {
  readonly queue: FrameQueue;
  tolerance: Tolerance;
  started = false;
  /** Frames beyond its limit that are not its fault: a history's past, or an encoder catching up. */
  #allowance: number;
  /** After `finish`: the frames that were captured before it, and are still to come. */
  #owed: number | undefined;
  readonly #backlogLimit = backlogLimit(() => this.publisher.info.period());
  #hadFrames: boolean;
  #quietChecks = 0;
  #timer: NodeJS.Timeout | undefined;
  #failure: Error | undefined;
  #leaving: Promise<void> | undefined;

  constructor(
    private readonly publisher: Publisher,
    readonly options: ReadOptions,
    private readonly defaults: Tolerance,
    past: readonly Frame[],
  ) {
    this.tolerance = firstGiven(options, defaults);
    this.#allowance = past.length;
    this.#hadFrames = past.length > 0;
    const pastBytes = past.reduce((sum, { data }) => sum + data.length + FRAME_OVERHEAD, 0);
    this.queue = new FrameQueue({
      limit: { frames: (coming) => this.#limit(coming), bytes: BACKLOG.bytes + pastBytes },
      overflow: options.mode === 'lossless' ? 'skip' : 'latest',
      joinsLate: !options.shared,
      requestKeyFrame: () => this.requestKeyFrame(),
      onDrop: options.onDrop,
    });
    for (const frame of past) this.queue.add(frame);
  }

  get backlog(): number {
    return this.queue.length + (this.#upstream?.backlog ?? 0);
  }

  get lost(): number {
    return this.queue.carried + this.queue.lost + (this.#upstream?.lost ?? 0);
  }

  get stalledFor(): number {
    return this.#upstream?.stalledFor ?? 0;
  }

  /** It has been told to finish, and takes what it is owed whether or not it has room. */
  get finishing(): boolean {
    return this.#owed !== undefined;
  }

  async start(): Promise<void> {
    this.started = true;
    await this.publisher.review();
    const run = this.queue.ended ? undefined : this.publisher.run;
    await run?.stream.start().catch((error: unknown) => {
      if (!outlasts(this.tolerance, run.tolerance, error as Error)) throw error;
    });
    if (this.queue.ended && !this.#hadFrames && !this.finishing)
      throw this.#failure ?? codedError('ERR_NO_FRAMES', 'the source has ended');
  }

  async next(): Promise<Frame | undefined> {
    if (!this.started) {
      this.started = true;
      void this.publisher.review();
    }
    const frame = await this.queue.next().catch(async (error: unknown) => {
      await this.#leaving;
      throw error;
    });
    if (frame) this.publisher.taken();
    else await this.#leaving;
    return frame;
  }

  update(tolerance: Tolerance): void {
    this.tolerance = firstGiven(tolerance, this.defaults);
    void this.publisher.review();
  }

  requestKeyFrame(): void {
    this.#upstream?.requestKeyFrame();
  }

  finish(): void {
    if (this.queue.ended || this.finishing) return;
    const { backlog = 0, lost = 0 } = this.#upstream ?? {};
    this.#owed = this.options.mode === 'lossless' ? backlog + lost : 0;
    if (this.#owed === 0 || backlog === 0) return this.end(undefined, this.#owed);
    this.#timer = setInterval(() => this.#check(), CHECK_MS);
    this.publisher.taken();
  }

  async close(): Promise<void> {
    this.abort();
    await this.#leaving;
  }

  push(frame: Frame): void {
    const burst = this.#upstream?.backlog ?? 0;
    this.#allowance = this.queue.length === 0 ? burst : Math.max(this.#allowance, burst);
    this.queue.push(frame);
    this.#hadFrames ||= this.queue.length > 0;
    if (this.#owed === undefined) return;
    this.#quietChecks = 0;
    if ((this.#owed -= 1 + frame.dropped) <= 0) this.end();
  }

  /** Ends it after its queue. `lost` frames were captured for it and will never come. */
  end(error?: Error, lost = 0): void {
    if (this.queue.ended) return;
    clearInterval(this.#timer);
    this.queue.lose(Math.min(lost, this.#owed ?? Infinity));
    this.queue.end((this.#failure = error));
    this.#leaving = this.publisher.review();
    this.options.onEnd?.();
  }

  /** Ends it after its queue, and counts all that was on its way there. */
  cutOff(error?: Error): void {
    const { backlog = 0, lost = 0 } = this.#upstream ?? {};
    this.end(error, backlog + lost);
  }

  /** Fails it if its encoder, which others wait longer for, has stalled for too long. */
  checkStall(): void {
    const stallTimeout = stallTimeoutOf(this.tolerance);
    if (this.stalledFor <= stallTimeout) return;
    const message = `FFmpeg wrote nothing while encoding for ${stallTimeout / 1000} s`;
    this.cutOff(codedError('ERR_FFMPEG_STALLED', message));
  }

  /** Ends it now. */
  abort(error?: Error): void {
    this.cutOff(error);
    this.queue.clear();
  }

  get #upstream(): FrameStream | undefined {
    return this.queue.ended ? undefined : this.publisher.run?.stream;
  }

  #limit(coming: Frame | undefined): number {
    const { mode } = this.options;
    if (mode === 'latest') return coming && isKey(coming) ? 1 : LOOP_FRAMES;
    if (mode === 'loop') return LOOP_FRAMES + this.#allowance;
    // A recording may take seconds to open its microphone, which must not cost it any frame.
    if (!this.started || this.finishing) return Infinity;
    return LOOP_FRAMES + this.#backlogLimit(this.queue) + this.#allowance;
  }

  /** An encoder may keep its last frames until more come, and the camera may be away. */
  #check(): void {
    const { backlog = 0, lost = 0 } = this.#upstream ?? {};
    const stallTimeout = stallTimeoutOf(this.tolerance);
    const limit = backlog > HELD_FRAMES ? stallTimeout + 4 * CHECK_MS : CHECK_MS;
    if (++this.#quietChecks * CHECK_MS > limit) this.end(undefined, backlog + lost);
  }
}
