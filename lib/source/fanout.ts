import type { Frame } from '../frame/frame';
import { Fifo } from '../util/fifo';
import type { ItemSource } from '../util/iterator';
import { Condition } from '../util/waiting';
import { withMetadata } from '../frame/derive';
import type { Reading } from './source';

/** What a consumer may be behind by, before it loses all that and rejoins at a key frame. */
const BACKLOG = { frames: 32, bytes: 32 * 2 ** 20 };
/** A source that is pulled runs this far ahead. */
const AHEAD = 2;

export interface ConsumerOptions extends Partial<Pick<Reading, 'stop' | 'latest' | 'lossless'>> {
  /** Frames to begin with, from a key frame up to the latest that was pushed. */
  past?: readonly Frame[];
}

/** What feeds a `Fanout` is told of its consumers. */
export interface Producer {
  /** One has asked for its first frame. */
  start?(options: ConsumerOptions): void;
  /** The last has left. It waits for this. */
  idle?(): Promise<void>;
  requestKeyFrame(): void;
}

/** One consumer's frames. */
class Consumer implements ItemSource<Frame> {
  readonly #backlog = new Fifo<Frame>();
  readonly #changed = new Condition();
  readonly #most: typeof BACKLOG;
  #bytes = 0;
  #lacksKeyFrame: boolean;
  /** A recording may take seconds to open its microphone, which must not cost it the past. */
  readonly #owedPast: boolean;
  #started = false;
  /** Frames that it has lost, if it has had any. */
  #missed: number | undefined;
  #ending: { error?: Error } | undefined;

  constructor(
    readonly options: ConsumerOptions,
    private readonly fanout: { producer: Producer; taken: Condition; leave(): Promise<void> },
  ) {
    for (const frame of options.past ?? []) this.#add(frame);
    this.options = { ...options, past: undefined };
    this.#most = { frames: BACKLOG.frames + this.behind, bytes: BACKLOG.bytes + this.#bytes };
    this.#lacksKeyFrame = this.behind === 0;
    this.#owedPast = this.behind > 0 && options.lossless === true;
    if (options.stop?.aborted) this.end();
    else options.stop?.addEventListener('abort', this.#stop);
  }

  get behind(): number {
    return this.#backlog.length;
  }

  get ended(): boolean {
    return this.#ending !== undefined;
  }

  push(frame: Frame, key: boolean): void {
    if (this.ended) return;
    if (this.#owedPast && !this.#started) this.#most.frames++;
    const overflows = this.behind >= this.#most.frames || this.#bytes > this.#most.bytes;
    if (overflows || (this.options.latest && key)) {
      for (const lost of this.#backlog.drain()) this.#miss(lost);
      this.#bytes = 0;
      this.#lacksKeyFrame = true;
    }
    if (this.#lacksKeyFrame && !key) return this.#miss(frame);
    this.#lacksKeyFrame = false;
    const missed = this.#missed;
    this.#add(missed ? withMetadata(frame, { dropped: frame.dropped + missed }) : frame);
  }

  /** Ends it after its backlog, unless that is to be thrown away. */
  end(error?: Error, discard = false): void {
    if (discard) this.#backlog.drain();
    this.#ending ??= { error };
    this.options.stop?.removeEventListener('abort', this.#stop);
    this.#changed.notify();
    this.fanout.taken.notify();
  }

  async next(): Promise<IteratorResult<Frame, undefined>> {
    const { producer, taken } = this.fanout;
    if (!this.#started && !this.ended) producer.start?.(this.options);
    this.#started = true;
    // Asked for here, so that a consumer that has stalled costs no key frames.
    if (this.#lacksKeyFrame && !this.ended) producer.requestKeyFrame();
    await this.#changed.until(() => this.behind > 0 || this.ended);
    const value = this.#backlog.shift();
    if (value) {
      this.#bytes -= value.data.length;
      taken.notify();
      return { done: false, value };
    }
    await this.fanout.leave();
    if (this.#ending?.error) throw this.#ending.error;
    return { done: true, value: undefined };
  }

  stop(): Promise<void> {
    this.end(undefined, true);
    return this.fanout.leave();
  }

  readonly #stop = (): void => this.end();

  #add(frame: Frame): void {
    this.#backlog.push(frame);
    this.#bytes += frame.data.length;
    this.#missed = 0;
    this.#changed.notify();
  }

  #miss(frame: Frame): void {
    if (this.#missed !== undefined) this.#missed += 1 + frame.dropped;
  }
}

/** Gives one stream of owned frames to any number of consumers. Each begins at a key frame. */
export class Fanout {
  readonly #consumers = new Set<Consumer>();
  readonly #taken = new Condition();
  #closed: { error?: Error } | undefined;

  constructor(private readonly producer: Producer) {}

  get size(): number {
    return this.#consumers.size;
  }

  subscribe(options: ConsumerOptions): ItemSource<Frame> {
    let leaving: Promise<void> | undefined;
    const leave = async (): Promise<void> => {
      this.#consumers.delete(consumer);
      this.#taken.notify();
      if (this.size === 0) await this.producer.idle?.();
    };
    const consumer: Consumer = new Consumer(options, {
      producer: this.producer,
      taken: this.#taken,
      leave: () => (leaving ??= leave()),
    });
    if (this.#closed) consumer.end(this.#closed.error);
    this.#consumers.add(consumer);
    this.#taken.notify();
    return consumer;
  }

  push(frame: Frame): void {
    const key = frame.keyframe;
    for (const consumer of this.#consumers) consumer.push(frame, key);
  }

  /** Waits until every lossless consumer has room, and with `wanted` until one of any kind has. */
  async room(signal: AbortSignal, wanted: boolean): Promise<void> {
    const hasRoom = ({ behind }: Consumer): boolean => behind < AHEAD;
    await this.#taken.until(() => {
      const open = [...this.#consumers].filter(({ ended }) => !ended);
      const held = open.some((each) => each.options.lossless && !hasRoom(each));
      return !held && (!wanted || open.some(hasRoom));
    }, signal);
  }

  /** Ends the present consumers, after their backlogs unless those are to be thrown away. */
  end(error?: Error, discard = false): void {
    for (const consumer of this.#consumers) consumer.end(error, discard);
  }

  /** Ends later consumers too. */
  close(error?: Error, discard = false): void {
    this.#closed ??= { error };
    this.end(error, discard);
  }
}
