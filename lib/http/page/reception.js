const WINDOW_MS = 4000;

/** What one player has received. Times are by `performance.now()`. */
export class Reception {
  lastPicture = -Infinity;
  lastByte = -Infinity;
  /** Since when pictures have come without a silence. */
  steadySince = Infinity;
  #bytes = 0;
  #pictures = 0;
  /** The totals at each time that there were more pictures. */
  #samples = [];

  /** Takes the totals so far. After a silence of `limit`, the rates begin again. */
  note(pictures, bytes, limit) {
    const at = performance.now();
    if (bytes > this.#bytes) {
      if (at - this.lastByte > limit) this.#samples = [];
      this.lastByte = at;
    }
    if (pictures > this.#pictures) {
      if (at - this.lastPicture > limit) this.steadySince = at;
      this.lastPicture = at;
      this.#samples.push({ at, pictures, bytes });
      while (this.#samples.length > 2 && at - this.#samples[1].at > WINDOW_MS)
        this.#samples.shift();
    }
    [this.#pictures, this.#bytes] = [pictures, bytes];
  }

  get begun() {
    return this.#pictures > 0;
  }

  /** Nothing until there are two samples. */
  get rates() {
    const [first, last] = [this.#samples[0], this.#samples.at(-1)];
    if (first === last) return undefined;
    const seconds = (last.at - first.at) / 1000;
    return {
      fps: (last.pictures - first.pictures) / seconds,
      bitrate: (8 * (last.bytes - first.bytes)) / seconds,
    };
  }
}
