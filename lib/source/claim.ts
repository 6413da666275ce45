// An iterator gives each item once, so two readers would each get half of the frames.
import { codedError } from '../util/errors';

const claimed = new WeakSet<object>();

/** One source's exclusive use of an iterator or a stream, for as long as anything holds it. */
export class Claim {
  #holders = 0;

  /** Without an object, there is nothing to claim: each reader gets an iterator of its own. */
  constructor(private readonly target: object | undefined) {
    this.#check();
  }

  /** Gives the function that lets go, which may be called twice. */
  hold(): () => Promise<void> {
    const { target } = this;
    if (this.#holders === 0) this.#check();
    this.#holders++;
    if (target) claimed.add(target);
    let held = true;
    return async () => {
      if (held && --this.#holders === 0 && target) claimed.delete(target);
      held = false;
    };
  }

  #check(): void {
    if (!this.target || !claimed.has(this.target)) return;
    throw codedError(
      'ERR_SOURCE_IN_USE',
      'these frames already have a reader, and an iterator can have only one; share what mapFrames() or encodeVideo() makes of it',
    );
  }
}
