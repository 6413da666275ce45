import { execFile } from 'node:child_process';
import { createRequire } from 'node:module';
import { basename, join } from 'node:path';
import { abortError, codedError } from '../util/errors';

/** The lab's files that are not TypeScript. */
export const ASSETS = join(__dirname, '../../scripts/lab');

type HostTask = 'guest' | 'arm64Guest' | 'download' | 'modules' | 'udev';

const packages = createRequire(__filename)(join(ASSETS, 'packages.js')) as {
  locate(name: string): string | undefined;
  missingPackages(jobs: readonly HostTask[]): string[];
  installLine(names: readonly string[]): string;
};

/** What the slow parts of set-up share. */
export interface SetupContext {
  signal: AbortSignal | undefined;
  onProgress: (message: string) => void;
  /** For lists of packages other than the system's. */
  aptOptions?: readonly string[];
}

/** The lab cannot run on this system as it is. */
export function unavailable(reason: string, cause?: unknown): Error {
  return codedError('ERR_LAB_UNAVAILABLE', reason, cause === undefined ? undefined : { cause });
}

/** Throws unless this system can do these jobs, naming every package that it lacks. */
export function requireHost(...jobs: HostTask[]): void {
  if (process.platform !== 'linux' || process.arch !== 'x64') {
    const here = `${process.platform} on ${process.arch}`;
    throw unavailable(`the kernel lab needs Linux on x64, and this is ${here}`);
  }
  const missing = packages.missingPackages(jobs);
  if (missing.length > 0) {
    throw unavailable(
      `the kernel lab needs system packages that are missing: ${packages.installLine(missing)}`,
    );
  }
}

export const hasProgram = (name: string): boolean => packages.locate(name) !== undefined;

/**
 * A program's path. If it is not installed, its bare name, so that spawning it gives a clear error.
 */
export function programPath(name: string): string {
  return packages.locate(name) ?? name;
}

interface ProgramOptions {
  signal: AbortSignal | undefined;
  cwd?: string;
  variables?: Readonly<Record<string, string>>;
}

/** Runs a program and returns its output. If it fails, the error includes the end of its stderr. */
export function runProgram(
  name: string,
  args: readonly string[],
  { signal, cwd, variables }: ProgramOptions,
): Promise<string> {
  // Nothing of the caller's build (MAKEFLAGS, CC, CFLAGS) may reach a kernel build, and output is
  // parsed, so it must not be translated.
  const inherited = Object.entries(process.env).filter(([key]) =>
    /^(PATH|HOME|TMPDIR|APT_CONFIG|\w+_proxy)$/i.test(key),
  );
  const env = { ...Object.fromEntries(inherited), ...variables, LC_ALL: 'C' };
  return new Promise((resolve, reject) => {
    const options = { cwd, env, signal, maxBuffer: 64 << 20 };
    execFile(programPath(name), args, options, (error, stdout, stderr) => {
      if (signal?.aborted) reject(abortError(signal));
      else if (!error) resolve(stdout);
      else {
        const details = lastLines(stderr, 15) || error.message;
        reject(codedError('ERR_LAB_SETUP', `${basename(name)} failed: ${details}`));
      }
    });
  });
}

export function lastLines(text: string, count: number): string {
  return text.trim().split(/\r?\n/).slice(-count).join('\n');
}
