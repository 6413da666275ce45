import { randomBytes } from 'node:crypto';
import {
  access,
  chmod,
  constants,
  lstat,
  realpath,
  rename,
  rm,
  stat,
  writeFile,
} from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { hasCode, V4l2Error } from '../util/errors';
import { withRemedy } from '../util/remedies';
import { ignore } from '../util/waiting';

const existsError = (path: string): Error =>
  withRemedy(
    (terms) => `the file exists; ${terms.overwrite} replaces it`,
    (reason) => new V4l2Error('EEXIST', reason, { path }),
  );

/** A file being written, which takes the place of an old one only once it is worth having. */
export class OutputFile {
  /** It is no device or pipe, so it can be written again from its start. */
  regular = true;
  #settled: Promise<void> | undefined;

  private constructor(
    /** Where to write. */
    readonly path: string,
    private readonly destination: string,
  ) {}

  /** Fails now for what is already known to be in the way, before a camera is started. */
  static async check(path: string, overwrite = false): Promise<void> {
    if (!(await lstat(path).catch(ignore))) return access(dirname(path), constants.W_OK);
    if (!overwrite) throw existsError(path);
    if ((await stat(path)).isDirectory()) throw new V4l2Error('EISDIR', 'it is a folder', { path });
    // Renaming would get round a file's being read-only.
    await access(path, constants.W_OK);
  }

  static async create(path: string, overwrite = false): Promise<OutputFile> {
    try {
      await writeFile(path, '', { flag: 'wx' });
      return new OutputFile(path, path);
    } catch (error) {
      if (!hasCode(error, 'EEXIST')) throw error;
      if (!overwrite) throw existsError(path);
    }
    const old = await stat(path);
    // A device or a named pipe is written to as it is, and never removed.
    if (!old.isFile()) return new OutputFile(path, path).#kept();
    const destination = await realpath(path);
    const beside = join(dirname(destination), `videobuf-${randomBytes(6).toString('hex')}.part`);
    await writeFile(beside, '', { flag: 'wx', mode: old.mode });
    // The umask may have taken some of the old file's permissions. FAT has none to set.
    await chmod(beside, old.mode).catch(ignore);
    return new OutputFile(beside, destination);
  }

  get replaces(): boolean {
    return this.path !== this.destination;
  }

  /** Puts it in place. Whoever has it open goes on writing to it there. */
  keep(): Promise<void> {
    return (this.#settled ??= rename(this.path, this.destination));
  }

  /** Removes it, unless it has been kept. */
  discard(): Promise<void> {
    return (this.#settled ??= rm(this.path, { force: true }));
  }

  #kept(): this {
    this.#settled = Promise.resolve();
    this.regular = false;
    return this;
  }
}
