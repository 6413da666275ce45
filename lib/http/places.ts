import { HttpError } from './guard';

/** One connection of a viewer's. */
export interface ViewerPlace {
  /** Aborted once it has been left, replaced or closed. */
  readonly signal: AbortSignal;
  readonly leave: () => void;
}

type Use = 'stream' | 'session' | 'snapshot';

/** The name that a viewer has given itself, if any. */
const nameIn = (url: URL): string | undefined => url.searchParams.get('viewer') || undefined;

/**
 * Counts viewers, up to a limit. Requests with the same `?viewer=` are one viewer, who may have one
 * connection for each use. A second replaces the first, which may have died without a word.
 */
export class ViewerPlaces {
  readonly #viewers = new Map<string | symbol, Map<Use, ViewerPlace>>();

  constructor(
    private readonly limit: number,
    /** Called when the first viewer has come, and when the last has gone. */
    private readonly onWatched: (watched: boolean) => void,
  ) {}

  get size(): number {
    return this.#viewers.size;
  }

  admits(url: URL): boolean {
    return this.size < this.limit || this.#viewers.has(nameIn(url) ?? Symbol());
  }

  check(url: URL): void {
    if (!this.admits(url)) throw new HttpError(503, 'This camera has as many viewers as it takes.');
  }

  /** `left` gives the place up. */
  take(url: URL, use: Use, left: AbortSignal): ViewerPlace {
    if (left.aborted) throw new HttpError(400, 'The request was cancelled.');
    this.check(url);
    const name = nameIn(url) ?? Symbol();
    const uses = this.#viewers.get(name) ?? new Map<Use, ViewerPlace>();
    const replaced = uses.get(use);
    const controller = new AbortController();
    const leave = (): void => {
      left.removeEventListener('abort', leave);
      if (uses.get(use) === place) {
        uses.delete(use);
        if (uses.size === 0) this.#viewers.delete(name);
        if (this.size === 0) this.onWatched(false);
      }
      controller.abort();
    };
    const place = { signal: controller.signal, leave };
    const isFirst = this.size === 0;
    this.#viewers.set(name, uses.set(use, place));
    left.addEventListener('abort', leave);
    replaced?.leave();
    if (isFirst) this.onWatched(true);
    return place;
  }

  /** Cuts everybody off. */
  clear(): void {
    for (const uses of [...this.#viewers.values()])
      for (const place of [...uses.values()]) place.leave();
  }
}
