import { clearImmediate, setImmediate } from '../util/clock';

/**
 * Holds a reader's frames back until the event loop has made a full turn. Without it, a slow
 * consumer whose next frame is always ready would starve timers, signals and I/O.
 */
export class LoopYield {
  /** While this is set, no frame may be delivered. */
  pending: NodeJS.Immediate | undefined;
  /**
   * The last frame was delivered from our immediate. The poll phase may come next, with no timers
   * before it, so the following frame must wait for a turn too.
   */
  #deliveredLast = false;

  /** `deliver` runs after the turn, and returns whether it answered every pending call. */
  constructor(private readonly deliver: () => boolean) {}

  /** Call at each `next`. A consumer that keeps up has no frame `ready`, and pays for no turn. */
  beforeRead(ready: boolean): void {
    if (ready || this.#deliveredLast) this.pending ??= setImmediate(this.#halfTurn);
    this.#deliveredLast = false;
  }

  /** Delivers at once, whether or not a turn is under way. */
  skip(): void {
    this.cancel();
    this.#fullTurn();
  }

  cancel(): void {
    clearImmediate(this.pending);
  }

  /** It takes two immediates, since the first may run before any timer or signal has. */
  readonly #halfTurn = (): void => void (this.pending = setImmediate(this.#fullTurn));

  readonly #fullTurn = (): void => {
    this.pending = undefined;
    this.#deliveredLast = this.deliver();
  };
}
