import { execFile } from 'node:child_process';
import { ignore } from '../util/waiting';

const TRIAL_MS = 30_000;

/** Runs FFmpeg for a moment, and gives what it printed, or `undefined` if it failed. */
export function attempt(
  program: string,
  words: readonly string[],
  input?: Buffer,
): Promise<string | undefined> {
  const all = ['-hide_banner', '-loglevel', 'error', ...words];
  const options = { timeout: TRIAL_MS, killSignal: 'SIGKILL', maxBuffer: 64 << 20 } as const;
  return new Promise((resolve) => {
    const child = execFile(program, all, options, (error, text) =>
      resolve(error ? undefined : text),
    );
    child.stdin?.on('error', ignore).end(input);
  });
}
