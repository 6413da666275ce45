import type { BigIntStats } from 'node:fs';
import { lstat, rm } from 'node:fs/promises';
import { extname } from 'node:path';
import { hasCode, toError } from '../util/errors';
import { Fifo } from '../util/fifo';
import { ignore } from '../util/waiting';
import type { Segment, SegmentOptions } from './options';
import { OutputFile } from './output-file';
import type { SegmentCalls } from './segment-calls';

export interface SegmentsSetup extends SegmentOptions {
  location: string;
  onFailure(error: Error): void;
}

interface KeptFile {
  readonly path: string;
  readonly identity: BigIntStats | undefined;
}

/** In UTC, so that names sort by time all year. FAT takes no colons. */
export function segmentPath(location: string, start: Date): string {
  const type = extname(location);
  return `${location.slice(0, -type.length)}-${start.toISOString().replaceAll(':', '-')}${type}`;
}

const identify = (path: string): Promise<BigIntStats | undefined> =>
  lstat(path, { bigint: true }).catch(ignore);

/** A new file may be given the inode of one that has just been removed. */
const isSameFile = (a: BigIntStats | undefined, b: BigIntStats | undefined): boolean =>
  a !== undefined &&
  (['dev', 'ino', 'size', 'mtimeNs'] as const).every((key) => a[key] === b?.[key]);

/** The names of a recording's files, and what happens to each once it is finished. */
export class Segments {
  readonly #kept = new Fifo<KeptFile>();
  #retention: Promise<void> = Promise.resolve();

  constructor(
    private readonly setup: SegmentsSetup,
    private readonly calls: SegmentCalls,
  ) {}

  /** A clock that was set back can give a name twice. The later file then takes the next millisecond. */
  async create(date: Date): Promise<{ path: string; start: Date; file: OutputFile }> {
    for (let start = date; ; start = new Date(start.getTime() + 1)) {
      const path = segmentPath(this.setup.location, start);
      try {
        return { path, start, file: await OutputFile.create(path) };
      } catch (error) {
        if (!hasCode(error, 'EEXIST')) throw error;
      }
    }
  }

  /** Where it is to end. A late cut makes the next file shorter, so that lateness does not add up. */
  cutAfter(position: number): number {
    const { duration } = this.setup;
    return (Math.floor(Math.round(position) / duration) + 1) * duration;
  }

  add(segment: Segment): void {
    const identity = identify(segment.path);
    const fail = (error: unknown): void => this.setup.onFailure(toError(error));
    const reported = this.calls.add(segment, identity).then(() => true, fail);
    this.#retention = this.#retention
      .then(async () => {
        if (await reported) await this.#retain({ path: segment.path, identity: await identity });
      })
      .catch(fail);
  }

  /** Resolves when all that are finished have been reported and the surplus deleted, or a call is overdue. */
  async settled(): Promise<void> {
    if (await this.calls.settled()) await this.#retention;
  }

  async #retain(file: KeptFile): Promise<void> {
    const { keep = Infinity } = this.setup;
    if (keep < Infinity) this.#kept.push(file);
    const oldest = this.#kept.length > keep ? this.#kept.shift() : undefined;
    // What somebody has put in its place, or has changed, is no longer ours to delete.
    if (oldest && isSameFile(oldest.identity, await identify(oldest.path)))
      await rm(oldest.path, { force: true });
  }
}
