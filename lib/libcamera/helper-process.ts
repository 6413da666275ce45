// The helper as a child process: starting it, ending it, and saying why it ended.
import { type ChildProcess, spawn } from 'node:child_process';
import { existsSync } from 'node:fs';
import type { Socket } from 'node:net';
import { stripVTControlCharacters } from 'node:util';
import { now } from '../util/clock';
import { V4l2Error } from '../util/errors';
import { ignore, within } from '../util/waiting';
import { helperPath, needsSetup, notBuilt } from './location';

/** The dynamic loader's status for a missing library or symbol, and the helper's after an upgrade. */
const OUTDATED = 127;
/** A process that is stuck in a driver does not end when it is killed. */
const EXIT_MS = 5000;
const KEPT_CHARACTERS = 2000;
const SHOWN_LINES = 3;
/** Microseconds after which what it printed is about something else. */
const SAME_FAILURE = 15e6;
/** Such as `[0:01:02.345] [812] ERROR V4L2 v4l2_videodevice.cpp:1248 `. */
const LOG_PREFIX = /^\[[\d:.]+\] \[\d+\] +[A-Z]+ +\S+ +\S+:\d+ +/;

function environment(): NodeJS.ProcessEnv {
  const { LD_PRELOAD = '', ...inherited } = process.env;
  // Under libcamerify, its V4L2 layer would answer libcamera's own ioctls.
  const preloaded = LD_PRELOAD.split(/[: ]/).filter((name) => !name.includes('v4l2-compat'));
  return { LIBCAMERA_LOG_LEVELS: '*:ERROR', ...inherited, LD_PRELOAD: preloaded.join(':') };
}

/** Building it again does not help if the system is short of descriptors or memory. */
function spawnError({ code = 'EIO', message }: NodeJS.ErrnoException, path: string): Error {
  const reason = "libcamera's helper cannot be started";
  if (['ENOENT', 'EACCES', 'ENOEXEC'].includes(code)) return needsSetup(`${reason} (${message})`);
  return new V4l2Error(code, reason, { syscall: 'spawn', path });
}

export class HelperProcess {
  /** How it ended, or the error if it has to be built again. */
  readonly ended: Promise<string | Error>;
  readonly #child: ChildProcess;
  #exited = false;
  #stderr = '';
  #printedAt = -Infinity;

  constructor(socket: number) {
    const path = helperPath();
    if (!existsSync(path)) throw notBuilt();
    // In a process group of its own, it and libcamera's children do not get the terminal's Ctrl-C.
    const child = (this.#child = spawn(path, [], {
      stdio: [socket, 'ignore', 'pipe'],
      env: environment(),
      detached: true,
    }));
    child.unref();
    (child.stderr as Partial<Socket> | null)?.unref?.();
    const showsLog = process.env.LIBCAMERA_LOG_LEVELS !== undefined;
    child.stderr?.setEncoding('utf8').on('error', ignore);
    child.stderr?.on('data', (text: string) => {
      if (showsLog) process.stderr.write(text);
      this.#stderr = (this.#recentLog + text).slice(-KEPT_CHARACTERS);
      this.#printedAt = now();
    });
    child.on('exit', () => {
      this.#kill();
      this.#exited = true;
    });
    this.ended = new Promise((resolve) => {
      child.on('error', (error) => resolve(spawnError(error, path)));
      child.on('close', (status, signal) => {
        const changed = 'libcamera has changed since its helper was built';
        if (status === OUTDATED) resolve(needsSetup(this.withLog(changed)));
        else resolve(`libcamera's helper ended with ${signal ?? `status ${status ?? ''}`}`);
      });
    });
  }

  /** A reason, with the last lines that libcamera has printed. */
  withLog(reason: string): string {
    const lines = stripVTControlCharacters(this.#recentLog)
      .split('\n')
      .map((line) =>
        line
          .replace(LOG_PREFIX, '')
          .replace(/\p{Cc}/gu, ' ')
          .trim(),
      )
      .filter((line) => line !== '');
    const last = [...new Set(lines)].slice(-SHOWN_LINES);
    return last.length > 0 ? `${reason} (${last.join('; ')})` : reason;
  }

  /** Resolves once it is gone, and with it its hold on the camera. */
  async end(): Promise<void> {
    this.#kill();
    await within(EXIT_MS, this.ended);
  }

  get #recentLog(): string {
    return now() - this.#printedAt < SAME_FAILURE ? this.#stderr : '';
  }

  #kill(): void {
    const { pid } = this.#child;
    if (pid === undefined || this.#exited) return;
    try {
      process.kill(-pid, 'SIGKILL');
    } catch {
      // No process of its group is left, or this runtime has not given it a group.
      this.#child.kill('SIGKILL');
    }
  }
}
