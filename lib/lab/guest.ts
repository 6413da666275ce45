import { type ChildProcess, spawn } from 'node:child_process';
import { createInterface } from 'node:readline';
import type { Duplex, Readable, Writable } from 'node:stream';
import { clearTimeout, MAX_DELAY, setTimeout } from '../util/clock';
import {
  abortError,
  codedError,
  hasCode,
  throwIfAborted,
  toError,
  V4l2Error,
} from '../util/errors';
import { ignore } from '../util/waiting';
import { buildExtraModules } from './extra-modules';
import { type SetupContext, lastLines, programPath } from './host';
import { moduleSetOf } from './module-sets';
import {
  type GuestChannel,
  CHANNELS,
  descriptorOf,
  EMULATORS,
  type Machine,
  qemuArguments,
} from './qemu';

export interface RunContext extends SetupContext {
  stdout: Writable;
  stderr: Writable;
  timeout: number;
  idleTimeout: number;
}

const KERNEL_FAULT = /^\[[ \d.]+\] (BUG: |kernel BUG at |Oops|Internal error: |Kernel panic )/m;
const LOG_LIMIT = 1 << 20;
const MAX_BOOTS = 3;

/** Collects the last part of a stream's text. */
function record(stream: Readable | null): { text: string } {
  const log = { text: '' };
  stream?.setEncoding('utf8').on('data', (text: string) => {
    log.text = (log.text + text.replaceAll('\r', '')).slice(-LOG_LIMIT);
  });
  return log;
}

/** One QEMU process, from its start until nothing is left of it. */
class Guest {
  readonly #qemu: ChildProcess;
  readonly #console: { text: string };
  readonly #stderr: { text: string };
  readonly #ended = new AbortController();
  readonly #received = { stdout: 0, stderr: 0 };
  #report: { status: number; stdout: number; stderr: number } | undefined;
  #failure: Error | undefined;
  #building: Promise<unknown> | undefined;
  #stage: 'booting' | 'up' | 'started' = 'booting';
  #idleTimer: NodeJS.Timeout | undefined;

