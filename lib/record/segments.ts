import type { BigIntStats } from 'node:fs';
import { lstat, rm } from 'node:fs/promises';
import { extname } from 'node:path';
import { now } from '../util/clock';
import { toError } from '../util/errors';
import { Fifo } from '../util/fifo';
import { ignore } from '../util/waiting';
import type { Segment, SegmentOptions } from './options';

export interface SegmentsSetup extends SegmentOptions {
  location: string;
  /** The time of the first frame, in microseconds of `now()`. */
  origin: number;
  onSegment: ((segment: Segment) => unknown) | undefined;
  onFailure(error: Error): void;
}

/** The calendar has been set if it has moved by more than this against the monotonic clock. */
const CLOCK_STEP_MS = 500;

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
  /** Resolves when all that are finished have been reported, and the surplus deleted. */
  settled: Promise<void> = Promise.resolve();
  readonly #kept = new Fifo<{ path: string; identity: BigIntStats | undefined }>();
  /** The date at the origin, in milliseconds. */
  #epoch = -Infinity;

  constructor(private readonly setup: SegmentsSetup) {}

  /** The file that begins this many milliseconds into the recording. */
  name(position: number): { path: string; start: Date } {
    const epoch = Math.round(Date.now() - (now() - this.setup.origin) / 1000);
    if (Math.abs(epoch - this.#epoch) > CLOCK_STEP_MS) this.#epoch = epoch;
    const start = new Date(this.#epoch + Math.round(position));
    return { path: segmentPath(this.setup.location, start), start };
  }

  /** Where it is to end. A late cut makes the next file shorter, so that lateness does not add up. */
  cutAfter(position: number): number {
    const { duration } = this.setup;
    return (Math.floor(Math.round(position) / duration) + 1) * duration;
  }

  add(segment: Segment): void {
    const { keep = Infinity, onSegment } = this.setup;
    const { path } = segment;
    const identified = identify(path);
    this.settled = this.settled
      .then(async () => {
        const identity = await identified;
        await onSegment?.(segment);
        if (keep < Infinity) this.#kept.push({ path, identity });
        const oldest = this.#kept.length > keep ? this.#kept.shift() : undefined;
        // What somebody has put in its place, or has changed, is no longer ours to delete.
        if (oldest && isSameFile(oldest.identity, await identify(oldest.path)))
          await rm(oldest.path, { force: true });
      })
      .catch((error: unknown) => this.setup.onFailure(toError(error)));
  }
}
