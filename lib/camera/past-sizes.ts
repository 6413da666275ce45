import type { Size } from '../format/picture';

const REMEMBERED = 64;

/** The sizes of a camera's streams that have ended, for frames that are still on their way. */
export class PastSizes {
  readonly #streams: (Size & { until: number })[] = [];

  /** `until` is the timestamp of the stream's last frame. */
  add({ width, height }: Size, until: number): void {
    const last = this.#streams.at(-1);
    if (last?.width === width && last.height === height) last.until = until;
    else if (this.#streams.push({ width, height, until }) > REMEMBERED) this.#streams.shift();
  }

  at(timestamp: number): Size | undefined {
    return this.#streams.find(({ until }) => timestamp <= until);
  }
}
