// Which finished segments are deleted, and when.
import type { BigIntStats } from 'node:fs';
import { lstat, readdir, rm } from 'node:fs/promises';
import { basename, dirname, extname, join } from 'node:path';
import { clearTimeout, now, setTimeout } from '../util/clock';
import { toError } from '../util/errors';
import { ignore, Serial } from '../util/waiting';
import type { SegmentOptions } from './options';

/** The system's clock may be set, which changes the age of an earlier run's files. */
const AGE_CHECK_MS = 60_000;
/** An earlier run may have made longer segments than this one. */
const LONGEST_EARLIER_MS = 86_400_000;

/** In UTC, so that names sort by time all year. FAT takes no colons. */
export function segmentPath(location: string, start: Date): string {
  const type = extname(location);
  return `${location.slice(0, -type.length)}-${start.toISOString().replaceAll(':', '-')}${type}`;
}

/** The time that a file's name states, if it is exactly that of one of this target's segments. */
function startOf(location: string, name: string): Date | undefined {
  const type = extname(location);
  const stamp = name.slice(basename(location, type).length + 1, -type.length);
  const start = new Date(stamp.replace(/T(\d\d)-(\d\d)-/, 'T$1:$2:'));
  const isValid = !Number.isNaN(start.getTime());
  return isValid && basename(segmentPath(location, start)) === name ? start : undefined;
}

export const identify = (path: string): Promise<BigIntStats | undefined> =>
  lstat(path, { bigint: true }).catch(ignore);

/** A new file may be given the inode of one that has just been removed. */
const isSameFile = (a: BigIntStats | undefined, b: BigIntStats | undefined): boolean =>
  a !== undefined &&
  (['dev', 'ino', 'size', 'mtimeNs'] as const).every((key) => a[key] === b?.[key]);

interface KeptFile {
  readonly path: string;
  /** It is cleared once the file is found to be gone or changed, and is then no longer ours to count or delete. */
  identity: BigIntStats | undefined;
  /** Milliseconds since it was finished. */
  age(): number;
}

const sizeOf = ({ identity }: KeptFile): number => Number(identity?.size ?? 0);

export class Retention {
  /** Oldest first. */
  #kept: KeptFile[] = [];
  readonly #serial = new Serial();
  #timer: NodeJS.Timeout | undefined;
  #closed = false;

  constructor(
    private readonly location: string,
    private readonly options: SegmentOptions,
    private readonly onFailure: (error: Error) => void,
  ) {}

  get #isLimited(): boolean {
    const { keep = Infinity, maxBytes = Infinity, maxAge = Infinity } = this.options;
    return Math.min(keep, maxBytes, maxAge) < Infinity;
  }

  /** With `existing`, takes over the segments of earlier runs. Call it before the first is made. */
  start(): Promise<void> {
    return this.#serial.run(async () => {
      if (!this.options.existing || !this.#isLimited) return;
      const folder = dirname(this.location);
      const found = (await readdir(folder)).sort().flatMap((name) => {
        const start = startOf(this.location, name)?.getTime();
        return start === undefined ? [] : [{ path: join(folder, name), start }];
      });
      const longest = Math.max(this.options.duration, LONGEST_EARLIER_MS);
      for (const [index, { path, start }] of found.entries()) {
        const identity = await identify(path);
        if (!identity?.isFile()) continue;
        // A file ends at its last change, unless it has been copied since.
        const latest = Math.min(found[index + 1]?.start ?? Infinity, start + longest);
        const end = Math.min(Number(identity.mtimeMs), latest);
        this.#kept.push({ path, identity, age: () => Date.now() - end });
      }
      await this.#prune();
    });
  }

  /** A file has been finished. It counts once `ready` gives true, and those after it wait for that. */
  add(path: string, identity: Promise<BigIntStats | undefined>, ready: Promise<unknown>): void {
    // A machine without a clock of its own may be set from 1970 to today meanwhile.
    const finished = now();
    const age = (): number => (now() - finished) / 1000;
    this.#later(async () => {
      if (!(await ready) || !this.#isLimited) return;
      this.#kept.push({ path, identity: await identity, age });
      await this.#prune();
    });
  }

  /** Files no longer expire. Resolves once those that have been added are dealt with. */
  close(): Promise<void> {
    this.#closed = true;
    clearTimeout(this.#timer);
    return this.#serial.run(ignore);
  }

  #later(task: () => Promise<void>): void {
    this.#serial.run(task).catch((error: unknown) => this.onFailure(toError(error)));
  }

  async #prune(): Promise<void> {
    const { keep = Infinity, maxBytes = Infinity, maxAge = Infinity } = this.options;
    const total = (): number => this.#kept.reduce((sum, file) => sum + sizeOf(file), 0);
    // What the user has moved away takes no room.
    if (total() > maxBytes) for (const file of this.#kept) await this.#verify(file);
    let [count, bytes] = [this.#kept.length, total()];
    const staying: KeptFile[] = [];
    for (const file of this.#kept) {
      const isSurplus = count > keep || (bytes > maxBytes && file !== this.#kept.at(-1));
      if (isSurplus || file.age() >= maxAge) {
        [count, bytes] = [count - 1, bytes - sizeOf(file)];
        if (await this.#verify(file)) await rm(file.path, { force: true });
      } else if (file.identity || keep < Infinity) staying.push(file);
    }
    this.#kept = staying;
    clearTimeout(this.#timer);
    if (this.#closed || maxAge === Infinity || staying.length === 0) return;
    const oldest = staying.reduce((most, file) => Math.max(most, file.age()), -Infinity);
    const wait = Math.max(Math.min(maxAge - oldest, AGE_CHECK_MS), 1);
    this.#timer = setTimeout(() => this.#later(() => this.#prune()), wait).unref();
  }

  async #verify(file: KeptFile): Promise<boolean> {
    if (file.identity && !isSameFile(file.identity, await identify(file.path)))
      file.identity = undefined;
    return file.identity !== undefined;
  }
}
