// ALSA lets one program at a time open a card, so the consumers of one device share one capture.
import type { SoundChunk, SoundSource } from '../source/source';
import { stallTimeoutOf } from '../source/tolerance';
import { throwIfAborted } from '../util/errors';
import { SoundCapture } from './sound-capture';
import type { MicrophoneChoice } from './sound-device';

interface SharedSound {
  readonly choice: MicrophoneChoice;
  readonly capture: SoundCapture;
  /** Empty once it is stopping. */
  readonly users: Set<Microphone>;
}

const captures = new Set<SharedSound>();

const isSameDevice = (a: MicrophoneChoice, b: MicrophoneChoice): boolean =>
  a.audio === b.audio &&
  (a.audio !== true || a.camera === b.camera) &&
  (a.ffmpeg ?? 'ffmpeg') === (b.ffmpeg ?? 'ffmpeg');

function captureFor(choice: MicrophoneChoice): SharedSound {
  const latest = [...captures].filter((each) => isSameDevice(each.choice, choice)).at(-1);
  if (latest && latest.users.size > 0) return latest;
  const users = new Set<Microphone>();
  // Opening a silent device again loses nothing, so the shortest holds.
  const stallTimeout = (): number =>
    Math.min(...[...users].map((user) => stallTimeoutOf(user.choice)));
  const capture = new SoundCapture(choice, stallTimeout, latest?.capture.done);
  const shared = { choice, capture, users };
  captures.add(shared);
  void capture.done.then(() => captures.delete(shared));
  return shared;
}

/** One consumer's use of a sound device. */
export class Microphone implements SoundSource {
  readonly device: true | string;
  readonly #shared: SharedSound;
  readonly #unlisten = new Set<() => void>();
  #closing: Promise<void> | undefined;

  private constructor(readonly choice: MicrophoneChoice) {
    this.device = choice.audio;
    this.#shared = captureFor(choice);
    this.#shared.users.add(this);
  }

  /** Resolves once sound is coming. A device that does not work now is an error. */
  static async open(choice: MicrophoneChoice, signal?: AbortSignal): Promise<Microphone> {
    throwIfAborted(signal);
    const microphone = new Microphone(choice);
    try {
      await microphone.#shared.capture.working(signal);
      return microphone;
    } catch (error) {
      await microphone.close();
      throw error;
    }
  }

  get away(): boolean {
    return this.#closing !== undefined || this.#shared.capture.away;
  }

  listen(listener: (chunk: SoundChunk) => void): () => void {
    const unlisten = this.#shared.capture.listen(listener);
    this.#unlisten.add(unlisten);
    return unlisten;
  }

  /** The last user's resolves once the device is free. */
  close(): Promise<void> {
    return (this.#closing ??= this.#close());
  }

  async #close(): Promise<void> {
    const { capture, users } = this.#shared;
    for (const unlisten of this.#unlisten) unlisten();
    users.delete(this);
    if (users.size > 0) return;
    capture.stop();
    await capture.done;
  }
}
