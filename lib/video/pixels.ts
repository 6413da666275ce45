// Gives a source pixels, whatever its format is now or becomes.
import type { Conversion } from '../camera/converting-reader';
import { isJpeg, needsDecoder } from '../format/fourcc';
import type { Frame } from '../frame/frame';
import { resolveGeometry } from '../image/geometry';
import { pictureOptionsOf } from '../image/options';
import { sourceSamples } from '../image/packings';
import { refuseRange } from '../image/plan';
import { unlessReleased } from '../source/camera-source';
import { DamageFilter } from '../source/damage';
import { scanAfter } from '../source/fields';
import {
  type FrameStream,
  type Source,
  type SourceInfo,
  Stage,
  through,
  type Tolerance,
} from '../source/source';
import { timeLapse } from '../source/time-lapse';
import { checkDecoding, type Decoding, DecodingStage } from './decoding';

const ALWAYS = (): boolean => true;

/** A stream with its last frame put back. */
class Unread extends Stage {
  constructor(
    input: FrameStream,
    private frame: Frame | undefined,
  ) {
    super(input);
  }

  override get backlog(): number {
    return super.backlog + (this.frame ? 1 : 0);
  }

  async next(): Promise<Frame | undefined> {
    const { frame } = this;
    this.frame = undefined;
    return frame ?? this.input.next();
  }
}

/** Until a frame needs a decoder, frames pass as they are, without a copy. */
class DecodeOnDemand extends Stage {
  #closed = false;

  constructor(
    input: FrameStream,
    private readonly info: SourceInfo,
    private tolerance: Tolerance,
    private readonly options: Decoding,
    private readonly isWanted = ALWAYS,
  ) {
    super(input);
  }

  get decodes(): boolean {
    return this.input instanceof DecodingStage;
  }

  override async start(): Promise<void> {
    const fourcc = this.isWanted() ? this.info.fourcc() : undefined;
    await Promise.all([super.start(), checkDecoding(fourcc, this.options)]);
  }

  async next(): Promise<Frame | undefined> {
    const frame = await this.input.next();
    if (!frame || !needsDecoder(frame.fourcc) || !this.isWanted()) return frame;
    if (this.#closed) return undefined;
    const { info, tolerance, options } = this;
    this.input = new DecodingStage(new Unread(this.input, frame), info, tolerance, options);
    return this.input.next();
  }

  override update(tolerance: Tolerance): void {
    super.update((this.tolerance = tolerance));
  }

  override close(): Promise<void> {
    this.#closed = true;
    return super.close();
  }
}

/** Its frames are owned. It counts those that are too damaged to convert. */
class ConvertingStage extends Stage {
  readonly #damage = new DamageFilter(() => this.tolerance);
  #converting = 0;
  #lost = 0;

  constructor(
    protected override input: DecodeOnDemand,
    private readonly info: SourceInfo,
    private tolerance: Tolerance,
    private readonly conversion: Conversion,
  ) {
    super(input);
  }

  override get backlog(): number {
    return super.backlog + this.#converting;
  }

  override get lost(): number {
    return super.lost + this.#lost;
  }

  async next(): Promise<Frame | undefined> {
    for (let frame; (frame = await this.input.next());) {
      this.#lost += frame.dropped;
      this.#converting = 1;
      const converting = this.#damage.attempt(this.#convert(frame));
      const result = await (this.info.camera ? converting.catch(unlessReleased) : converting);
      const dropped = this.#lost;
      [this.#converting, this.#lost] = [0, result ? 0 : dropped + 1];
      if (result) return Object.assign(result, { dropped });
    }
    return undefined;
  }

  override update(tolerance: Tolerance): void {
    super.update((this.tolerance = tolerance));
  }

  async #convert(frame: Frame): Promise<Frame> {
    const { format, ...picture } = this.conversion;
    const isFinal = this.input.decodes && frame.fourcc === format && !pictureOptionsOf(picture);
    return isFinal ? frame : frame.convert(format, picture);
  }
}

/**
 * A source whose frames `convert` takes. Each opening of it has a decoder of its own, if it needs
 * one. Compressed video passes as it is for as long as `isWanted` says no.
 */
export function decoded(source: Source, options: Decoding = {}, isWanted = ALWAYS): Source {
  const { info } = source;
  const changes: Partial<SourceInfo> = {
    fourcc: () => (needsDecoder(info.fourcc()) && isWanted() ? 'YU12' : info.fourcc()),
    encoded: () => !isWanted() && info.encoded?.() === true,
    needsPictures: info.needsPictures ?? false,
  };
  return through(
    source,
    changes,
    (input, read) => new DecodeOnDemand(input, info, read, options, isWanted),
  );
}

/**
 * At most `fps` frames a second, and all of the sound. None can be left out of compressed video, so that is decoded,
 * unless it comes from a camera that is slow enough already.
 */
export function limitRate(source: Source, fps: number, options: Decoding): Source {
  const { info } = source;
  const every = 1000 / fps;
  const isTooFast = (): boolean => !info.camera || info.period() < every;
  const thinned = timeLapse(decoded(source, options, isTooFast), every);
  return through(thinned, { sound: info.sound }, (stream) => stream);
}

/** Throws if it is known that the source's frames, once decoded, cannot be converted so. */
export function checkConvertible({ info }: Source, conversion: Partial<Conversion> = {}): void {
  const [fourcc, size] = [info.fourcc(), info.size?.()];
  if (size && conversion.crop) resolveGeometry(size, conversion);
  if (fourcc === undefined) return;
  if (isJpeg(fourcc) || needsDecoder(fourcc)) refuseRange(fourcc, conversion.range);
  else sourceSamples(fourcc);
}

/** A source of owned frames in one format. */
export function converted(source: Source, conversion: Conversion, options: Decoding): Source {
  const { info } = source;
  checkConvertible(source, conversion);
  const changes: Partial<SourceInfo> = {
    fourcc: () => conversion.format,
    size: pictureOptionsOf(conversion) ? undefined : info.size,
    crop: info.crop ?? conversion.crop,
    encoded: undefined,
    needsPictures: info.needsPictures ?? false,
    async describeScan() {
      const scan = await info.describeScan();
      return { ...scan, pixelAspect: scanAfter(scan, conversion).pixelAspect };
    },
  };
  return through(source, changes, (input, read) => {
    const decoding = new DecodeOnDemand(input, info, read, options);
    return new ConvertingStage(decoding, info, read, conversion);
  });
}
