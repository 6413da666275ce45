import { Microphone } from './microphone';
import { checkMicrophone, type MicrophoneChoice } from './sound-device';
import type { SoundChunk, SoundSource } from '../source/source';

/** The frames begin at a key frame, so they go back further than their duration. */
const MARGIN_MS = 10_000;

/** A microphone whose listeners first get what it has heard lately. */
export class RecentSound implements SoundSource {
  readonly #chunks: SoundChunk[] = [];
  #microphone: Microphone | undefined;
  #opened = false;
  readonly #listeners = new Set<(chunk: SoundChunk) => void>();

  constructor(
    private readonly choice: MicrophoneChoice,
    private readonly duration: number,
  ) {
    checkMicrophone(choice);
  }

  get device(): true | string {
    return this.choice.audio;
  }

  get away(): boolean {
    return this.#opened && (this.#microphone?.away ?? true);
  }

  async open(signal: AbortSignal): Promise<void> {
    this.#microphone = await Microphone.open(this.choice, signal).finally(
      () => (this.#opened = true),
    );
    this.#microphone.listen((chunk) => {
      const oldest = chunk.timestamp - (this.duration + MARGIN_MS) * 1000;
      while ((this.#chunks[0]?.timestamp ?? Infinity) < oldest) this.#chunks.shift();
      this.#chunks.push(chunk);
      for (const listener of this.#listeners) listener(chunk);
    });
  }

  listen(listener: (chunk: SoundChunk) => void): () => void {
    for (const chunk of this.#chunks) listener(chunk);
    this.#listeners.add(listener);
    return () => void this.#listeners.delete(listener);
  }

  async close(): Promise<void> {
    await this.#microphone?.close();
  }

  clear(): void {
    this.#chunks.length = 0;
  }
}
