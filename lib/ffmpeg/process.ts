import { type ChildProcessByStdio, spawn } from 'node:child_process';
import { constants } from 'node:os';
import { createInterface } from 'node:readline';
import type { Readable, Writable } from 'node:stream';
import { DEFAULT_STALL_TIMEOUT } from '../source/source';
import { clearInterval, setInterval } from '../util/clock';
import { codedError, V4l2Error } from '../util/errors';
import { ignore } from '../util/waiting';
import { readPackets, type TimedPacket } from './packet-output';
import { ffmpegAbsent } from './program';
import { type RelayPlan, throughRelay } from './relay';
import { Stderr } from './stderr';

/** How far FFmpeg has got with its output, by `-progress`. */
export interface Progress {
  bytes: number;
  milliseconds: number;
  /** Some versions do not count frames that they copy. */
  frames: number;
}

export interface Launch {
  program: string;
  arguments: readonly string[];
  /** What it is doing, for messages: `recording to 'clip.mp4'`. */
  task: string;
  /** The file or URL that it writes, and how to take the latter's secrets out of what it says. */
  target?: { readonly label: string; redact(message: string): string };
  /** With this, what is written is messages for a relay. */
  relay?: RelayPlan | undefined;
  /** Whether it owes a result. It is killed once it has owed one for `stallTimeout`, and given none. */
  isBehind(): boolean;
  stallTimeout?(): number | undefined;
  /** Its output has grown. */
  onProgress?(progress: Readonly<Progress>): void;
  /** For arguments that end in `PACKET_OUTPUT`. */
  onPacket?(packet: TimedPacket): void;
}

/** How FFmpeg ended. `'terminated'` is by a signal that asks it to, as at a shutdown. */
export interface Exit {
  readonly reason: 'done' | 'terminated' | 'failed' | 'no-encoder' | 'no-protocol';
  /** Absent for the first two. */
  readonly error?: Error;
}

const CHECK_MS = 250;
/** How long its pipes may stay open after it has exited or been killed, as on a dead network disk. */
const CLOSE_MS = 5000;
/** FFmpeg 5 reports these and then exits with 0. */
const FATAL = /Error (writing trailer|closing file)/;
const STOP_SIGNALS = ['SIGTERM', 'SIGINT', 'SIGHUP'] as const;
/** What it says of a signal that comes while it is still opening its input. */
const INTERRUPTED = /Immediate exit requested/;
/** Without an encoder, its options are unknown too. */
const NO_ENCODER =
  /Unknown encoder|Encoder not found|Unrecognized option '(preset|tune|crf|deadline|x264-params)'/;
const NO_PROTOCOL = /Protocol not found/;
const DISK_FULL = /No space left on device|Disk quota exceeded/;

export const NEEDS_UPLOAD =
  "it takes only frames that hwupload has put in a GPU's memory; choose one that takes ordinary memory, such as h264_qsv, h264_nvenc or libx264";

const remedies: readonly (readonly [RegExp, string])[] = [
  [/Unrecognized option 'fps_mode'/, 'FFmpeg 5.1 or newer is needed'],
  [NO_ENCODER, "choose another codec from 'ffmpeg -encoders'"],
  [
    NO_PROTOCOL,
    "this FFmpeg was built without that protocol; use one that lists it in 'ffmpeg -protocols'",
  ],
  [/Impossible to convert between the formats/, `if the encoder is VA-API's, ${NEEDS_UPLOAD}`],
];

const PROGRESS_FIELDS = new Map<string, readonly [keyof Progress, number]>([
  ['total_size', ['bytes', 1]],
  ['out_time_us', ['milliseconds', 1000]],
  ['frame', ['frames', 1]],
]);

type Child = ChildProcessByStdio<Writable | null, Readable, Readable>;

function start(launch: Launch): [Child, input: Writable] {
  const { program, relay, arguments: args } = launch;
  const outputs = Array<'pipe'>(launch.onPacket ? 4 : 2).fill('pipe');
  // In a process group of its own, it does not get the terminal's Ctrl-C. Whatever becomes of
  // this process, it then sees its input end, finishes the file and exits.
  const reading = (input: 'pipe' | number): Child =>
    spawn(program, args, { detached: true, stdio: [input, ...outputs] }) as Child;
  if (relay) return throughRelay(relay, reading);
  const child = reading('pipe');
  return [child, child.stdin as Writable];
}

/** A running FFmpeg, which is judged by its results. */
export class Ffmpeg {
  readonly exited: Promise<Exit>;
  readonly progress: Progress = { bytes: 0, milliseconds: 0, frames: 0 };
  readonly #child: Child;
  readonly #input: Writable;
  readonly #stderr = new Stderr();
  #failure: Error | undefined;
  #idleChecks = 0;
  #advanced = false;
  #inputEnded = false;
  #paused = false;
  #state: 'running' | 'closing' | 'closed' = 'running';

