// Sound comes from an FFmpeg of its own, so that nothing that happens to it can end the picture.
import { now } from '../util/clock';
import { codedError, hasCode, toError } from '../util/errors';
import { Condition, delay, ignore } from '../util/waiting';
import { QUIET, words } from '../ffmpeg/arguments';
import { Ffmpeg } from '../ffmpeg/process';
import { SOUND } from '../ffmpeg/matroska';
import { PACKET_OUTPUT, type TimedPacket } from '../ffmpeg/packet-output';
import { findSoundDevice, type MicrophoneChoice } from './sound-device';
import type { SoundChunk } from '../source/source';

export const CHUNK_MS = 20;
export const CHUNK_SAMPLES = CHUNK_MS * SOUND.samplesPerMs;
const RETRY_MS = 1000;
/** A chunk that claims to be older than this, or from the future, was stamped across a change of the date. */
const [OLDEST_MS, NEWEST_MS] = [10_000, 100];

const OUTPUT = [
  '-af',
  `aresample=${SOUND.rate},aformat=s16:channel_layouts=stereo,asetnsamples=${CHUNK_SAMPLES}:p=0`,
  ...words('-c:a pcm_s16le'),
  ...PACKET_OUTPUT,
];

/** FFmpeg stamps sound by the calendar, less the time that it has spent in the driver's buffer. */
function timestampOf({ time }: TimedPacket): number {
  const age = Date.now() - time;
  return now() - 1000 * (age > -NEWEST_MS && age < OLDEST_MS ? age : CHUNK_MS);
}

/** A sound device, which is opened again whenever it has gone away. */
export class SoundCapture {
  away = true;
  /** Resolves once it has been stopped, and the device is free. */
  readonly done: Promise<void>;
  readonly #listeners = new Set<(chunk: SoundChunk) => void>();
  readonly #changed = new Condition();
  readonly #stop = new AbortController();
  #ffmpeg: Ffmpeg | undefined;
  /** Why the latest attempt gave no sound, or stopped giving it. */
  #failure: Error | undefined;

  /** It begins once `free` has resolved. */
  constructor(
    private readonly choice: MicrophoneChoice,
    private readonly stallTimeout: () => number,
    free: Promise<void> | undefined,
  ) {
    this.done = Promise.resolve(free).then(() => this.#run());
  }

  /** Resolves once sound is coming, and rejects if the next attempt to get it fails. */
  async working(signal: AbortSignal | undefined): Promise<void> {
    const earlier = this.#failure;
    await this.#changed.until(() => !this.away || this.#failure !== earlier, signal);
    if (this.away && this.#failure) throw this.#failure;
  }

  listen(listener: (chunk: SoundChunk) => void): () => void {
    this.#listeners.add(listener);
    return () => void this.#listeners.delete(listener);
  }

  stop(): void {
    this.#stop.abort();
    this.#ffmpeg?.kill();
  }

  async #run(): Promise<void> {
    const { signal } = this.#stop;
    for (;;) {
      const failure = await this.#capture().catch(toError);
      const lost = !this.away;
      this.away = true;
      if (signal.aborted) return;
      this.#failure =
        failure ??
        codedError('ERR_AUDIO_UNAVAILABLE', 'FFmpeg was stopped before it gave any sound');
      this.#changed.notify();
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
      stallTimeout: this.stallTimeout,
      onPacket: (packet) => {
        this.away = false;
        this.#changed.notify();
        const chunk = { data: packet.data, timestamp: timestampOf(packet) };
        for (const listener of this.#listeners) listener(chunk);
      },
    }));
    return (await ffmpeg.exited).error;
  }
}
