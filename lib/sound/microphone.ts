// Sound comes from an FFmpeg of its own, so that nothing that happens to it can end the picture.
import { now } from '../util/clock';
import { codedError, hasCode, throwIfAborted, toError } from '../util/errors';
import { Condition, delay, ignore } from '../util/waiting';
import { QUIET, words } from '../ffmpeg/arguments';
import { Ffmpeg } from '../ffmpeg/process';
import { SOUND } from '../ffmpeg/matroska';
import { PACKET_OUTPUT, type TimedPacket } from '../ffmpeg/packet-output';
import { findSoundDevice, type MicrophoneChoice } from './sound-device';
import type { SoundChunk, SoundSource } from '../source/source';

const CHUNK_MS = 20;
const RETRY_MS = 1000;
/** A chunk that claims to be older than this, or from the future, was stamped across a change of the date. */
const [OLDEST_MS, NEWEST_MS] = [10_000, 100];

const OUTPUT = [
  '-af',
  `aresample=${SOUND.rate},aformat=s16:channel_layouts=stereo,asetnsamples=${CHUNK_MS * SOUND.samplesPerMs}:p=0`,
  ...words('-c:a pcm_s16le'),
  ...PACKET_OUTPUT,
];

/** FFmpeg stamps sound by the calendar, less the time that it has spent in the driver's buffer. */
function timestampOf({ time }: TimedPacket): number {
  const age = Date.now() - time;
  return now() - 1000 * (age > -NEWEST_MS && age < OLDEST_MS ? age : CHUNK_MS);
}

/** A sound device, which is opened again whenever it has gone away. */
export class Microphone implements SoundSource {
  readonly device: true | string;
  away = true;
  readonly #listeners = new Set<(chunk: SoundChunk) => void>();
  readonly #changed = new Condition();
  readonly #stop = new AbortController();
  readonly #running: Promise<void>;
  #ffmpeg: Ffmpeg | undefined;
  #heard = false;
  #startError: Error | undefined;

  private constructor(private readonly choice: MicrophoneChoice) {
    this.device = choice.audio;
    this.#running = this.#run();
  }

  /** Resolves once sound is coming. A device that does not work now is an error. */
  static async open(choice: MicrophoneChoice, signal?: AbortSignal): Promise<Microphone> {
    throwIfAborted(signal);
    const microphone = new Microphone(choice);
    try {
      await microphone.#changed.until(() => microphone.#heard || !!microphone.#startError, signal);
      if (microphone.#startError) throw microphone.#startError;
      return microphone;
    } catch (error) {
      await microphone.close();
      throw error;
    }
  }

  listen(listener: (chunk: SoundChunk) => void): () => void {
    this.#listeners.add(listener);
    return () => void this.#listeners.delete(listener);
  }

  close(): Promise<void> {
    this.#stop.abort();
    this.#ffmpeg?.kill();
    return this.#running;
  }

  async #run(): Promise<void> {
    const { signal } = this.#stop;
    for (;;) {
      const failure = await this.#capture().catch(toError);
      const lost = !this.away;
      this.away = true;
      if (signal.aborted) return;
      if (!this.#heard) {
        this.#startError =
          failure ??
          codedError('ERR_AUDIO_UNAVAILABLE', 'FFmpeg was stopped before it gave any sound');
        this.#changed.notify();
        return;
      }
      if (lost && failure) {
        const message = `the sound is silence until the microphone is back: ${failure.message}`;
        process.emitWarning(message, { code: 'VIDEOBUF_MICROPHONE' });
      }
      if (!(await delay(RETRY_MS, signal).then(() => true, ignore))) return;
    }
  }

  /** Gives why it has ended, unless that was a signal from outside. */
  async #capture(): Promise<Error | undefined> {
    const { name, inputs } = await findSoundDevice(this.choice);
    let failure: Error | undefined;
    for (const input of inputs) {
      if (this.#stop.signal.aborted) break;
      const ending = await this.#captureWith(name, input);
      const refused = this.away && hasCode(ending, 'ERR_FFMPEG_FAILED');
      // Of several refusals, that of the usual way says most.
      failure = refused ? (failure ?? ending) : ending;
      if (!refused) break;
    }
    return failure && hasCode(failure, 'ERR_FFMPEG_FAILED', 'ERR_FFMPEG_STALLED')
      ? codedError('ERR_AUDIO_UNAVAILABLE', failure.message)
      : failure;
  }

  async #captureWith(name: string, input: readonly string[]): Promise<Error | undefined> {
    const ffmpeg = (this.#ffmpeg = new Ffmpeg({
      program: this.choice.ffmpeg ?? 'ffmpeg',
      arguments: [
        ...QUIET,
        ...words('-copyts -probesize 32 -analyzeduration 0'),
        ...input,
        ...OUTPUT,
      ],
      task: `capturing sound from '${name}'`,
      // A device that gives nothing is taken to be gone.
      isBehind: () => true,
      stallTimeout: () => this.choice.stallTimeout,
      onPacket: (packet) => {
        [this.away, this.#heard] = [false, true];
        this.#changed.notify();
        const chunk = { data: packet.data, timestamp: timestampOf(packet) };
        for (const listener of this.#listeners) listener(chunk);
      },
    }));
    return (await ffmpeg.exited).error;
  }
}
