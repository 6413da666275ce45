import type { Shape } from '../draw/shapes';
import type { ColorSpace } from '../format/color-space';
import { isCompressed, isJpeg } from '../format/fourcc';
import { layOutPlanes, type PlaneLayout } from '../format/layout';
import { type Picture, type Plane, splitPlanes } from '../format/picture';
import { isKeyFrame } from '../bitstream/units';
import type { Fourcc, TargetFormat } from '../format/names';
import type { ConvertOptions } from '../image/convert';
import type { EncodeOptions } from '../image/encode';
import type { PictureOptions } from '../image/options';
import type { Tensor, TensorArrays, TensorOptions } from '../image/tensor';
import { dateAt } from '../util/clock';
import { codedError } from '../util/errors';
import { lazily } from '../util/load';
import type { OwnedBuffer } from '../util/owned-buffer';
import type { Memory } from '../vb2/memory';
import { BufferFlag, type Field, type Timecode } from '../vb2/types';
import {
  type CameraMetadata,
  type FrameFormat,
  type FrameMetadata,
  NO_METADATA,
} from './description';
import { type FrameInit, readFrameInit } from './frame-init';
import { drawnFrames, inheritMasks, looseMasks, maskContexts } from './mask-contexts';
import type { FrameImageData, WebDecoderConfig, WebFrameInit } from './web';

/** A buffer that a frame has borrowed. */
export interface Loan {
  readonly planeCount: number;
  /** The payload of one memory plane, in place. Views cost, so each is made when it is first wanted. */
  view(plane: number): Buffer;
  /** Empties the views and gives the buffer back. */
  settle(): void;
  /**
   * Exports the buffer as DMABUFs, and keeps it from the camera until `done`. Returns `undefined`
   * if it cannot be exported.
   */
  share(): { memories: Memory[]; done: () => void } | undefined;
}

/**
 * @internal Who must release a borrowed frame: the loop, the user, or a write that is still under
 * way.
 */
type Keeper = 'loop' | 'user' | 'sink';

/* eslint-disable @typescript-eslint/no-require-imports -- a program that only captures never loads these */
const converter = lazily<typeof import('../image/convert')>(() => require('../image/convert'));
const encoder = lazily<typeof import('../image/encode')>(() => require('../image/encode'));
const tensors = lazily<typeof import('../image/tensor')>(() => require('../image/tensor'));
const drawing = lazily<typeof import('../draw/draw')>(() => require('../draw/draw'));
const web = lazily<typeof import('./web')>(() => require('./web'));
/* eslint-enable @typescript-eslint/no-require-imports */

const knownStrides = new WeakMap<readonly PlaneLayout[], readonly number[]>();

/** Frames of one stream share the array, so that a frame costs no allocation for it. */
function stridesOf(layout: readonly PlaneLayout[]): readonly number[] {
  let strides = knownStrides.get(layout);
  if (!strides)
    knownStrides.set(layout, (strides = Object.freeze(layout.map(({ stride }) => stride))));
  return strides;
}

/** One picture, or one unit of a compressed stream. */
export class Frame implements Picture {
  declare readonly fourcc: Fourcc;
  declare readonly width: number;
  declare readonly height: number;
  declare readonly colorSpace: ColorSpace;
  /** Counts on from the driver's first number, without wrapping, freezing or going back. */
  declare readonly sequence: number;
  /** Microseconds on the monotonic clock, as `process.hrtime` counts. It always increases. */
  declare readonly timestamp: number;
  /** Frames lost just before this one. Damaged frames that were skipped are not among them. */
  declare readonly dropped: number;
  declare readonly damaged: boolean;
  declare readonly field: Field;
  /** The `BufferFlag` bits that the driver set. */
  declare readonly flags: number;
  declare readonly timecode: Timecode | undefined;
  declare readonly driverSequence: number;
  /** Microseconds on `driverClock`. */
  declare readonly driverTimestamp: number;
  /** What a camera of libcamera's reported with it, such as `exposure_time`. Otherwise it is empty. */
  declare readonly metadata: CameraMetadata;
  /** Whether `data` is the device's own memory, to be given back. */
  declare readonly borrowed: boolean;
  /** Bytes from row to row in each colour plane; 0 in a compressed frame. */
  declare readonly strides: readonly number[];
  /** The payload. With several memory planes it is those joined, which is a copy. */
  declare readonly data: Buffer;

