import { type ChildProcess, fork } from 'node:child_process';
import { join } from 'node:path';
import { clearInterval, setInterval } from '../../util/clock';
import { ignore } from '../../util/waiting';
import type { PeerCommand, PeerEvent } from './peer-messages';

/** It is killed after this many seconds without a message. They are counted: the event loop may block. */
const SILENT_SECONDS = 10;

/** The process that holds the WebRTC connections. It does not keep this one alive. */
export class PeerHost {
  /** Resolves once it has ended, for whatever reason. */
  readonly exited: Promise<void>;
  readonly #child: ChildProcess;

  constructor(onEvent: (event: PeerEvent) => void) {
    // In a group of its own, it does not get the terminal's Ctrl-C. It ends when this process does.
    const child = (this.#child = fork(join(__dirname, 'peer-process.js'), {
      execArgv: [],
      serialization: 'advanced',
      detached: true,
      stdio: ['ignore', 'ignore', 'ignore', 'ipc'],
    }));
    let silence = 0;
    const watchdog = setInterval(() => ++silence > SILENT_SECONDS && this.kill(), 1000).unref();
    child.on('message', (event: PeerEvent) => {
      silence = 0;
      onEvent(event);
    });
    this.exited = new Promise((resolve) => child.on('exit', resolve).on('error', resolve)).then(
      () => clearInterval(watchdog),
    );
    child.unref();
    // Bun's has no such method.
    (child.channel as { unref?(): void } | null | undefined)?.unref?.();
  }

  /** Resolves once it has been handed over, or cannot be. */
  send(command: PeerCommand): Promise<void> {
    if (!this.#child.connected) return Promise.resolve();
    return new Promise((resolve) => this.#child.send(command, resolve)).then(ignore);
  }

  kill(): void {
    this.#child.ref();
    this.#child.kill('SIGKILL');
  }
}