  constructor(private readonly launch: Launch) {
    const { program, target, task } = launch;
    const [child, input] = start(launch);
    [this.#child, this.#input] = [child, input];
    this.exited = new Promise((resolve) => {
      const close = (): void => {
        clearInterval(watchdog);
        if (launch.relay) input.destroy();
        this.#state = 'closed';
        resolve(this.#verdict());
      };
      const watchdog = setInterval(() => this.#check(close), CHECK_MS);
      // Node's error is not passed on, because it lists the arguments and so a stream's key.
      child.on('error', ({ code }: NodeJS.ErrnoException) => {
        this.#failure ??= ffmpegAbsent(target ? 'recording' : task, program, code);
      });
      child.on('exit', () => this.#awaitClose()).on('close', close);
    });
    if (child.pid === undefined) return;
    // A broken pipe means that it has exited, which says more.
    input.on('error', ignore);
    createInterface(child.stdout).on('line', (line) => this.#readProgress(line));
    createInterface(child.stderr).on('line', (line) =>
      this.#stderr.add(target?.redact(line) ?? line),
    );
    if (!launch.onPacket) return;
    readPackets(child.stdio[3] as Readable, child.stdio[4] as Readable, (packet) => {
      this.#idleChecks = 0;
      launch.onPacket?.(packet);
    });
  }

  /** Milliseconds for which it has owed a result, and given none. */
  get stalledFor(): number {
    return this.#state === 'running' ? this.#idleChecks * CHECK_MS : 0;
  }

  /** `taken` is called once its pipe has accepted all the parts, or has broken. */
  write(parts: readonly Buffer[], taken: () => void): void {
    const input = this.#input;
    if (this.#child.pid === undefined) return;
    input.cork();
    parts.forEach((part, at) => input.write(part, at === parts.length - 1 ? taken : undefined));
    input.uncork();
  }

  /** Leaves its packets in their pipe, which makes it wait, and is not held against it. */
  pauseUntil(room: Promise<void>): void {
    if (this.#paused) return;
    const packets = this.#child.stdio[4] as Readable;
    this.#paused = true;
    packets.pause();
    void room.then(() => {
      this.#paused = false;
      packets.resume();
    });
  }

  /** It goes on until it has written all that it was given. */
  end(): void {
    this.#inputEnded = true;
    if (this.#child.pid !== undefined) this.#input.end();
  }

  /** Ends it at once, and the real one too if the program is a script that started that. */
  kill(): void {
    const { pid } = this.#child;
    try {
      if (pid !== undefined && this.#state !== 'closed') process.kill(-pid, 'SIGKILL');
    } catch {
      // It has just exited.
    }
    this.#awaitClose();
  }

  #awaitClose(): void {
    if (this.#state !== 'running') return;
    this.#state = 'closing';
    this.#idleChecks = 0;
  }

  #readProgress(line: string): void {
    const [key = '', text] = line.split('=');
    const [field, unit = 1] = PROGRESS_FIELDS.get(key) ?? [];
    if (field && Number(text) / unit > this.progress[field]) {
      this.progress[field] = Number(text) / unit;
      this.#advanced = true;
    }
    if (key !== 'progress' || !this.#advanced) return;
    this.#advanced = false;
    this.#idleChecks = 0;
    if (text === 'continue') this.launch.onProgress?.(this.progress);
  }

  /** Checks are counted, not timed, so that a blocked event loop is not held against FFmpeg. */
  #check(close: () => void): void {
    if (this.#paused) return;
    const { launch } = this;
    const closing = this.#state === 'closing';
    const limit = closing ? CLOSE_MS : (launch.stallTimeout?.() ?? DEFAULT_STALL_TIMEOUT);
    this.#idleChecks = closing || this.#inputEnded || launch.isBehind() ? this.#idleChecks + 1 : 0;
    if (this.#idleChecks * CHECK_MS <= limit) return;
    this.kill();
    if (closing) {
      for (const pipe of this.#child.stdio) pipe?.destroy();
      this.#child.unref();
      return close();
    }
    const what = launch.target ? `to '${launch.target.label}'` : `while ${launch.task}`;
    const message = `FFmpeg wrote nothing ${what} for ${limit / 1000} s, and was stopped`;
    this.#failure ??= codedError('ERR_FFMPEG_STALLED', message);
  }

  #verdict(): Exit {
    if (this.#failure) return { reason: 'failed', error: this.#failure };
    const { exitCode: status, signalCode: signal } = this.#child;
    const { task, target } = this.launch;
    const said = this.#stderr.recent.join('\n');
    const full = DISK_FULL.exec(said)?.[0].toLowerCase();
    if (full && target) {
      const error = new V4l2Error('ENOSPC', full, { syscall: 'write', path: target.label });
      return { reason: 'failed', error };
    }
    if (status === 0 && this.#inputEnded && !FATAL.test(said)) return { reason: 'done' };
    // FFmpeg gives 255 for a signal that it has handled, and a script 128 plus the signal.
    const terminated =
      (status === 255 && !this.#stderr.isFresh) ||
      INTERRUPTED.test(said) ||
      STOP_SIGNALS.some((name) => signal === name || status === 128 + constants.signals[name]);
    if (terminated) return { reason: 'terminated' };
    const { cause } = this.#stderr;
    const failed = cause ? 'failed' : `exited with status ${status ?? 0}`;
    const how = signal ? `was killed by ${signal}` : failed;
    const remedy = remedies.find(([pattern]) => pattern.test(said))?.[1];
    const message = `FFmpeg ${how} while ${task}${cause && `: ${cause}`}${remedy ? ` (${remedy})` : ''}`;
    const lacking = NO_PROTOCOL.test(said) ? 'no-protocol' : 'failed';
    const reason = NO_ENCODER.test(said) ? 'no-encoder' : lacking;
    return { reason, error: codedError('ERR_FFMPEG_FAILED', message) };
  }
}
