import { isInterFrame } from '../format/fourcc';
import { withMetadata } from '../frame/derive';
import type { Frame } from '../frame/frame';
import { toError } from '../util/errors';
import { Fifo } from '../util/fifo';
import { Condition } from '../util/waiting';

/** The most that waits for one consumer: enough to cover FFmpeg's start, and a hiccup of the disk. */
export const BACKLOG = { milliseconds: 5000, bytes: 48 * 2 ** 20 };
/** What a frame takes in memory, beside its data. */
export const FRAME_OVERHEAD = 1024;

/** The frames in `BACKLOG`. A fall in the rate counts only once those at the old rate have gone. */
export function backlogLimit(period: () => number): (queue: FrameQueue) => number {
  let limit = 0;
  return ({ length }) =>
    (limit = Math.max(length > 0 ? limit : 0, BACKLOG.milliseconds / period()));
}

export interface FrameQueueOptions {
  /** It is full at either. `frames` is asked for each frame that comes, since rates change. */
  limit: { frames: (coming?: Frame) => number; bytes: number };
  /**
   * What gives way when it is full. With `'wait'` nothing does: the producer awaits `room()`.
   * `'latest'` drops all that it holds, and `'skip'` those that come. Both go on from a key frame.
   */
  overflow: 'wait' | 'latest' | 'skip';
  /** The frames before the first that comes in were not meant for this consumer, and are not counted. */
  joinsLate?: boolean;
  /** Called when the consumer is waiting, and only a key frame will do. */
  requestKeyFrame?: () => void;
  onDrop?: () => void;
}

export const isKey = (frame: Frame): boolean => !isInterFrame(frame.fourcc) || frame.keyframe;

/**
 * Owned frames on their way to one consumer. It is where they wait, and where they are dropped for
 * lack of room. It begins at a key frame.
 */
export class FrameQueue {
  /** Frames that were dropped after the last that came in. The next to come in carries the count. */
  lost = 0;
  /** The sum of its frames' `dropped`. */
  carried = 0;
  readonly #frames = new Fifo<Frame>();
  readonly #changed = new Condition();
  #bytes = 0;
  #counting: boolean;
  #preparing = false;
  #keyFrame: 'had' | 'needed' | 'requested' = 'needed';
  #waiting = false;
  #ending: { error?: Error } | undefined;

  constructor(private readonly options: FrameQueueOptions) {
    this.#counting = !options.joinsLate;
  }

  get length(): number {
    return this.#frames.length;
  }

  /** Its frames, and the one that is being prepared for it. */
  get backlog(): number {
    return this.length + Number(this.#preparing);
  }

  get ended(): boolean {
    return this.#ending !== undefined;
  }

  isFull(coming?: Frame): boolean {
    const { frames, bytes } = this.options.limit;
    return this.length >= Math.max(frames(coming), 1) || this.#bytes > bytes;
  }

  /** Resolves once it is not full, or has ended. */
  async room(): Promise<void> {
    await this.#changed.until(() => !this.isFull() || this.ended);
  }

  push(frame: Frame): void {
    if (this.#admits(frame)) this.add(frame);
  }

  /** Takes a frame whatever the limit. */
  add(frame: Frame): void {
    const dropped = this.#counting ? frame.dropped + this.lost : 0;
    this.#frames.push(dropped === frame.dropped ? frame : withMetadata(frame, { dropped }));
    this.#bytes += frame.data.length + FRAME_OVERHEAD;
    this.carried += dropped;
    this.lost = 0;
    this.#counting = true;
    this.#keyFrame = 'had';
    this.#changed.notify();
  }

  /** Counts a frame that will not come in. Those that depend on it will not either. */
  drop(frame: Frame): void {
    this.lose(1 + frame.dropped);
    if (this.#counting && !this.ended) this.options.onDrop?.();
    if (this.#keyFrame === 'had' || isKey(frame)) this.#keyFrame = 'needed';
    this.#askForKeyFrame();
  }

  /** Counts frames that the producer has lost, with no later frame to carry the count. */
  lose(count: number): void {
    if (this.#counting) this.lost += count;
  }

  /**
   * Fills it from a producer until either ends. `prepare` makes an owned frame of each that there is
   * room for, or nothing of one that is damaged. It never rejects: the consumer gets the failure.
   */
  async fill(
    next: () => Promise<Frame | undefined>,
    prepare: (frame: Frame) => Promise<Frame | undefined>,
  ): Promise<void> {
    try {
      for (;;) {
        if (this.options.overflow === 'wait') await this.room();
        const frame = this.ended ? undefined : await next();
        if (!frame) break;
        if (!this.#admits(frame)) continue;
        this.#preparing = true;
        const prepared = await prepare(frame).finally(() => (this.#preparing = false));
        if (prepared && !this.ended) this.add(prepared);
        else this.drop(frame);
      }
      this.end();
    } catch (error) {
      this.end(toError(error));
    }
  }

  /** The oldest frame. After the last it gives nothing, or throws the error that it ended with. */
  async next(): Promise<Frame | undefined> {
    if (this.length === 0 && !this.ended) {
      this.#waiting = true;
      this.#askForKeyFrame();
      await this.#changed.until(() => this.length > 0 || this.ended);
      this.#waiting = false;
    }
    const frame = this.#frames.shift();
    if (!frame && this.#ending?.error) throw this.#ending.error;
    if (frame) this.#bytes -= frame.data.length + FRAME_OVERHEAD;
    this.carried -= frame?.dropped ?? 0;
    this.#changed.notify();
    return frame;
  }

  /** Ends it after the frames that it holds. Only the first call counts. */
  end(error?: Error): void {
    this.#ending ??= { error };
    this.#changed.notify();
  }

  /** Drops all that it holds. */
  clear(): void {
    const frames = this.#frames.drain();
    this.#bytes = this.carried = 0;
    for (const frame of frames) this.drop(frame);
    this.#changed.notify();
  }

  /** Applies the overflow rule, and drops the frame unless it may come in. */
  #admits(frame: Frame): boolean {
    const { overflow } = this.options;
    if (overflow === 'latest' && this.isFull(frame) && !this.ended) this.clear();
    const fits = !this.ended && (overflow !== 'skip' || !this.isFull(frame));
    if (fits && (this.#keyFrame === 'had' || isKey(frame))) return true;
    this.drop(frame);
    return false;
  }

  /** Only while the consumer waits, so that one that has stalled costs no key frames. */
  #askForKeyFrame(): void {
    if (this.#keyFrame !== 'needed' || !this.#waiting || this.length > 0 || this.ended) return;
    this.#keyFrame = 'requested';
    this.options.requestKeyFrame?.();
  }
}
