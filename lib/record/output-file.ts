import { randomBytes } from 'node:crypto';
import {
  access,
  constants,
  type FileHandle,
  lstat,
  open,
  realpath,
  rename,
  rm,
  stat,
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
  #settled: Promise<void> | undefined;

  private constructor(
    /** Where to write. */
    readonly path: string,
    private readonly destination: string,
    /** It follows the file if that is moved. A device or a pipe has none. */
    readonly handle?: FileHandle,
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
      return new OutputFile(path, path, await open(path, 'wx+'));
    } catch (error) {
      if (!hasCode(error, 'EEXIST')) throw error;
      if (!overwrite) throw existsError(path);
    }
    const old = await stat(path);
    // A device or a named pipe is written to as it is, and never removed.
    if (!old.isFile()) return new OutputFile(path, path);
    const destination = await realpath(path);
    const beside = join(dirname(destination), `videobuf-${randomBytes(6).toString('hex')}.part`);
    const handle = await open(beside, 'wx+', old.mode);
    // The umask may have taken some of the old file's permissions. FAT has none to set.
    await handle.chmod(old.mode).catch(ignore);
    return new OutputFile(beside, destination, handle);
  }

  get replaces(): boolean {
    return this.path !== this.destination;
  }

  /** Its size. Throws if it has been deleted, since all that is written to it then is lost. */
  async measure(): Promise<number | undefined> {
    const found = await this.handle?.stat();
    // Some network file systems count no links.
    const named = async (path: string): Promise<boolean> =>
      (await stat(path).catch(ignore))?.ino === found?.ino;
    if (found?.nlink !== 0 || (await named(this.path)) || (await named(this.destination)))
      return found?.size;
    const reason = 'the file was deleted while it was being recorded';
    throw new V4l2Error('ENOENT', reason, { syscall: 'write', path: this.destination });
  }

  /** Puts it in place. Whoever has it open goes on writing to it there. */
  keep(): Promise<void> {
    return (this.#settled ??= this.replaces
      ? rename(this.path, this.destination)
      : Promise.resolve());
  }

  /** Removes it, unless it has been kept. */
  async close(): Promise<void> {
    if (!this.handle) return;
    await this.handle.close();
    await (this.#settled ??= rm(this.path, { force: true }));
  }
}
