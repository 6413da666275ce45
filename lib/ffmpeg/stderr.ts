// Finding the cause of a failure in what FFmpeg printed.
import { now } from '../util/clock';

const MAX_LINES = 64;
const MAX_LINE_LENGTH = 300;
/** Lines this much older than the last are about something else, such as a damaged frame. */
const SAME_FAILURE_MS = 5000;
/** The cause comes first. The last lines say what could not be done because of it. */
const SHOWN = { first: 4, last: 2 };
/** From FFmpeg 7, each thread adds such lines to any failure. Indented ones are details of the line above. */
const NOISE =
  /^\s|^Link '|Last message repeated|Task finished with error|Terminating thread|Could not open encoder before EOF|Nothing was written into output/;
/** What it says of a damaged frame, which it then passes over. */
const DAMAGE = /^\[(mjpeg|h264|hevc|vp[89]) @|\[dec:|Error while decoding|[Dd]ecoding error/;

/** A line of FFmpeg's, without the addresses of its parts. */
export const tidyStderrLine = (line: string): string =>
  line
    .replace(/\[[^\]]{0,100} @ 0x[\da-f]+\] /g, '')
    .trim()
    .slice(0, MAX_LINE_LENGTH);

export class Stderr {
  /** Each line, with when it was last printed, oldest first. */
  readonly #lines = new Map<string, number>();
  /** The last line that is left out of `cause`, for when there is no other. */
  #noise = '';
  #lastError = -Infinity;

  add(raw: string): void {
    const line = tidyStderrLine(raw);
    if (line === '') return;
    if (NOISE.test(raw)) return void (this.#noise = line);
    if (!DAMAGE.test(raw)) this.#lastError = now();
    this.#lines.delete(line);
    this.#lines.set(line, now());
    const [oldest = ''] = this.#lines.keys();
    if (this.#lines.size > MAX_LINES) this.#lines.delete(oldest);
  }

  /** Whether it has printed an error just now, other than for a damaged frame. */
  get isFresh(): boolean {
    return now() - this.#lastError < SAME_FAILURE_MS * 1000;
  }

  /** The lines of its last failure. */
  get recent(): string[] {
    const since = Math.max(...this.#lines.values()) - SAME_FAILURE_MS * 1000;
    return [...this.#lines].filter(([, time]) => time >= since).map(([line]) => line);
  }

  /** Those of them that are worth a place in a message. */
  get cause(): string {
    const lines = this.recent;
    lines.splice(SHOWN.first, Math.max(lines.length - SHOWN.first - SHOWN.last, 0));
    return lines.join('; ') || this.#noise;
  }
}
