// Finding FFmpeg, and asking it short questions.
import { execFile } from 'node:child_process';
import { access, constants, stat } from 'node:fs/promises';
import { delimiter, join } from 'node:path';
import { codedError } from '../util/errors';
import { withRemedy } from '../util/remedies';
import { ignore } from '../util/waiting';

const TRIAL_MS = 30_000;

/** The error for an FFmpeg that cannot be started. */
export function ffmpegAbsent(task: string, program: string, code = 'unknown error'): Error {
  const why = code === 'ENOENT' ? 'was not found' : `could not be started (${code})`;
  return withRemedy(
    (terms) =>
      `${task} needs FFmpeg, and '${program}' ${why}; install it, as with "sudo apt-get install ffmpeg", or give its path in ${terms.ffmpegOption}`,
    (message) => codedError('ERR_FFMPEG_UNAVAILABLE', message),
  );
}

/** Throws unless there is such a program. It is not run, which would delay every start. */
export async function checkProgram(task: string, program: string): Promise<void> {
  const folders = (process.env.PATH ?? '/usr/bin:/bin').split(delimiter);
  let code = 'ENOENT';
  for (const path of program.includes('/') ? [program] : folders.map((at) => join(at, program))) {
    // Node's permission model may let a program be run, and not be looked at.
    if ((process as Partial<typeof process>).permission?.has('fs.read', path) === false) return;
    const found = await stat(path).catch(ignore);
    if (found?.isFile() && (await access(path, constants.X_OK).then(() => true, ignore))) return;
    if (found) code = 'EACCES';
  }
  throw ffmpegAbsent(task, program, code);
}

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
