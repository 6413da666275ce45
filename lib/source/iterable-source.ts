import { Frame } from '../frame/frame';
import { PLAIN_SCAN, type Scan } from '../port/port';
import { now } from '../util/clock';
import { typeError } from '../util/validate';
import { Condition, ignore, loopTurn, within } from '../util/waiting';
import { withMetadata } from '../frame/derive';
import { type Reading, type Source, USUAL_PERIOD } from './source';

/** How long the first frame waits for the second, which tells the rate. */
const SECOND_FRAME_MS = 250;
/** Frames that are closer than this were stamped as they were made, and have no rate. */
const LEAST_PERIOD = 2;
const LONGEST_PERIOD = 1000;
/** A first frame whose time is further than this from the present was not stamped by our clock. */
const SAME_CLOCK_MS = 5000;
/** An async generator that is waiting cannot be ended until it has woken. */
const RETURN_PATIENCE_MS = 1000;

/** A program's own frames. Their times are made to increase. */
export class IterableSource implements Source {
  readonly camera = undefined;
  readonly pace = 'pulled';
  #period = USUAL_PERIOD;
  #last = -Infinity;
  #shift = 0;
  #clockOffset = 0;

  constructor(private readonly iterable: AsyncIterable<unknown> | Iterable<unknown>) {}

  period(): number {
    return this.#period;
  }

  clockOffset(): number {
    return this.#clockOffset;
  }

  async describeScan(): Promise<Scan> {
    return PLAIN_SCAN;
  }

  readonly requestKeyFrame = ignore;

  async *frames({ stop }: Reading): AsyncGenerator<Frame> {
    const { iterable } = this;
    const iterator =
      Symbol.asyncIterator in iterable
        ? iterable[Symbol.asyncIterator]()
        : iterable[Symbol.iterator]();
    const state = { asking: false, done: false };
    // Not a race with the signal, whose promise would keep every frame that had raced it.
    const pull = async (): Promise<Frame | undefined> => {
      if (stop.aborted) return undefined;
      const answered = new Condition();
      const waiting = answered.wait(stop).catch(ignore);
      const step = (async () => iterator.next())();
      const settle = (): void => {
        state.asking = false;
        answered.notify();
      };
      state.asking = true;
      step.then(settle, settle);
      if (!(await waiting)) return undefined;
      const result = await step;
      state.done = result.done ?? false;
      return result.done ? undefined : this.#check(result.value);
    };
    try {
      // Its maker may reuse its memory for the second.
      const first = (await pull())?.clone();
      if (!first) return;
      const age = now() - first.timestamp;
      if (Math.abs(age) > SAME_CLOCK_MS * 1000) this.#clockOffset = age;
      const next = pull();
      const second = await within(SECOND_FRAME_MS, next.catch(ignore));
      const period = ((second?.timestamp ?? 0) - first.timestamp) / 1000;
      if (second && period >= LEAST_PERIOD) this.#period = Math.min(period, LONGEST_PERIOD);
      yield first;
      for (let frame = await next; frame; frame = await pull()) {
        yield frame;
        await loopTurn();
      }
    } finally {
      if (!state.done) {
        const returning = (async () => iterator.return?.())().catch(ignore);
        await within(state.asking ? RETURN_PATIENCE_MS : Infinity, returning);
      }
    }
  }

  #check(value: unknown): Frame {
    if (!(value instanceof Frame))
      throw typeError('each item of source', 'a Frame; Frame.from() makes one of bytes', value);
    if (value.timestamp + this.#shift <= this.#last)
      this.#shift = Math.round(this.#last + this.#period * 1000 - value.timestamp);
    const timestamp = (this.#last = value.timestamp + this.#shift);
    return this.#shift === 0 ? value : withMetadata(value, { timestamp });
  }
}
