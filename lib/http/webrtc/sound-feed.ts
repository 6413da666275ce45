import { SOUND } from '../../ffmpeg/matroska';
import { Microphone } from '../../sound/microphone';
import { OpusEncoder } from '../../sound/opus-encoder';
import { CHUNK_MS } from '../../sound/sound-capture';
import type { MicrophoneChoice } from '../../sound/sound-device';
import type { SoundSource } from '../../source/source';
import { clearInterval, dateAt, now, setInterval } from '../../util/clock';
import { toError } from '../../util/errors';
import { Condition, delay, ignore } from '../../util/waiting';
import type { SoundPacket } from './peer-messages';

const PACKET_US = CHUNK_MS * 1000;
const PACKET_SAMPLES = CHUNK_MS * SOUND.samplesPerMs;
/** An Opus packet of 20 ms that decodes to nothing. */
const SILENCE = Buffer.of(0xfc, 0xff, 0xfe);
/** A packet that is further than this from its turn is late by a gap, or has been sent as silence. */
const JUMP_US = 100_000;
const SMOOTHING = 0.05;
const TICK_MS = 100;
/** Ticks without a packet, after which silence stands in. They are counted: the event loop may block. */
const QUIET_TICKS = 5;
/** Silence ends this long ago, so that sound which is on its way still has its turn. */
const SILENCE_LAG_US = 100_000;
/** Older sound is left out. After a pause of this process, it would make players buffer for seconds. */
const STALE_US = 1_000_000;
const RETRY_MS = 2000;
const AWAY = 'There is no sound: the microphone is away.';

const isFresh = (timestamp: number): boolean => now() - timestamp < STALE_US;

/** Numbers the packets' samples. It fills pauses with silence, since some players wait for every track. */
export class SoundTimeline {
  #position = 0;
  /** The time of the next packet. */
  #due: number | undefined;
  #quietTicks = 0;

  constructor(private readonly send: (packet: SoundPacket) => void) {}

  add(data: Buffer, timestamp: number): void {
    this.#quietTicks = 0;
    const late = timestamp - (this.#due ??= timestamp);
    if (late < -JUMP_US) return;
    if (late > JUMP_US) this.#skipTo(timestamp);
    else this.#due += late * SMOOTHING;
    this.#emit(data);
  }

  /** To be called every `TICK_MS`. */
  tick(time: number): void {
    if (++this.#quietTicks < QUIET_TICKS) return;
    const end = time - SILENCE_LAG_US;
    const start = end - TICK_MS * 1000;
    if ((this.#due ??= start) < start - JUMP_US) this.#skipTo(start);
    while (this.#due < end) this.#emit(SILENCE);
  }

  #skipTo(time: number): void {
    this.#position += Math.round((time - (this.#due ?? time)) / PACKET_US) * PACKET_SAMPLES;
    this.#due = time;
  }

  #emit(data: Buffer): void {
    const timestamp = this.#due ?? 0;
    this.send({ data, position: this.#position, timestamp, date: dateAt(timestamp).getTime() });
    this.#position += PACKET_SAMPLES;
    this.#due = timestamp + PACKET_US;
  }
}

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
