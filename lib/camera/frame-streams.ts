import { WriteStream } from 'node:fs';
import { Socket } from 'node:net';
import { finished, Readable, type Writable } from 'node:stream';
import { toChunk } from '../frame/chunk-colors';
import { toError } from '../util/errors';
import { iterate } from '../util/iterator';
import { boolean, checkOptions, integer, isObject, matching } from '../util/validate';
import { Condition, ignore } from '../util/waiting';
import {
  checkConversion,
  type Conversion,
  type ConvertedFramesOptions,
  type ConvertingReader,
} from './converting-reader';
import { framesSchema, type Reader, type ReaderOptions, type SharedCapture } from './reader';

type OpenReader = (options: ReaderOptions, convert?: Conversion) => Reader | ConvertingReader;

/** How a camera feeds a stream. */
export interface StreamOptions extends Omit<ConvertedFramesOptions, 'zeroCopy'> {
  /** Ends after this many frames. */
  count?: number | undefined;
  /** Gives `Frame`s. Otherwise each chunk is the `data` of one frame. */
  objectMode?: boolean | undefined;
}

/** How a camera feeds a sink. */
export interface PipeOptions extends Omit<StreamOptions, 'objectMode'> {
  /** Ends the sink at the end. Default: true, except for standard output and error. */
  end?: boolean | undefined;
}

// eslint-disable-next-line @typescript-eslint/no-unused-vars -- whether to copy is not the caller's choice here
const { zeroCopy, ...readingSchema } = {
  ...framesSchema,
  convert: checkConversion,
  count: integer(1, Number.MAX_SAFE_INTEGER),
};

const checkSink = matching<Writable>(
  'a Writable',
  (value) =>
    isObject(value) && ['write', 'end', 'on'].every((name) => typeof value[name] === 'function'),
);

/** Once the camera is closed, a sink that has stalled is not waited for longer than this. */
export const FLUSH_TIMEOUT_MS = 2000;

export function createFrameStream(read: OpenReader, options: unknown): Readable {
  const given = checkOptions(options, { ...readingSchema, objectMode: boolean });
  const { count = Infinity, objectMode, convert, ...reading } = given;
  const reader = read({ ...reading, flowing: true }, convert);
  let left = count;
  // Always in object mode underneath, so that frames are never joined and only one is buffered.
  const stream: Readable = new Readable({
    objectMode: true,
    highWaterMark: 1,
    signal: reading.signal,
    read() {
      (left-- > 0 ? reader.next() : reader.return()).then(
        ({ value }) => stream.push(value ? (objectMode ? value : toChunk(value)) : null),
        (error: unknown) => stream.destroy(toError(error)),
      );
    },
    destroy(error, callback) {
      void reader.return().then(() => callback(error));
    },
  });
  // Node's own iterator is a generator, which lacks the guarantees that `iterate` documents.
  const nodeIterator = stream.iterator.bind(stream);
  stream[Symbol.asyncIterator] = stream.iterator = (iteration?: { destroyOnReturn?: boolean }) => {
    const chunks = nodeIterator(iteration);
    const stop = (): Promise<unknown> => {
      if (iteration?.destroyOnReturn === false) return Promise.resolve(chunks.return?.());
      stream.destroy();
      return reader.return();
    };
    return iterate({ next: () => chunks.next(), stop }) as typeof chunks;
  };
  return stream;
}

/**
 * Whether the sink is known to be finished with a chunk when it calls back. Others, subclasses too,
 * may keep it.
 */
function takesBorrowed(sink: Writable): boolean {
  return sink.constructor === Socket || sink.constructor === WriteStream || isStandard(sink);
}

const isStandard = (sink: Writable): boolean =>
  'fd' in sink && (sink === process.stdout || sink === process.stderr);

/**
 * A failed write also emits 'error', which would crash the process if our other listeners had gone.
 */
function expectError(sink: Writable): void {
  if (sink.closed) return;
  const forget = (): void => void sink.off('error', forget).off('close', forget);
  sink.on('error', forget).on('close', forget);
}

/** Keeps a promise in `flushing` until the sink has finished, failed or been destroyed. */
function trackFlush(sink: Writable, flushing: Set<Promise<void>>): void {
  const done = new Promise<void>((resolve) => {
    const detach = finished(sink, { readable: false }, () => {
      detach();
      flushing.delete(done);
      resolve();
    });
  });
  flushing.add(done);
}

/**
 * One write at a time. Frames that come meanwhile are dropped, oldest first. A failure is reported
 * at once, so the sink that it ends is left in `flushing`, for `close` to wait for.
 */
export async function pipeFrames(
  capture: SharedCapture,
  read: OpenReader,
  given: unknown,
  options: unknown,
  flushing: Set<Promise<void>>,
): Promise<void> {
  const sink = checkSink(given, 'writable');
  const {
    count = Infinity,
    end = !isStandard(sink),
    convert,
    ...reading
  } = checkOptions(options, { ...readingSchema, end: boolean });
  const borrows = takesBorrowed(sink);
  const reader = read({ ...reading, flowing: true, zeroCopy: borrows }, convert);
  const changed = new Condition();
  const state = {
    writing: false,
    readerEnded: false,
    sinkEnded: false,
    failure: undefined as Error | undefined,
  };
  const stopSink = (error?: Error | null): void => {
    state.sinkEnded = true;
    state.failure ??= error ?? undefined;
    reader.cancel();
    changed.notify();
  };
  reader.onEnd = () => {
    state.readerEnded = true;
    changed.notify();
  };
  const detach = finished(sink, { readable: false }, (error) => {
    detach();
    stopSink(error);
  });
  const flushed = (): boolean => state.sinkEnded || (!end && !state.writing);
  const waited = new AbortController();
  try {
    try {
      let written = 0;
      for await (const frame of reader) {
        if (capture.closed) break;
        frame.pin();
        state.writing = true;
        // A socket or a file has no use for the colour space.
        sink.write(borrows ? frame.data : toChunk(frame), (error) => {
          frame.release();
          state.writing = false;
          if (error) {
            expectError(sink);
            stopSink(error);
          }
          changed.notify();
        });
        await changed.until(() => !state.writing || state.readerEnded);
        if (++written === count) break;
      }
    } finally {
      if (end && !state.sinkEnded) sink.end();
    }
    capture.closing.wait(waited.signal).then(() => changed.notify(), ignore);
    await changed.until(() => flushed() || capture.closed, reading.signal);
    await changed.until(flushed, reading.signal, FLUSH_TIMEOUT_MS);
  } catch (error) {
    if (end && !state.sinkEnded) trackFlush(sink, flushing);
    throw error;
  } finally {
    waited.abort();
    // A sink that we have ended may still fail as it flushes, so its listeners stay until it
    // finishes.
    if (!end || state.sinkEnded) detach();
  }
  if (state.failure) throw state.failure;
}
