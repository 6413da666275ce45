// Calls to the helper, each with a deadline, and its events.
import { constants } from 'node:os';
import { Handle } from '../kernel/file/handle';
import { codeOf, EAGAIN, EPIPE, systemError } from '../kernel/file/system-error';
import { READABLE } from '../kernel/file/watch';
import { addon } from '../native/addon';
import type { NativeDescriptor } from '../native/opaque';
import { clearInterval, setInterval } from '../util/clock';
import { V4l2Error } from '../util/errors';
import { ignore, loopTurn } from '../util/waiting';
import { HelperProcess } from './helper-process';
import type { Calls, CompletedRequest, ControlWords, HelperMessage } from './protocol';

const { EMFILE } = constants.errno;

/**
 * Deadlines are counted in ticks of a second. A pause of this whole process or machine is one tick,
 * and so is not taken for a hang of the helper's.
 */
const TICK_MS = 1000;
/** A hang in a stream is found in the time of these two, before a loop's default timeout. */
const SILENT_TICKS = 2;
const PING_TICKS = 5;
const CALL_TICKS = 15;
const FIRST_CALL_TICKS = 30;

interface PendingCall {
  readonly name: keyof Calls;
  ticks: number;
  resolve(reply: [result: unknown, files: NativeDescriptor[]]): void;
  reject(error: Error): void;
}

const ticksFor = (name: keyof Calls): number =>
  name === 'ping' ? PING_TICKS : name === 'list' ? FIRST_CALL_TICKS : CALL_TICKS;

export class Helper {
  /** For errors. */
  path = 'libcamera';
  /** Why it can no longer be used. */
  failure: Error | undefined;
  onFailure: ((error: Error) => void) | undefined;
  readonly #native = addon();
  readonly #socket: Handle;
  readonly #process: HelperProcess;
  readonly #pending: PendingCall[] = [];
  /** It runs only during a call or a stream, and keeps the process alive only during a call. */
  #timer: NodeJS.Timeout | undefined;
  #onRequest: ((request: CompletedRequest) => void) | undefined;
  #silentTicks = 0;
  #ending: Promise<void> | undefined;

  constructor() {
    const ends = this.#native.messagePair();
    if (typeof ends === 'number') throw systemError(ends, { syscall: 'socketpair' });
    const [ours, its] = ends;
    this.#socket = new Handle(ours, this.path);
    try {
      this.#process = new HelperProcess(this.#native.descriptorNumber(its));
    } catch (error) {
      this.#socket.closeSync();
      throw error;
    } finally {
      this.#native.closeSync(its);
    }
    this.#socket.watch.set(READABLE, () => void this.#receive());
    void this.#process.ended.then((how) => this.fail(how));
  }

  /** It has ended, or is about to. */
  get ending(): boolean {
    return this.#ending !== undefined;
  }

  assertAlive(): void {
    if (this.failure) throw this.failure;
  }

  async call<N extends keyof Calls>(
    name: N,
    ...words: Parameters<Calls[N]>
  ): Promise<ReturnType<Calls[N]>> {
    return (await this.callForFiles(name, ...words))[0];
  }

  /** The descriptors that come with the reply are the caller's to close. */
  async callForFiles<N extends keyof Calls>(
    name: N,
    ...words: Parameters<Calls[N]>
  ): Promise<[ReturnType<Calls[N]>, NativeDescriptor[]]> {
    this.assertAlive();
    const [result, files] = await new Promise<[unknown, NativeDescriptor[]]>((resolve, reject) => {
      this.#pending.push({ name, ticks: ticksFor(name), resolve, reject });
      this.#startTimer()?.ref();
      this.#send([name, ...words].join(' '));
    });
    return [result as ReturnType<Calls[N]>, files];
  }

  /** Give it a listener while a stream runs. Silence is then checked for a hang. */
  watchStream(onRequest: ((request: CompletedRequest) => void) | undefined): void {
    this.#onRequest = onRequest;
    if (onRequest) this.#startTimer();
  }

  queue(index: number, controls: ControlWords): void {
    this.#send(controls.length > 0 ? `queue ${index} ${controls.join(' ')}` : `queue ${index}`);
  }

