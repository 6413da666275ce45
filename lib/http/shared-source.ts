import { isInterFrame } from '../format/fourcc';
import type { Frame } from '../frame/frame';
import type { Scan } from '../port/port';
import { now } from '../util/clock';
import { toError } from '../util/errors';
import { iterate } from '../util/iterator';
import { delay, ignore } from '../util/waiting';
import { Fanout } from '../source/fanout';
import { KeyFrameGate } from '../source/key-frames';
import { withData } from '../frame/derive';
import type { Reading, Source } from '../source/source';

/** A frame that is further than this from its turn begins a new count of time. */
const OUT_OF_STEP_MS = 1000;
const SLACK_MS = 500;
/** No camera has more buffers, in which frames can have waited since the last viewer left. */
const MOST_STALE = 64;
/** Those come quickly. Frames that still look old after this long have times that stood still. */
const SKIPPING_MS = 2000;

/**
 * Makes a source that is pulled live: it is read while anybody watches, no faster than its
 * timestamps, and all get the same frames.
 */
export class SharedSource implements Source {
  readonly camera: Source['camera'];
  readonly pace = 'live';
  readonly #stop = new AbortController();
  readonly #fanout = new Fanout({
    start: () => void (this.#running ??= this.#run()),
    requestKeyFrame: () => this.requestKeyFrame(),
  });
  #running: Promise<void> | undefined;

  constructor(private readonly source: Source) {
    this.camera = source.camera;
  }

  period(): number {
    return this.source.period();
  }

  clockOffset(): number {
    return this.source.clockOffset();
  }

  describeScan(): Promise<Scan> {
    return this.source.describeScan();
  }

  requestKeyFrame(): void {
    this.source.requestKeyFrame();
  }

  frames(reading: Reading): AsyncIterableIterator<Frame> {
    return iterate(this.#fanout.subscribe(reading));
  }

  async close(): Promise<void> {
    this.#stop.abort();
    await this.#running;
  }

  async #run(): Promise<void> {
    const failure = await this.#relay().then(ignore, toError);
    this.#fanout.close(this.#stop.signal.aborted ? undefined : failure);
  }

  async #relay(): Promise<void> {
    const { signal } = this.#stop;
    /** The clock less the timestamps, for frames that are on time. */
    let lag = -Infinity;
    let skips = 0;
    let resumed = 0;
    let gate: KeyFrameGate | undefined;
    for await (const frame of this.source.frames({ stop: signal, latest: true })) {
      // Viewers who come later need the parameter sets, which may be sent only once.
      const packet = isInterFrame(frame.fourcc)
        ? (gate ??= new KeyFrameGate(frame.fourcc)).pass(frame.data)
        : frame;
      if (this.#fanout.size === 0) {
        await this.#fanout.room(signal, true);
        [skips, resumed] = [MOST_STALE, now()];
      }
      const early = (frame.timestamp + lag - now()) / 1000;
      const stale = early < -OUT_OF_STEP_MS && skips > 0 && now() - resumed < SKIPPING_MS * 1000;
      skips = stale ? skips - 1 : 0;
      if (stale || !packet) continue;
      // The slack lets a camera behind the iterable, whose frames come unevenly, pass without delay.
      if (Math.abs(early) > OUT_OF_STEP_MS) lag = now() - frame.timestamp;
      else if (early > SLACK_MS) await delay(early - SLACK_MS, signal);
      this.#fanout.push(packet === frame ? frame.clone() : withData(frame, packet.data));
    }
  }
}
