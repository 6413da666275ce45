// Matches the frames of several sources by their timestamps.
import { withMetadata } from '../frame/derive';
import type { Frame } from '../frame/frame';
import { now } from '../util/clock';
import { codedError } from '../util/errors';
import { ignore } from '../util/waiting';
import { unlessReleased } from './camera-source';
import { BACKLOG, FrameQueue } from './frame-queue';
import type { FrameStream, Source, Tolerance } from './source';
import { timeoutOf } from './tolerance';

/** How far a live source may be ahead of the others, or of the loop. */
const AHEAD_FRAMES = 32;

/** One source's frames, of which the oldest two can be looked at. */
class Lane {
  readonly #stream: FrameStream;
  readonly #queue: FrameQueue;
  readonly #held: Frame[] = [];
  /** Frames that found no match, or were lost, since the last that did. */
  #dropped: number | undefined;

  constructor(
    readonly source: Source,
    tolerance: Tolerance,
    onFailure: (error: Error) => void,
  ) {
    const { live } = source.info;
    const stream = (this.#stream = source.open({ ...tolerance, mode: live ? 'loop' : 'lossless' }));
    this.#queue = new FrameQueue({
      limit: { frames: () => (live ? AHEAD_FRAMES : 1), bytes: BACKLOG.bytes },
      overflow: live ? 'latest' : 'wait',
    });
    // The others may be what is being waited for, perhaps for good.
    const next = (): Promise<Frame | undefined> =>
      stream.next().catch((error: unknown) => {
        if (live) onFailure(error as Error);
        throw error;
      });
    void this.#queue.fill(next, (frame) => (async () => frame.clone())().catch(unlessReleased));
  }

  async peek(index = 0): Promise<Frame | undefined> {
    for (let frame; this.#held.length <= index && (frame = await this.#queue.next());)
      this.#held.push(frame);
    return this.#held[index];
  }

  skip(): void {
    const { dropped = 0 } = this.#held.shift() ?? {};
    if (this.#dropped !== undefined) this.#dropped += 1 + dropped;
  }

  take(): Frame {
    const frame = this.#held.shift() as Frame;
    const dropped = this.#dropped === undefined ? 0 : this.#dropped + frame.dropped;
    this.#dropped = 0;
    return withMetadata(frame, { dropped });
  }

  /** Whether the oldest frame has to give way, to match one of this time. */
  async isPassed(time: number, tolerance: number): Promise<boolean> {
    const early = time - (this.#held[0]?.timestamp ?? time);
    if (early > tolerance) return true;
    if (early <= this.source.info.period() * 500) return false;
    // A failure is left for the next match to meet.
    const later = await this.peek(1).catch(ignore);
    return later !== undefined && Math.abs(later.timestamp - time) < early;
  }

  close(error?: Error): Promise<void> {
    this.#queue.end(error);
    this.#queue.clear();
    this.#held.length = 0;
    return this.#stream.close();
  }
}

export class FrameMatcher {
  readonly #lanes: Lane[] = [];
  #matched = false;
  /** Before the first match: how many tries have failed, and when the first did. */
  #misses: { count: number; since: number } | undefined;

  /** `tolerance` is in milliseconds. */
  constructor(
    private readonly sources: readonly Source[],
    private readonly options: Tolerance & { tolerance?: number | undefined },
  ) {}

  /** Gives nothing once any source has ended. */
  async next(): Promise<Frame[] | undefined> {
    const lanes = this.#lanes;
    const { timeout, reconnect, buffers } = this.options;
    for (const source of this.sources.slice(lanes.length))
      lanes.push(
        new Lane(source, { timeout, reconnect, buffers }, (error) => void this.close(error)),
      );
    for (;;) {
      const oldest = await this.#oldest();
      if (!oldest) return undefined;
      const times = oldest.map(({ timestamp }) => timestamp);
      const time = Math.max(...times);
      const periods = lanes.map(({ source }) => source.info.period());
      const { tolerance = Math.max(...periods) / 2 } = this.options;
      const passed = await Promise.all(lanes.map((lane) => lane.isPassed(time, tolerance * 1000)));
      if (!passed.includes(true)) break;
      lanes.forEach((lane, index) => passed[index] && lane.skip());
      if (!this.#matched) this.#noteMiss(Math.min(...times), time, tolerance);
    }
    // They may have been closed meanwhile.
    if (!(await this.#oldest())) return undefined;
    this.#matched = true;
    return lanes.map((lane) => lane.take());
  }

  async close(error?: Error): Promise<void> {
    await Promise.all(this.#lanes.map((lane) => lane.close(error)));
  }

  /** Each source's oldest frame. It does not wait for the rest once one has ended. */
  #oldest(): Promise<Frame[] | undefined> {
    return new Promise((resolve, reject) => {
      const peeks = this.#lanes.map(async (lane) => (await lane.peek()) ?? resolve(undefined));
      Promise.all(peeks).then((frames) => resolve(frames as Frame[]), reject);
    });
  }

  /** Live sources whose clocks are far apart would otherwise be read for ever, in silence. */
  #noteMiss(earliest: number, latest: number, tolerance: number): void {
    if (!this.sources.some(({ info }) => info.live)) return;
    const misses = (this.#misses ??= { count: 0, since: now() });
    // Frames that came while another source was starting are passed over first.
    if (++misses.count <= AHEAD_FRAMES * this.sources.length) return;
    if (now() - misses.since <= timeoutOf(this.options) * 1000) return;
    const apart = Math.round((latest - earliest) / 1000);
    const message = `no frames of the sources have been within ${tolerance} ms of each other; the latest were ${apart} ms apart`;
    throw codedError('ERR_NO_FRAMES', message);
  }
}
