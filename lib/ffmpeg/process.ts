import { type ChildProcessWithoutNullStreams, spawn } from 'node:child_process';
import { constants } from 'node:os';
import { createInterface } from 'node:readline';
import type { Readable } from 'node:stream';
import { clearInterval, setInterval } from '../util/clock';
import { codedError, V4l2Error } from '../util/errors';
import { withRemedy } from '../util/remedies';
import { Condition, ignore } from '../util/waiting';
import { readPackets, type TimedPacket } from './packet-output';

/** How far FFmpeg has got with its output. */
export interface Written {
  bytes: number;
  milliseconds: number;
}

export interface Launch {
  program: string;
  arguments: readonly string[];
  /** What it is doing, for messages: `recording to 'clip.mp4'`. */
  task: string;
  /** The file or URL that it writes, and how to take the latter's secrets out of what it says. */
  target?: { readonly label: string; redact(message: string): string };
  stallTimeout?: number;
  onReport?(written: Readonly<Written>): void;
  /** For arguments that end in `PACKET_OUTPUT`. */
  onPacket?(packet: TimedPacket): void;
}

const DEFAULT_STALL_TIMEOUT = 30_000;
const KEPT_LINES = 4;
const LONGEST_LINE = 300;
const CHECK_MS = 250;
/** FFmpeg 5 reports these and then exits with 0. */
const FATAL = /Error (writing trailer|closing file)/;
const STOP_SIGNALS = ['SIGTERM', 'SIGINT', 'SIGHUP'] as const;
/** What it says of a signal that comes while it is still opening its input. */
const INTERRUPTED = /Immediate exit requested/;
/** What it is given is kept up to this much, for `repeat`. */
const REMEMBERED_BYTES = 128 * 2 ** 20;
/** Without an encoder, its options are unknown too. */
const NO_ENCODER =
  /Unknown encoder|Encoder not found|Unrecognized option '(preset|tune|crf|deadline)'/;
const NO_PROTOCOL = /Protocol not found/;
const DISK_FULL = /No space left on device|Disk quota exceeded/;

const remedies: readonly (readonly [RegExp, string])[] = [
  [/Unrecognized option 'fps_mode'/, 'FFmpeg 5.1 or newer is needed'],
  [NO_ENCODER, "choose another codec from 'ffmpeg -encoders'"],
  [
    NO_PROTOCOL,
    "this FFmpeg was built without that protocol; use one that lists it in 'ffmpeg -protocols'",
  ],
];

/** The error for an FFmpeg that did not start. */
export function ffmpegAbsent(task: string, program: string, code = 'unknown error'): Error {
  const why = code === 'ENOENT' ? 'was not found' : `could not be started (${code})`;
  return withRemedy(
    (terms) =>
      `${task} needs FFmpeg, and '${program}' ${why}; install it, as with "sudo apt-get install ffmpeg", or give its path in ${terms.ffmpegOption}`,
    (message) => codedError('ERR_FFMPEG_UNAVAILABLE', message),
  );
}

/** A line of FFmpeg's, without the addresses of its parts. */
export const tidyStderrLine = (line: string): string =>
  line
    .replace(/\[[^\]]* @ 0x[\da-f]+\] /g, '')
    .trim()
    .slice(0, LONGEST_LINE);

