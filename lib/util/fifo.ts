/**
 * A FIFO for the per-frame path. A plain array would free and reallocate its storage each time that
 * it is emptied, and its `shift` calls into V8's runtime.
 */
export class Fifo<T> {
  length = 0;
  /** A ring, whose size is a power of two. */
  #items = new Array<T | undefined>(4).fill(undefined);
  #first = 0;

  push(item: T): void {
    if (this.length === this.#items.length) this.#grow();
    this.#items[(this.#first + this.length++) & (this.#items.length - 1)] = item;
  }

  shift(): T | undefined {
    if (this.length === 0) return undefined;
    const items = this.#items;
    const item = items[this.#first];
    items[this.#first] = undefined;
    this.#first = (this.#first + 1) & (items.length - 1);
    this.length--;
    return item;
  }

  get last(): T | undefined {
    return this.#items[(this.#first + this.length - 1) & (this.#items.length - 1)];
  }

  /** Takes every item out, oldest first. */
  drain(): T[] {
    return Array.from({ length: this.length }, () => this.shift() as T);
  }

  #grow(): void {
    const { length } = this;
    this.#items = [...this.drain(), ...new Array<undefined>(length)];
    this.#first = 0;
    this.length = length;
  }
}
