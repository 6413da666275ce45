import type { Native } from '../../native/bindings';
import type { NativeDescriptor } from '../../native/opaque';
import { clearTimeout, setImmediate, setTimeout } from '../../util/clock';

/** libuv's bits. */
export const READABLE = 1;
export const WRITABLE = 2;
export const PRIORITY = 8;

export type PollEvent = typeof READABLE | typeof WRITABLE | typeof PRIORITY;

/** Also called when polling fails. The listener's own ioctl then tells why. */
export type ReadyListener = () => void;

/** The delay after a poll error that no ioctl confirms, which would otherwise cause a busy loop. */
const RETRY_MS = 20;

/** libuv allows one watcher for a descriptor, so capture, output and events share this one. */
export class Watch {
  /** For a driver that wakes epoll only if it was not ready when the watch began. */
  rearmAfterWake = false;
  /** From its first use on the loop, the addon holds a duplicate of the descriptor. */
  used = false;
  readonly #listeners: (ReadyListener | undefined)[] = [];
  #wanted = 0;
  #armed = 0;
  #pauses = 0;
  #retry: NodeJS.Timeout | undefined;

  constructor(
    private readonly native: Native,
    private readonly descriptor: NativeDescriptor,
  ) {}

  set(readiness: PollEvent, listener: ReadyListener | undefined): void {
    this.#listeners[readiness] = listener;
    this.#wanted = listener ? this.#wanted | readiness : this.#wanted & ~readiness;
    this.#update();
  }

  /** Polling takes the queue's lock, so it would block the loop while a slow ioctl holds that. */
  pause(): void {
    this.#pauses++;
    this.#update();
  }

  resume(): void {
    this.#pauses--;
    this.#update();
  }

  stop(): void {
    clearTimeout(this.#retry);
    this.pause();
  }

  #update(): void {
    const events = this.#pauses > 0 || this.#retry ? 0 : this.#wanted;
    if (events === this.#armed) return;
    this.#armed = events;
    const { waitsOnThread } = this.native;
    this.used = !waitsOnThread;
    const listener = waitsOnThread ? this.#wakeInTurn : this.#wake;
    const errno = this.native.watch(this.descriptor, events, listener);
    if (errno < 0) void Promise.resolve(errno).then(this.#wake);
  }

  /**
   * Defers a wake from the waiting thread. Bun and Deno run such calls back to back, which would
   * starve timers.
   */
  readonly #wakeInTurn = (events: number): void => {
    this.#armed = 0;
    this.#pauses++;
    setImmediate(() =>
      setImmediate(() => {
        try {
          // A wake can be ignored during another pause, since the device will still be ready
          // afterwards.
          if (this.#pauses === 1) this.#wake(events);
        } finally {
          this.resume();
        }
      }),
    );
  };

  readonly #wake = (events: number): void => {
    if (events < 0) {
      this.#armed = 0;
      this.#retry ??= setTimeout(() => {
        this.#retry = undefined;
        this.#update();
      }, RETRY_MS).unref();
      events = this.#wanted;
    }
    // An event comes first: a change of source decides what the buffers after it mean.
    if (events & PRIORITY) this.#listeners[PRIORITY]?.();
    if (events & READABLE) this.#listeners[READABLE]?.();
    if (events & WRITABLE) this.#listeners[WRITABLE]?.();
    if (this.rearmAfterWake) {
      this.pause();
      this.resume();
    }
  };
}