/** A running FFmpeg. */
export class Ffmpeg {
  /** Resolves once it has exited: with the reason, if it failed. */
  readonly exited: Promise<Error | undefined>;
  readonly written: Written = { bytes: 0, milliseconds: 0 };
  /** It has exited because a signal asked it to, as at a shutdown, which is no failure. */
  terminated = false;
  /** It has exited for lack of its encoder. What it is given from then on waits for `repeat`. */
  lacksEncoder = false;
  /** It exited because it was built without the URL's protocol, such as SRT. */
  lacksProtocol = false;
  /** Frames that it has not yet taken. */
  backlog = 0;
  /** Notified when it has taken one, and when it has exited. */
  readonly changed = new Condition();
  running = true;
  readonly #child: ChildProcessWithoutNullStreams;
  readonly #stderr: string[] = [];
  #failure: Error | undefined;
  #idleChecks = 0;
  #ended = false;
  #given: { writes: [readonly Buffer[], number][]; bytes: number } | undefined = {
    writes: [],
    bytes: 0,
  };

  constructor(private readonly launch: Launch) {
    // In a process group of its own, it does not get the terminal's Ctrl-C. Whatever becomes of
    // this process, it then sees its input end, finishes the file and exits.
    const stdio = Array<'pipe'>(launch.onPacket ? 5 : 3).fill('pipe');
    const child = (this.#child = spawn(launch.program, launch.arguments, {
      detached: true,
      stdio,
    }));
    this.exited = new Promise((resolve) => {
      const watchdog = setInterval(() => this.#check(), CHECK_MS);
      // Node's error is not passed on, because it lists the arguments and so a stream's key.
      child.on(
        'error',
        ({ code }: NodeJS.ErrnoException) =>
          (this.#failure ??= ffmpegAbsent(
            launch.target ? 'recording' : launch.task,
            launch.program,
            code,
          )),
      );
      child.on('close', (status, signal) => {
        clearInterval(watchdog);
        resolve(this.#verdict(status, signal));
        this.running = false;
        this.changed.notify();
      });
    });
    if (child.pid === undefined) return;
    // A broken pipe means that it has exited, which says more.
    child.stdin.on('error', ignore);
    createInterface(child.stdout).on('line', (line) => this.#readReport(line));
    createInterface(child.stderr).on('line', (line) => this.#readComplaint(line));
    if (!launch.onPacket) return;
    readPackets(child.stdio[3] as Readable, child.stdio[4] as Readable, (packet) => {
      this.#idleChecks = 0;
      this.forget();
      launch.onPacket?.(packet);
    });
  }

  get backlogBytes(): number {
    if (this.lacksEncoder) return this.#given?.bytes ?? 0;
    return this.#child.pid === undefined ? 0 : this.#child.stdin.writableLength;
  }

  /** `frames` is how many the parts hold: none for a header or for sound. */
  write(parts: readonly Buffer[], frames = 1): void {
    const { stdin, pid } = this.#child;
    if (pid === undefined) return;
    this.#remember(parts, frames);
    const taken = (): void => {
      this.backlog -= frames;
      this.#idleChecks = 0;
      this.changed.notify();
    };
    this.backlog += frames;
    if (this.lacksEncoder) return;
    stdin.cork();
    parts.forEach((part, index) =>
      stdin.write(part, index === parts.length - 1 ? taken : undefined),
    );
    stdin.uncork();
  }

  /** It goes on until it has written all that it was given. */
  end(): void {
    this.#ended = true;
    if (this.#child.pid !== undefined) this.#child.stdin.end();
  }

  /** Ends it at once, and the real one too if the program is a script that started that. */
  kill(): void {
    const { pid } = this.#child;
    try {
      if (pid !== undefined && this.running) process.kill(-pid, 'SIGKILL');
    } catch {
      // It has just exited.
    }
  }

  /** What it has written is safe now, so it will not have to be done again. */
  forget(): void {
    this.#given = undefined;
  }

  /** Another run on all that this one was given, if that is still known. */
  repeat(launch = this.launch): Ffmpeg | undefined {
    if (!this.#given) return undefined;
    const again = new Ffmpeg(launch);
    for (const [parts, frames] of this.#given.writes) again.write(parts, frames);
    if (this.#ended) again.end();
    return again;
  }

  #remember(parts: readonly Buffer[], frames: number): void {
    if (!this.#given) return;
    this.#given.writes.push([parts, frames]);
    for (const { length } of parts) this.#given.bytes += length;
    if (this.#given.bytes > REMEMBERED_BYTES) this.forget();
  }

  #readReport(line: string): void {
    const [key, text] = line.split('=');
    const { written } = this;
    const advance = (field: keyof Written, value: number): void => {
      if (!(value > written[field])) return;
      written[field] = value;
      this.#idleChecks = 0;
    };
    if (key === 'total_size') advance('bytes', Number(text));
    else if (key === 'out_time_us') advance('milliseconds', Number(text) / 1000);
    else if (key === 'progress' && text === 'continue') this.launch.onReport?.(written);
  }

  #readComplaint(raw: string): void {
    const line = tidyStderrLine(this.launch.target?.redact(raw) ?? raw);
    const lines = this.#stderr;
    if (line === '' || line.startsWith('Last message repeated') || lines.includes(line)) return;
    if (lines.push(line) > KEPT_LINES) lines.shift();
  }

  /** Checks are counted, not timed, so that a blocked event loop is not held against FFmpeg. */
  #check(): void {
    const { stallTimeout = DEFAULT_STALL_TIMEOUT, target } = this.launch;
    const owesWork = this.backlog > 0 || this.backlogBytes > 0 || this.#ended;
    this.#idleChecks = owesWork ? this.#idleChecks + 1 : 0;
    if (this.#idleChecks * CHECK_MS <= stallTimeout || this.#child.pid === undefined) return;
    const message = `FFmpeg wrote nothing${target ? ` to '${target.label}'` : ''} for ${stallTimeout / 1000} s, and was stopped`;
    this.#failure ??= codedError('ERR_FFMPEG_STALLED', message);
    this.kill();
  }

  #verdict(status: number | null, signal: string | null): Error | undefined {
    if (this.#failure) return this.#failure;
    const { task, target } = this.launch;
    const said = this.#stderr.join('; ');
    const full = DISK_FULL.exec(said)?.[0];
    if (full && target)
      return new V4l2Error('ENOSPC', full.toLowerCase(), { syscall: 'write', path: target.label });
    if (status === 0 && this.#ended && !FATAL.test(said)) return undefined;
    // FFmpeg gives 255 for a signal that it has handled, and a script 128 plus the signal.
    this.terminated =
      (status === 255 && said === '') ||
      INTERRUPTED.test(said) ||
      STOP_SIGNALS.some((name) => signal === name || status === 128 + constants.signals[name]);
    if (this.terminated) return undefined;
    this.lacksEncoder = NO_ENCODER.test(said);
    this.lacksProtocol = NO_PROTOCOL.test(said);
    const how = signal
      ? `was killed by ${signal}`
      : said
        ? 'failed'
        : `exited with status ${status ?? 0}`;
    const remedy = remedies.find(([pattern]) => pattern.test(said))?.[1];
    return codedError(
      'ERR_FFMPEG_FAILED',
      `FFmpeg ${how} while ${task}${said && `: ${said}`}${remedy ? ` (${remedy})` : ''}`,
    );
  }
}
