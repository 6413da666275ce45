import { Microphone } from '../../sound/microphone';
import { OpusEncoder } from '../../sound/opus-encoder';
import type { MicrophoneChoice } from '../../sound/sound-device';
import type { SoundSource } from '../../source/source';
import { clearInterval, now, setInterval } from '../../util/clock';
import { toError } from '../../util/errors';
import { Condition, delay, ignore } from '../../util/waiting';
import type { SoundPacket } from './peer-messages';
import { SoundTimeline, TICK_MS } from './sound-timeline';

/** Older sound is left out. After a pause of this process, it would make players buffer for seconds. */
const STALE_US = 1_000_000;
const RETRY_MS = 2000;
const AWAY = 'There is no sound: the microphone is away.';

const isFresh = (timestamp: number): boolean => now() - timestamp < STALE_US;

/** One microphone and one Opus encoder for all viewers. They run only while there are any. */
export class SoundFeed {
  /** Why the last attempt gave no sound. */
  #failure: string | undefined;
  #heard: SoundSource | undefined;
  #sending: AbortController | undefined;
  #done: Promise<void> = Promise.resolve();

  constructor(
    private readonly choice: MicrophoneChoice,
    /** The sound that the source has already, as a history does. */
    private readonly given: SoundSource | undefined,
    private readonly send: (packet: SoundPacket) => void,
    private readonly report: (message: string) => void,
  ) {}

  get problem(): string | undefined {
    return this.#failure;
  }

  setViewers(count: number): void {
    if (count === 0) {
      this.#sending?.abort();
      this.#sending = undefined;
    } else if (!this.#sending) {
      const { signal } = (this.#sending = new AbortController());
      this.#done = this.#done.then(() => this.#run(signal));
    }
  }

  /** Resolves once its processes have ended. */
  close(): Promise<void> {
    this.setViewers(0);
    return this.#done;
  }

  async #run(signal: AbortSignal): Promise<void> {
    const wanted = (): boolean => !signal.aborted;
    const timeline = new SoundTimeline(this.send);
    const ticker = setInterval(() => {
      timeline.tick(now());
      if (this.#heard?.away) this.#fail(AWAY);
    }, TICK_MS);
    while (wanted()) {
      const failure = await this.#encode(timeline, signal).catch(toError);
      if (!wanted()) break;
      this.#fail(`There is no sound: ${failure.message}`);
      await delay(RETRY_MS, signal).catch(ignore);
    }
    clearInterval(ticker);
  }

  #fail(message: string): void {
    if (message !== this.#failure) this.report(message);
    this.#failure = message;
  }

  /** Gives, or throws, why it has ended. */
  async #encode(timeline: SoundTimeline, signal: AbortSignal): Promise<Error> {
    const source = (this.#heard = this.given ?? (await Microphone.open(this.choice, signal)));
    const encoder = new OpusEncoder(this.choice.ffmpeg, (data, timestamp) => {
      if (!source.away) this.#failure = undefined;
      if (isFresh(timestamp)) timeline.add(data, timestamp);
    });
    // That also leaves out the past, which a history gives first.
    const unlisten = source.listen((chunk) => isFresh(chunk.timestamp) && encoder.write(chunk));
    const ended = new Condition();
    void encoder.ended.then(() => ended.notify());
    await ended.wait(signal).catch(ignore);
    unlisten();
    this.#heard = undefined;
    await Promise.all([encoder.close(), source instanceof Microphone && source.close()]);
    return encoder.ended;
  }
}
