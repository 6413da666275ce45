import type { BigIntStats } from 'node:fs';
import { lstat, rm } from 'node:fs/promises';
import { extname } from 'node:path';
import { callUser } from '../util/callbacks';
import { hasCode, toError } from '../util/errors';
import { Fifo } from '../util/fifo';
import { Condition, ignore } from '../util/waiting';
import type { Segment, SegmentOptions } from './options';
import { OutputFile } from './output-file';

export interface SegmentsSetup extends SegmentOptions {
  location: string;
  onSegment: ((segment: Segment) => unknown) | undefined;
  onFailure(error: Error): void;
}

/** With this many files waiting for `onSegment`, the user is warned that none is being deleted. */
const MANY_WAITING = 10;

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
  readonly #kept = new Fifo<{ path: string; identity: BigIntStats | undefined }>();
  /** The finished files that `onSegment` has not been called for. */
  readonly #waiting = new Fifo<{ segment: Segment; identity: Promise<BigIntStats | undefined> }>();
  readonly #changed = new Condition();
  #busy = false;

  constructor(private readonly setup: SegmentsSetup) {}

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
    this.#waiting.push({ segment, identity: identify(segment.path) });
    if (this.#waiting.length === MANY_WAITING) {
      const reason = `${MANY_WAITING} finished files are waiting for it, and keep deletes none of them`;
      process.emitWarning(`onSegment has not settled; ${reason}`, { code: 'VIDEOBUF_CALLBACK' });
    }
    if (!this.#busy) void this.#report();
  }

  /** Resolves when all that are finished have been reported, and the surplus deleted. */
  async settled(signal: AbortSignal): Promise<void> {
    await this.#changed.until(() => !this.#busy, signal).catch(ignore);
    // It has given up on a call that may be waiting for the recording itself.
    for (const { segment } of this.#waiting.drain())
      callUser(this.setup.onSegment, segment, (error) => this.setup.onFailure(error));
  }

  async #report(): Promise<void> {
    const { keep = Infinity, onSegment } = this.setup;
    this.#busy = true;
    for (let next; (next = this.#waiting.shift());) {
      try {
        const identity = await next.identity;
        await onSegment?.(next.segment);
        if (keep < Infinity) this.#kept.push({ path: next.segment.path, identity });
        const oldest = this.#kept.length > keep ? this.#kept.shift() : undefined;
        // What somebody has put in its place, or has changed, is no longer ours to delete.
        if (oldest && isSameFile(oldest.identity, await identify(oldest.path)))
          await rm(oldest.path, { force: true });
      } catch (error) {
        this.setup.onFailure(toError(error));
      }
    }
    this.#busy = false;
    this.#changed.notify();
  }
}
