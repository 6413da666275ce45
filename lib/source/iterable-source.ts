// A program's own frames as a source.
import { withMetadata } from '../frame/derive';
import { Frame } from '../frame/frame';
import { PLAIN_SCAN } from '../port/port';
import { now } from '../util/clock';
import { endIterator } from '../util/iterator';
import { typeError } from '../util/validate';
import { Condition, ignore, loopTurn, within } from '../util/waiting';
import { Claim } from './claim';
import { Intake } from './intake';
import { DEFAULT_PERIOD, type Source, type SourceInfo, type Tolerance } from './source';

/** How long the first frame waits for the second, which tells the rate. */
const SECOND_FRAME_MS = 250;
/** Frames that are closer than this were stamped as they were made, and have no rate. */
const MIN_PERIOD = 2;
const MAX_PERIOD = 1000;
/** A first frame whose time is further than this from the present was not stamped by our clock. */
const SAME_CLOCK_MS = 5000;

type AnyIterable = AsyncIterable<unknown> | Iterable<unknown>;

/** What the first two frames tell. */
interface Timing {
  period: number;
  clockOffset: number;
}

class IterableStream extends Intake {
  readonly #changed = new Condition();
  #iterator: Iterator<unknown> | AsyncIterator<unknown> | undefined;
  #state: 'idle' | 'waiting' | 'done' = 'idle';
  #finished = false;
  #closing: Promise<void> | undefined;
  #second: Promise<Frame | undefined> | undefined;
  #last = -Infinity;
  /** What is added to the timestamps to make them increase. */
  #shift = 0;

  constructor(
    info: SourceInfo,
    tolerance: Tolerance,
    private readonly iterable: AnyIterable,
    private readonly timing: Timing,
    private readonly release: () => Promise<void>,
  ) {
    super(info, tolerance);
  }

  readonly start = async (): Promise<void> => undefined;
  readonly requestKeyFrame = ignore;

  protected async read(): Promise<Frame | undefined> {
    if (!this.#iterator) return this.#readFirst();
    const second = this.#second;
    this.#second = undefined;
    return second ?? loopTurn().then(() => this.#pull());
  }

  finish(): void {
    this.#finished = true;
    this.#changed.notify();
  }

  close(): Promise<void> {
    this.finish();
    return (this.#closing ??= (async () => {
      if (this.#iterator && this.#state !== 'done')
        await endIterator(this.#iterator, this.#state === 'waiting');
      await this.release();
    })());
  }

  async #readFirst(): Promise<Frame | undefined> {
    // Its maker may reuse its memory for the second.
    const first = (await this.#pull())?.clone();
    if (!first) return undefined;
    const age = now() - first.timestamp;
    this.timing.clockOffset = Math.abs(age) > SAME_CLOCK_MS * 1000 ? age : 0;
    this.#second = this.#pull();
    const second = await within(SECOND_FRAME_MS, this.#second.catch(ignore));
    const period = ((second?.timestamp ?? -Infinity) - first.timestamp) / 1000;
    if (period >= MIN_PERIOD) this.timing.period = Math.min(period, MAX_PERIOD);
    return first;
  }

  async #pull(): Promise<Frame | undefined> {
    if (this.#finished || this.#state === 'done') return undefined;
    const { iterable } = this;
    const iterator = (this.#iterator ??=
      Symbol.asyncIterator in iterable
        ? iterable[Symbol.asyncIterator]()
        : iterable[Symbol.iterator]());
    this.#state = 'waiting';
    const step = (async () => iterator.next())();
    const answered = (): boolean => this.#state !== 'waiting';
    const settle = (): void => {
      this.#state = 'idle';
      this.#changed.notify();
    };
    step.then(settle, settle);
    // Not a race with a promise of the end, which would keep every frame that had raced it.
    await this.#changed.until(() => answered() || this.#finished);
    if (!answered()) return undefined;
    const result = await step;
    if (!result.done) return this.#check(result.value);
    this.#state = 'done';
    return undefined;
  }

  #check(value: unknown): Frame {
    if (!(value instanceof Frame))
      throw typeError('each item of source', 'a Frame; Frame.from() makes one of bytes', value);
    if (value.timestamp + this.#shift <= this.#last)
      this.#shift = Math.round(this.#last + this.timing.period * 1000 - value.timestamp);
    const timestamp = (this.#last = value.timestamp + this.#shift);
    return this.#shift === 0 ? value : withMetadata(value, { timestamp });
  }
}

export function iterableSource(iterable: AnyIterable): Source {
  // An iterator, a Node stream and a web stream give each item once. An array gives all to each reader.
  const once = ['next', 'pipe', 'getReader'].some((method) => method in iterable);
  const claim = new Claim(once ? iterable : undefined);
  const timing = { period: DEFAULT_PERIOD, clockOffset: 0 };
  const info: SourceInfo = {
    camera: undefined,
    live: false,
    unbuffered: false,
    shareable: false,
    fourcc: () => undefined,
    period: () => timing.period,
    clockOffset: () => timing.clockOffset,
    describeScan: async () => PLAIN_SCAN,
  };
  return {
    info,
    open: (options) => new IterableStream(info, options, iterable, timing, claim.hold()),
    hold: () => claim.hold(),
  };
}