  /** Handles every message that has come, without waiting to be woken. */
  collect(): void {
    while (this.#receive());
  }

  /** A reason, with the last lines that libcamera has printed. */
  withLog(reason: string): string {
    return this.#process.withLog(reason);
  }

  /** Ends the helper. To the camera's users, that is an unplugging with this reason. */
  fail(why: string | Error): Promise<void> {
    return (this.#ending ??= this.#end(why));
  }

  close(): Promise<void> {
    this.onFailure = undefined;
    return this.fail(new V4l2Error('EBADF', 'the camera is closed', { path: this.path }));
  }

  async #end(why: string | Error): Promise<void> {
    clearInterval(this.#timer);
    this.#socket.closeSync();
    // Its last words come before its end.
    await this.#process.end();
    const { path } = this;
    const error =
      typeof why === 'string' ? new V4l2Error('ENODEV', this.withLog(why), { path }) : why;
    this.failure = error;
    for (const call of this.#pending.splice(0)) call.reject(error);
    this.onFailure?.(error);
  }

  #send(text: string): void {
    if (this.#socket.closed) return;
    const errno = this.#native.sendMessage(this.#socket.descriptor, text);
    if (errno < 0) this.#socketFailed(errno);
  }

  #socketFailed(errno: number): void {
    // The helper has ended, and its exit will say why.
    if (errno === 0 || errno === -EPIPE || codeOf(errno) === 'ECONNRESET') this.#socket.closeSync();
    else void this.fail(`the socket to libcamera's helper failed with ${codeOf(errno)}`);
  }

  /** Returns whether there was a message. */
  #receive(): boolean {
    if (this.#socket.closed) return false;
    const received = this.#native.receiveMessage(this.#socket.descriptor);
    if (received === -EMFILE) {
      // Only a reply carries descriptors, and it has been lost with them.
      this.#reply(
        { errno: EMFILE, reason: 'this process has too many open files for the buffers' },
        [],
      );
      return true;
    }
    if (typeof received === 'number') {
      if (received !== -EAGAIN) this.#socketFailed(received);
      return false;
    }
    this.#silentTicks = 0;
    const message = parseMessage(received[0]);
    if (message && 'status' in message) this.#onRequest?.(message);
    else if (message && 'lost' in message) void this.fail(message.lost);
    else this.#reply(message, received.slice(1) as NativeDescriptor[]);
    return true;
  }

  #reply(message: HelperMessage | undefined, files: NativeDescriptor[]): void {
    const call = message && this.#pending.shift();
    if (this.#pending.length === 0) this.#timer?.unref();
    if (!call) {
      for (const file of files) this.#native.closeSync(file);
      void this.fail("libcamera's helper sent a message that makes no sense");
    } else if ('errno' in message) {
      // The cause is on standard error, which may be read later in this turn.
      void loopTurn().then(() => {
        const reason = this.withLog(message.reason);
        call.reject(new V4l2Error(codeOf(-message.errno), reason, { path: this.path }));
      });
    } else {
      call.resolve(['result' in message ? message.result : undefined, files]);
    }
  }

  #startTimer(): NodeJS.Timeout | undefined {
    return this.ending
      ? undefined
      : (this.#timer ??= setInterval(() => this.#tick(), TICK_MS).unref());
  }

  #tick(): void {
    // The answer may be waiting behind frames. Otherwise they are left to the poll phase, since one
    // that is handed out here can be followed by the next before other timers have run.
    if (this.#pending[0]?.ticks === 0) this.collect();
    const [call] = this.#pending;
    if (call) {
      const reason = `libcamera has hung: its helper gave no answer for ${ticksFor(call.name)} s`;
      if (call.ticks-- === 0) void this.fail(reason);
    } else if (this.#onRequest) {
      if (++this.#silentTicks >= SILENT_TICKS) this.call('ping').catch(ignore);
    } else {
      clearInterval(this.#timer);
      this.#timer = undefined;
    }
  }
}

function parseMessage(text: string): HelperMessage | undefined {
  try {
    const message: unknown = JSON.parse(text);
    return typeof message === 'object' && message ? (message as HelperMessage) : undefined;
  } catch {
    return undefined;
  }
}