  #keeper: Keeper = 'loop';
  readonly #layout: readonly PlaneLayout[];
  #loan: Loan | undefined;

  #data: Buffer | undefined;
  #planes: readonly Plane[] | undefined;

  /** @internal */
  constructor(
    format: FrameFormat,
    metadata: FrameMetadata,
    dropped: number,
    data: Buffer | undefined,
    loan?: Loan,
  ) {
    this.fourcc = format.fourcc;
    this.width = format.width;
    this.height = format.height;
    this.colorSpace = format.colorSpace;
    this.sequence = metadata.sequence;
    this.timestamp = metadata.timestamp;
    this.dropped = dropped;
    this.damaged = metadata.damaged;
    this.field = metadata.field;
    this.flags = metadata.flags;
    this.timecode = metadata.timecode;
    this.driverSequence = metadata.driverSequence;
    this.driverTimestamp = metadata.driverTimestamp;
    const reported = metadata.metadata;
    if (reported && reported !== NO_METADATA) this.metadata = reported;
    this.borrowed = loan !== undefined;
    this.#layout = format.planes;
    this.#loan = loan;
    this.#data = data;
    this.strides = stridesOf(format.planes);
    // An own, enumerable property is included when the frame is cloned, posted to a worker or
    // compared.
    if (data) Object.defineProperty(this, 'data', { value: data, enumerable: true });
  }

  /** An owned frame with a copy of these bytes, or of a frame that came through `postMessage`. */
  static from(init: FrameInit): Frame {
    if (init instanceof Frame) return init.clone();
    const { format, metadata, dropped, data } = readFrameInit(init);
    return new Frame(format, metadata, dropped, data);
  }