  constructor(
    private readonly machine: Machine,
    private readonly context: RunContext,
  ) {
    this.#qemu = spawn(programPath(EMULATORS[machine.kernel.arch]), qemuArguments(machine), {
      stdio: ['ignore', 'ignore', 'pipe', ...CHANNELS.map(() => 'pipe' as const)],
    });
    this.#qemu.on('error', (error) => this.#fail(error));
    // Killing QEMU resets the channels. Their errors are ignored, and the outcome is decided when
    // the process closes.
    for (const name of CHANNELS) this.#channel(name).on('error', ignore);
    this.#console = record(this.#channel('console'));
    this.#stderr = record(this.#qemu.stderr);
    this.#qemu.stderr?.on('data', () => {
      // After these errors QEMU pauses the guest for ever, so kill it.
      if (/KVM internal error|KVM: entry failed/.test(this.#stderr.text)) this.#kill();
    });
    this.#onLine('control', (line) => this.#hear(line));
    this.#onLine('build', (name) => {
      this.#building = this.#build(name);
    });
  }

  /** Whether its command has begun, so that running it again could do something twice. */
  get started(): boolean {
    return this.#stage === 'started';
  }

  async run(bootTimeout: number): Promise<{ status: number; console: string }> {
    const { signal, timeout, idleTimeout } = this.context;
    const abort = (): void => signal && this.#fail(abortError(signal));
    signal?.addEventListener('abort', abort);
    const after = (limit: number, act: () => void): NodeJS.Timeout =>
      setTimeout(act, Math.min(limit, MAX_DELAY));
    this.#idleTimer = after(idleTimeout, () =>
      this.#timeOut(`was silent for ${idleTimeout / 1000} s`),
    );
    const timers = [
      this.#idleTimer,
      after(timeout, () => this.#timeOut(`did not finish within ${timeout / 1000} s`)),
      after(bootTimeout, () => this.#stage === 'booting' && this.#kill()),
    ];
    const relays = [this.#relay('stdout'), this.#relay('stderr')];

    await new Promise((resolve) => this.#qemu.once('close', resolve));
    for (const timer of timers) clearTimeout(timer);
    for (const detach of relays) detach();
    signal?.removeEventListener('abort', abort);
    this.#ended.abort();
    await this.#building;
    return { status: this.#verdict(), console: this.#console.text };
  }

  #channel(name: GuestChannel): Duplex {
    return this.#qemu.stdio[descriptorOf(name)] as Duplex;
  }

  #onLine(name: GuestChannel, listener: (line: string) => void): void {
    createInterface(this.#channel(name)).on('line', listener).on('error', ignore);
  }

  /**
   * Forwards stdout or stderr, with backpressure. Returns a function that detaches the destination.
   */
  #relay(name: 'stdout' | 'stderr'): () => void {
    const [source, sink] = [this.#channel(name), this.context[name]];
    const fail = (error: Error): void => this.#fail(error);
    source.pipe(sink.on('error', fail), { end: false });
    source.on('data', (chunk: Buffer) => {
      this.#received[name] += chunk.length;
      this.#idleTimer?.refresh();
      this.#finishIfDrained();
    });
    return () => source.unpipe(sink.off('error', fail));
  }

  #hear(line: string): void {
    const [kind, ...rest] = line.trim().split(' ');
    this.#idleTimer?.refresh();
    if (kind === 'up' || kind === 'started') {
      this.#stage = kind;
    } else if (kind === 'exit') {
      const [status = 0, stdout = 0, stderr = 0] = rest.map(Number);
      this.#report = { status, stdout, stderr };
      this.#finishIfDrained();
    } else {
      this.#fail(codedError('ERR_LAB_SETUP', `the guest could not be set up: ${rest.join(' ')}`));
    }
  }

  /**
   * The exit report can arrive before the last output does, so it includes the byte counts to wait
   * for.
   */
  #finishIfDrained(): void {
    const [sent, received] = [this.#report, this.#received];
    if (sent && received.stdout >= sent.stdout && received.stderr >= sent.stderr) this.#kill();
  }

  async #build(name: string): Promise<void> {
    const { kernel } = this.machine;
    const set = moduleSetOf(kernel, name);
    let answer = `the lab does not build ${name}`;
    try {
      if (set) {
        await buildExtraModules(kernel, set, { ...this.context, signal: this.#ended.signal });
        answer = `built ${set.name}`;
      }
    } catch (error) {
      answer = toError(error).message.replaceAll('\n', ' ');
    }
    this.#channel('build').write(`${answer}\n`);
  }

  #kill(): void {
    this.#qemu.kill('SIGKILL');
  }

  #fail(error: Error): void {
    this.#failure ??= error;
    this.#kill();
    // A reader that has stalled must not keep a failed run waiting.
    this.#channel('stdout').destroy();
    this.#channel('stderr').destroy();
  }

  #timeOut(what: string): void {
    const said = lastLines(this.#console.text, 20);
    this.#fail(
      new V4l2Error('ETIMEDOUT', `the guest ${what}${said && `; its console ends:\n${said}`}`),
    );
  }

  #verdict(): number {
    throwIfAborted(this.context.signal);
    const log = this.#console.text;
    const booted = this.#stage !== 'booting';
    const fault = booted ? KERNEL_FAULT.exec(log) : null;
    if (fault) {
      const shown = `${lastLines(log.slice(0, fault.index), 10)}\n${log.slice(fault.index)}`;
      throw codedError('ERR_LAB_KERNEL_FAULT', `the guest's kernel crashed:\n${shown.trim()}`);
    }
    if (this.#failure) throw this.#failure;
    if (this.#report) return this.#report.status;
    const said = `${this.#stderr.text}${lastLines(log, 30)}`.trim();
    throw booted
      ? codedError('ERR_LAB_STOPPED', `the guest stopped before the command ended\n${said}`)
      : codedError('ERR_LAB_BOOT', `the guest did not boot with ${this.machine.accel}\n${said}`);
  }
}

/**
 * Boots a guest and runs its job. QEMU has exited by the time this settles. QEMU occasionally
 * crashes during a boot, so a guest that dies before its command starts is booted again. One that
 * misses `bootTimeout` is not, since that limit tests whether it can boot at all.
 */
export async function runGuest(
  machine: Machine,
  context: RunContext,
  bootTimeout: number,
): Promise<{ status: number; console: string }> {
  const fatalCodes = ['ERR_LAB_KERNEL_FAULT', 'ERR_LAB_STOPPED'];
  if (bootTimeout === Infinity) fatalCodes.push('ERR_LAB_BOOT');
  for (let boots = 1; ; boots++) {
    throwIfAborted(context.signal);
    const guest = new Guest(machine, context);
    try {
      return await guest.run(bootTimeout);
    } catch (error) {
      if (guest.started || boots === MAX_BOOTS || !hasCode(error, ...fatalCodes)) throw error;
      context.onProgress('the guest died before its command started, so it is booted again');
    }
  }
}
