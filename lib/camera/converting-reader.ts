import { availableParallelism } from 'node:os';
import { checkFormat, needsDecoder, isJpeg } from '../format/fourcc';
import type { TargetFormat } from '../format/names';
import type { Frame } from '../frame/frame';
import { type PictureOptions, pictureSchema } from '../image/options';
import { targetSamples } from '../image/packings';
import { hasCode, toError } from '../util/errors';
import { type Check, checkOptions, isObject } from '../util/validate';
import { ignore } from '../util/waiting';
import {
  type FramesOptions,
  Reader,
  type ReaderOptions,
  type SharedCapture,
  type WaitOptions,
} from './reader';

/** A format to convert to, and what to do to the picture on the way. */
export interface Conversion extends PictureOptions {
  format: TargetFormat;
}

/** How a loop gets its frames, and in what format. */
export interface ConvertedFramesOptions extends FramesOptions {
  /** Gives owned frames in this format, in order, whatever the camera's is. Several JPEGs are decoded at once. */
  convert?: TargetFormat | Conversion | undefined;
}

export const checkTargetFormat: Check<string> = (value, name) => {
  const fourcc = checkFormat(value, name);
  targetSamples(fourcc);
  return fourcc;
};

export const checkConversion: Check<Conversion> = (value, name) => {
  if (!isObject(value)) return { format: checkTargetFormat(value, name) };
  const { format, ...options } = checkOptions(
    value,
    { format: checkFormat, ...pictureSchema },
    name,
  );
  return { ...options, format: checkTargetFormat(format, `${name}.format`) };
};

/** One consumer's frames: from the camera itself, or from its decoder. */
export interface FrameReader extends Pick<Reader, 'next' | 'return' | 'start' | 'update'> {
  /** Called when it ends, whether or not it is being read. */
  onEnd?: (() => void) | undefined;
}

/** A reader that has just been given its first frame of compressed video. */
export interface Handover {
  readonly reader: FrameReader;
  readonly first: Frame;
}

/** A camera's way to pictures of its compressed video. */
export interface DecoderAccess {
  /** Whether its present format is such. */
  isNeeded(): boolean;
  open(options: FramesOptions, handover?: Handover): FrameReader;
}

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
export class ConvertingReader implements FrameReader {
  /** Called when no more frames will be read, whatever the reason. */
  onEnd: (() => void) | undefined;
  readonly #convert: (frame: Frame) => Promise<Frame>;
  /** It is opened at its first use, and replaced by the decoder's once the format needs that. */
  #reader: FrameReader | undefined;
  /**
   * The conversions that have started, oldest first. They resolve with `Failed` and never reject.
   */
  readonly #started: Promise<Frame | Failed>[] = [];
  /** How many conversions may have started while nobody is waiting. */
  #ahead = 0;
  #reading: Promise<void> | undefined;
  #ended = false;
  #failure: Error | undefined;

  constructor(
    private readonly capture: SharedCapture,
    private readonly decoder: DecoderAccess | undefined,
    private options: ReaderOptions,
    { format, ...picture }: Conversion,
  ) {
    this.#convert = (frame) => frame.convert(format, picture);
  }

  get #cancelled(): boolean {
    return this.capture.closed || this.options.signal?.aborted === true;
  }

  [Symbol.asyncIterator](): this {
    return this;
  }

  async start(): Promise<void> {
    if (!this.#ended) await this.#open().start();
  }

  update(changes: WaitOptions): void {
    this.options = { ...this.options, ...changes };
    this.#reader?.update(changes);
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
        this.capture.meter.delivered--;
        this.capture.meter.dropped++;
      } else {
        await this.return();
        this.#failure = outcome.error;
      }
    }
    if (this.#failure) throw this.#failure;
    return { done: true, value: undefined };
  }

  async return(): Promise<IteratorReturnResult<undefined>> {
    this.#end();
    this.#started.length = 0;
    await this.#reader?.return();
    return { done: true, value: undefined };
  }

  cancel(): void {
    this.return().catch(ignore);
  }

  #open(): FrameReader {
    const { capture, decoder, options } = this;
    if (this.#reader) return this.#reader;
    return this.#use(
      decoder?.isNeeded()
        ? decoder.open(options)
        : new Reader(capture, { ...options, zeroCopy: true }),
    );
  }

  #use(reader: FrameReader): FrameReader {
    reader.onEnd = () => (this.#reader === reader ? this.onEnd?.() : undefined);
    return (this.#reader = reader);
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
    return (this.#reading ??= this.#nextPicture().then(
      (frame) => {
        this.#reading = undefined;
        if (frame) this.#start(frame);
        else this.#end();
      },
      (error: unknown) => {
        this.#reading = undefined;
        this.#failure ??= toError(error);
        this.#end();
      },
    ));
  }

  async #nextPicture(): Promise<Frame | undefined> {
    const reader = this.#open();
    const { value } = await reader.next();
    if (!value || !this.decoder || !needsDecoder(value.fourcc)) return value;
    if (this.#ended) return undefined;
    if (this.options.latest) {
      // It drops frames, which a decoder cannot do without.
      this.#use(this.decoder.open(this.options));
      await reader.return();
    } else this.#use(this.decoder.open(this.options, { reader, first: value }));
    return this.#nextPicture();
  }

  #start(frame: Frame): void {
    if (this.#ended) return frame.release();
    const failed = (error: unknown): Failed => ({ error: toError(error), dropped: frame.dropped });
    this.#started.push(this.#convert(frame).catch(failed));
    // A frame that was decoded ahead would no longer be the newest, and only JPEGs use other threads.
    this.#ahead = isJpeg(frame.fourcc) && !this.options.latest ? decodesAtOnce() : 0;
    frame.release();
    this.#readAhead();
  }

  #end(): void {
    this.#ended = true;
    this.onEnd?.();
  }
}