  static {
    // Most frames have none, and then it costs nothing and is not printed.
    Object.defineProperty(this.prototype, 'metadata', { value: NO_METADATA, writable: true });
    // A borrowed frame's `data`. TypeScript would leave a declared getter out of `{ ...frame }`.
    Object.defineProperty(this.prototype, 'data', {
      configurable: true,
      get(this: Frame): Buffer {
        if (this.#data) return this.#data;
        const loan = this.#loan;
        return (this.#data = loan?.planeCount === 1 ? loan.view(0) : Buffer.concat(this.#borrow()));
      },
    });
  }

  /** One for each colour plane. */
  get planes(): readonly Plane[] {
    if (this.#planes) return this.#planes;
    const layout = this.#layout;
    const views = this.borrowed ? this.#borrow() : [this.data];
    return (this.#planes =
      views.length === layout.length
        ? views.map((data, index) => ({ data, stride: layout[index]?.stride ?? 0 }))
        : splitPlanes(this.data, layout));
  }

  /** Whether it can be decoded alone, as every uncompressed or JPEG frame can. */
  get keyframe(): boolean {
    const type = this.flags & (BufferFlag.KEYFRAME | BufferFlag.PFRAME | BufferFlag.BFRAME);
    if (type !== 0) return type === BufferFlag.KEYFRAME;
    return !isCompressed(this.fourcc) || isJpeg(this.fourcc) || isKeyFrame(this.fourcc, this.data);
  }

  /** The clock that the driver claims for `driverTimestamp`. */
  get driverClock(): 'monotonic' | 'copy' | 'unknown' {
    if (this.flags & BufferFlag.TIMESTAMP_MONOTONIC) return 'monotonic';
    return this.flags & BufferFlag.TIMESTAMP_COPY ? 'copy' : 'unknown';
  }

  /** When it was captured, by the system's clock. It means nothing if `timestamp` is on a clock of its own. */
  get date(): Date {
    return dateAt(this.timestamp);
  }

  /** For a WebCodecs decoder. Only a key frame of H.264, HEVC, VP8 or VP9 has one. */
  get decoderConfig(): WebDecoderConfig | undefined {
    return web().decoderConfigOf(this);
  }

  /** Keeps a borrowed frame past the loop's next turn, until `release` or the camera's `close`. */
  retain(): this {
    if (this.borrowed && !this.#loan) this.#borrow();
    if (this.#keeper === 'loop') this.#keeper = 'user';
    return this;
  }

  /** Gives a borrowed frame back, and empties every view of it. An owned frame is not affected. */
  release(): void {
    const loan = this.#loan;
    if (!loan) return;
    this.#loan = this.#data = this.#planes = undefined;
    loan.settle();
  }

  [Symbol.dispose](): void {
    this.release();
  }

  /** The frame's metadata without its bytes, for logs. */
  toJSON(): Record<string, unknown> {
    const entries: [string, unknown][] = Object.entries(this);
    return Object.fromEntries(entries.filter(([key]) => key !== 'data' && key !== 'strides'));
  }

  /** An owned copy. */
  clone(): Frame {
    const parts = this.borrowed ? this.#borrow() : [this.data];
    const data = Buffer.allocUnsafeSlow(parts.reduce((sum, part) => sum + part.length, 0));
    parts.reduce((start, part) => start + part.copy(data, start), 0);
    return this.#withData(data, this.#layout);
  }

  /** An owned, tightly packed frame in another format. This one may be released straight away. */
  async convert(format: TargetFormat, options?: ConvertOptions): Promise<Frame> {
    const picture = await converter().convertPicture(this, format, options);
    const planes = layOutPlanes(picture.fourcc, picture.width, picture.height) ?? [];
    return inheritMasks(
      this,
      new Frame({ ...picture, planes }, this, this.dropped, picture.data),
      options,
    );
  }

  /** An owned frame in the same format, with the shapes drawn in order. This one may be released straight away. */
  async draw(shapes: readonly Shape[]): Promise<Frame> {
    const isFrame = (value: unknown): boolean => value instanceof Frame;
    const context = maskContexts.get(this);
    const { data, masks } = await drawing().drawShapes(this, shapes, isFrame, context);
    const coded = [{ stride: 0, size: data.length, memoryPlane: 0, offset: 0 }];
    const drawn = this.#withData(data, layOutPlanes(this.fourcc, this.width, this.height) ?? coded);
    const { polygons = [], moved = false } = looseMasks.get(this) ?? {};
    if (!context && masks.length > 0)
      looseMasks.set(drawn, { polygons: [...polygons, ...masks], moved });
    drawnFrames.add(drawn);
    return drawn;
  }

  /** An image file's bytes. Without geometry, an MJPEG frame becomes a JPEG by repair alone. */
  async encode(type: 'jpeg' | 'png' | 'webp', options?: EncodeOptions): Promise<OwnedBuffer> {
    return (await encoder().encodePicture(this, type, options)) as OwnedBuffer;
  }

  /** The picture as the input of a neural network. This frame may be released straight away. */
  async toTensor<Type extends keyof TensorArrays = 'float32'>(
    options?: TensorOptions<Type>,
  ): Promise<Tensor<Type>> {
    return (await tensors().pictureToTensor(this, options)) as Tensor<Type>;
  }

  /** RGBA pixels for a canvas. This frame may be released straight away. */
  async toImageData(options?: PictureOptions): Promise<FrameImageData> {
    return web().imageDataOf(this, options);
  }

  /** What `new VideoFrame(frame.data, init)` needs to know, for the formats that it takes. */
  toVideoFrameInit(): WebFrameInit {
    return web().frameInitOf(this, this.#layout);
  }

  /**
   * @internal Releases the frame if the loop or `keeper` is responsible for it, and otherwise does
   * nothing.
   */
  releaseFor(keeper: Keeper): void {
    if (this.#keeper === 'loop' || this.#keeper === keeper) this.release();
  }

  /** @internal Keeps it even past the camera's `close`. */
  pin(): void {
    this.#keeper = 'sink';
  }

  /** @internal */
  share(): ReturnType<Loan['share']> {
    return this.#loan?.share();
  }

  /** @internal */
  get layout(): readonly PlaneLayout[] {
    return this.#layout;
  }

  #withData(data: Buffer, planes: readonly PlaneLayout[]): Frame {
    const { fourcc, width, height, colorSpace } = this;
    const format = { fourcc, width, height, colorSpace, planes };
    return inheritMasks(this, new Frame(format, this, this.dropped, data));
  }

  #borrow(): Buffer[] {
    const loan = this.#loan;
    if (loan) return Array.from({ length: loan.planeCount }, (_, plane) => loan.view(plane));
    throw codedError(
      'ERR_FRAME_RELEASED',
      'this zero-copy frame has been released; call retain() or clone() before the loop goes on',
    );
  }
}
