import { availableParallelism } from 'node:os';
import { checkFormat, isJpeg } from '../format/fourcc';
import type { Frame } from '../frame/frame';
import { type PictureOptions, pictureSchema } from '../image/options';
import { targetSamples } from '../image/packings';
import { hasCode, toError } from '../util/errors';
import type { ItemSource } from '../util/iterator';
import { type Check, checkOptions, isObject } from '../util/validate';
import { type FramesOptions, Reader, type SharedCapture } from './reader';

/** A format to convert to, and what to do to the picture on the way. */
export interface Conversion extends PictureOptions {
  format: string;
}

/** How a loop gets its frames, and in what format. */
export interface ConvertedFramesOptions extends FramesOptions {
  /** Gives owned frames in this format, in order. Several JPEGs are decoded at once. */
  convert?: string | Conversion | undefined;
}

export const checkConversion: Check<Conversion> = (value, name) => {
  const { format, ...options } = isObject(value)
    ? checkOptions(value, { format: checkFormat, ...pictureSchema }, name)
    : { format: checkFormat(value, name) };
  const fourcc = checkFormat(format, `${name}.format`);
  targetSamples(fourcc);
  return { ...options, format: fourcc };
};

/** A frame that could not be converted, and how many were lost before it. */
interface Failed {
  readonly error: Error;
  readonly dropped: number;
}

/**
 * The most unreadable frames in a row that are skipped. Beyond that the camera is at fault, and the
 * loop fails.
 */
export const MAX_SKIPPED = 30;

const isFaultOfFrame = (error: Error): boolean =>
  hasCode(error, 'ERR_INVALID_JPEG') || hasCode(error, 'ERR_FRAME_TOO_SHORT');

/**
 * One decode for each core and one more in line, leaving one thread of libuv's pool free for other
 * work.
 */
function decodesAtOnce(): number {
  const threads = Number(process.env.UV_THREADPOOL_SIZE) || 4;
  return Math.max(1, Math.min(availableParallelism() + 1, threads - 1, 8));
}

/** A reader whose frames are converted, some of them before they are asked for. */
export class ConvertingReader implements ItemSource<Frame> {
  readonly #capture: SharedCapture;
  readonly reader: Reader;
  readonly #convert: (frame: Frame) => Promise<Frame>;
  /**
   * The conversions that have started, oldest first. They resolve with `Failed` and never reject.
   */
  readonly #started: Promise<Frame | Failed>[] = [];
  /** How many conversions may have started while nobody is waiting. */
  #ahead = 0;
  #reading: Promise<void> | undefined;
  #ended = false;
  #failure: Error | undefined;

  constructor(capture: SharedCapture, options: FramesOptions, { format, ...picture }: Conversion) {
    this.#capture = capture;
    this.reader = new Reader(capture, { ...options, zeroCopy: true });
    this.#convert = (frame) => frame.convert(format, picture);
  }

  get #cancelled(): boolean {
    return this.#capture.closed || this.reader.options.signal?.aborted === true;
  }

  async next(): Promise<IteratorResult<Frame, undefined>> {
    for (let skipped = 0, lost = 0; ; skipped++) {
      const outcome = await this.#take();
      if (!outcome) break;
      if ('fourcc' in outcome) {
        const value = Object.assign(outcome, { dropped: outcome.dropped + lost });
        return { done: false, value };
      }
      if (isFaultOfFrame(outcome.error) && skipped < MAX_SKIPPED) {
        lost += 1 + outcome.dropped;
        this.#capture.meter.delivered--;
        this.#capture.meter.dropped++;
      } else {
        await this.stop();
        this.#failure = outcome.error;
      }
    }
    if (this.#failure) throw this.#failure;
    return { done: true, value: undefined };
  }

  /** The oldest conversion's outcome, or nothing at the end. */
  async #take(): Promise<Frame | Failed | undefined> {
    for (;;) {
      while (this.#started.length === 0 && !this.#ended) await this.#read();
      if (this.#started.length === 0) return undefined;
      const outcome = await this.#started[0];
      // The list is empty if it was stopped meanwhile.
      if (!this.#started.shift() || this.#cancelled) continue;
      this.#readAhead();
      return outcome;
    }
  }

  #readAhead(): void {
    if (this.#started.length < this.#ahead && !this.#ended) void this.#read();
  }

  /** Only one read runs at a time, because each `next` releases the borrowed frame before it. */
  #read(): Promise<void> {
    return (this.#reading ??= this.reader.next().then(
      ({ value }) => {
        this.#reading = undefined;
        if (value) this.#start(value);
        else this.#ended = true;
      },
      (error: unknown) => {
        this.#reading = undefined;
        this.#ended = true;
        this.#failure ??= toError(error);
      },
    ));
  }

  #start(frame: Frame): void {
    if (this.#ended) return frame.release();
    const failed = (error: unknown): Failed => ({ error: toError(error), dropped: frame.dropped });
    this.#started.push(this.#convert(frame).catch(failed));
    // A frame that was decoded ahead would no longer be the newest, and only JPEGs use other threads.
    this.#ahead = isJpeg(frame.fourcc) && !this.reader.options.latest ? decodesAtOnce() : 0;
    frame.release();
    this.#readAhead();
  }

  stop(): Promise<unknown> {
    this.#ended = true;
    this.#started.length = 0;
    return this.reader.return();
  }
}
