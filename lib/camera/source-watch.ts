import type { Unsubscribe } from '../port/events';
import type { Port } from '../port/port';

/** Listens for a receiver's source-change events, and applies the new signal's timings. */
export class SourceWatch {
  /** The source has changed since the last `follow`. */
  changed = false;
  #unsubscribe: Unsubscribe | undefined;

  constructor(
    private readonly onChange: () => void,
    private readonly onFailure: (error: Error) => void,
  ) {}

  /** Adopts the present signal, and watches from now on. Returns false if there is none. */
  async follow(port: Port): Promise<boolean> {
    this.#unsubscribe ??= await port.events.subscribe('source-change', {
      event: () => {
        this.changed = true;
        this.onChange();
      },
      end: (error) => error && this.onFailure(error),
    });
    this.changed = false;
    return port.followSignal();
  }

  async stop(): Promise<void> {
    const unsubscribe = this.#unsubscribe;
    this.#unsubscribe = undefined;
    this.changed = false;
    await unsubscribe?.();
  }
}
