import { hasCode, toError } from '../util/errors';
import type { Segment, SegmentOptions } from './options';
import { OutputFile } from './output-file';
import { identify, Retention, segmentPath } from './retention';
import type { SegmentCalls } from './segment-calls';

export interface SegmentsSetup extends SegmentOptions {
  location: string;
  onFailure(error: Error): void;
}

/** The names of a recording's files, and what happens to each once it is finished. */
export class Segments {
  readonly #retention: Retention;

  constructor(
    private readonly setup: SegmentsSetup,
    private readonly calls: SegmentCalls,
  ) {
    this.#retention = new Retention(setup.location, setup, (error) => setup.onFailure(error));
  }

  /** Call before the first is made. */
  start(): Promise<void> {
    return this.#retention.start();
  }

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
    this.#retention.add(segment.path, identity, reported);
  }

  /** Resolves when all that are finished have been reported and the surplus deleted, or a call is overdue. */
  async settled(): Promise<void> {
    const reported = await this.calls.settled();
    const pruning = this.#retention.close();
    if (reported) await pruning;
  }
}
