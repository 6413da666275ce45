import { type Format, fits, rawPlanes } from '../format/format';
import { isJpeg } from '../format/fourcc';
import { totalSize } from '../format/layout';
import type { Size } from '../format/picture';
import type { CameraMetadata, FrameFormat, FrameMetadata } from '../frame/description';
import { Frame, type Loan } from '../frame/frame';
import { hasStartCode, hasUnits, isKeyFrame } from '../bitstream/units';
import { extentOfJpeg, sizeOfJpeg } from '../image/jpeg';
import { fieldsOfJpeg, wovenField } from '../image/jpeg-fields';
import type { ParameterSets } from '../bitstream/parameter-sets';
import type { VideoBuffer } from '../vb2/buffer';
import type { Memory } from '../vb2/memory';
import type { Field, Timecode } from '../vb2/types';
import type { HeaderInfo, StreamHeaders } from './stream-headers';

/** What a buffer needs of the stream that it belongs to. */
export interface CaptureBufferOwner {
  readonly format: Format;
  readonly headers: StreamHeaders;
  /** How many buffers are lent. */
  lent: number;
  /** A frame's field, with the order corrected where the driver has it wrong. */
  fieldOf(stated: Field): Field;
  requeue(captured: CaptureBuffer): void;
  /** One of a buffer's planes as a DMABUF. */
  exportPlane(captured: CaptureBuffer, plane: number): Memory;
}

interface Part {
  readonly memory: Memory;
  /**
   * The full size of a raw picture in this memory plane, and the smallest payload that still holds
   * every row.
   */
  readonly most: number;
  readonly least: number;
  offset: number;
  length: number;
  view: Buffer | undefined;
}

/**
 * A capture buffer and the frame that is in it. It goes back to the driver when its last holder
 * lets go. There is one for each buffer, reused for every frame.
 */
export class CaptureBuffer implements FrameMetadata, Loan {
  sequence = 0;
  timestamp = 0;
  damaged = false;
  field: Field = 'none';
  flags = 0;
  timecode: Timecode | undefined = undefined;
  driverSequence = 0;
  driverTimestamp = 0;
  metadata: CameraMetadata | undefined = undefined;
  /** Whether `timestamp` is the time of capture, and not merely the time of dequeuing. */
  timed = false;
  /** The frame was captured before the stream started. */
  replayed = false;
  /** The driver lost newer frames while this one waited to be dequeued. */
  outdated = false;
  /** The camera's total of damaged frames before this one. */
  damagedBefore = 0;
  /** The frame that has borrowed it. */
  borrower: Frame | undefined = undefined;

  /** The frame's parameter sets, for H.264 and HEVC only. */
  header: HeaderInfo | undefined = undefined;

  readonly planeCount: number;

  readonly #parts: Part[];
  /**
   * The format is compressed, and each frame states its own size, which may differ from the mode's.
   */
  readonly #coded: boolean;
  #format: FrameFormat;
  #holders = 0;
  #shares = 0;

  #exported: Memory[] | undefined;
  /** The stream has ended, and the memory is kept only for the frame that has borrowed it. */
  #orphaned = false;

  constructor(
    private readonly owner: CaptureBufferOwner,
    readonly buffer: VideoBuffer,
    memories: readonly Memory[],
  ) {
    const raw = rawPlanes(owner.format);
    this.planeCount = memories.length;
    this.#format = owner.format;
    this.#coded = isJpeg(owner.format.fourcc) || hasUnits(owner.format.fourcc);
    this.#parts = memories.map((memory, index) => {
      const planes = raw?.filter((plane) => plane.memoryPlane === index) ?? [];
      const last = planes.at(-1);
      // If the driver allocates less than its format needs, the real layout is unknown.
      const known =
        last &&
        fits(
          planes,
          memories.map(({ length }) => length),
        );
      const most = known ? totalSize(planes) : memory.length;
      return {
        memory,
        most,
        least: known ? most - (last.stride - last.rowBytes) : 1,
        offset: 0,
        length: 0,
        view: undefined,
      };
    });
  }

  get memories(): Memory[] {
    return this.#parts.map((part) => part.memory);
  }

  /**
   * Reads the sizes and metadata of the frame that was just dequeued, and decides whether it is
   * damaged.
   */
  load(): void {
    const { buffer } = this;
    const parts = this.#parts;
    let damaged = buffer.failed;
    for (let index = 0; index < parts.length; index++) {
      const part = parts[index] as Part;
      const { bytesUsed, dataOffset } = buffer.planes[index] ?? buffer.planes[0];
      const payload = bytesUsed - dataOffset;
      damaged ||= payload < part.least;
      part.offset = dataOffset;
      // Memory planes that will be concatenated keep their full size, so that each starts at its
      // usual offset.
      const padded = parts.length > 1 && part.least > 1;
      part.length = Math.min(padded ? part.memory.length - dataOffset : payload, part.most);
    }
    this.damaged = damaged;
    this.field = buffer.field;
    if (this.#coded) this.#readHeader();
    this.field = this.owner.fieldOf(this.field);
    this.flags = buffer.flags | buffer.clockFlags;
    this.timecode = buffer.timecode;
    this.driverSequence = buffer.sequence;
    this.driverTimestamp = buffer.timestamp;
    this.metadata = buffer.metadata as CameraMetadata | undefined;
  }

  #readHeader(): void {
    const { format, headers } = this.owner;
    const { memory, offset, length } = this.#parts[0] as Part;
    const data = memory.peek(offset, length);
    const jpeg = isJpeg(format.fourcc);
    if (!jpeg) this.header = headers.read(data, this.damaged);
    const { width, height } =
      (jpeg ? this.#readJpeg(data) : this.header?.parameters.size) ?? format;
    if (width !== this.#format.width || height !== this.#format.height)
      this.#format = { ...format, width, height };
  }

  /** Returns the picture's size. Of two fields, only the first must be whole. */
  #readJpeg(data: Buffer): Size | undefined {
    const extent = extentOfJpeg(data);
    this.damaged ||= !extent.isWhole;
    const fields = fieldsOfJpeg(data, extent);
    if (fields) this.field = wovenField(fields, this.field);
    return fields ?? sizeOfJpeg(data);
  }

  /** For compressed video: whether its bytes say that it cannot be decoded alone. */
  needsOthers(): boolean {
    const { header } = this;
    const { memory, offset, length } = this.#parts[0] as Part;
    const data = memory.peek(offset, length);
    if (!header) return !isKeyFrame(this.#format.fourcc, data);
    // A v4l2loopback carries any bytes under this name. In those that are not Annex B, no key frame would ever be found.
    return header.parameters.empty ? hasStartCode(data) : !header.key;
  }

  get held(): boolean {
    return this.#holders > 0;
  }

  hold(): void {
    this.#holders++;
  }

  drop(): void {
    if (--this.#holders === 0) this.owner.requeue(this);
  }

  /**
   * Copies the frame out and releases the caller's hold. Any `parameters` are inserted into the
   * copy.
   */
  copy(dropped: number, parameters?: ParameterSets): Frame {
    let size = 0;
    for (const { length } of this.#parts) size += length;
    const data = Buffer.allocUnsafeSlow(size);
    let start = 0;
    for (const { memory, offset, length } of this.#parts) {
      memory.read(offset, length, data, start);
      start += length;
    }
    const frame = new Frame(this.#format, this, dropped, parameters?.addTo(data) ?? data);
    this.drop();
    return frame;
  }

  /** Makes a zero-copy frame, which takes over the caller's hold on the buffer. */
  lend(dropped: number): Frame {
    if (this.#shares === 0) this.owner.lent++;
    return (this.borrower = new Frame(this.#format, this, dropped, undefined, this));
  }

  view(plane: number): Buffer {
    const part = this.#parts[plane] as Part;
    const { memory, offset, length } = part;
    return (part.view ??=
      (length > 0 ? memory.lend?.(offset, length) : undefined) ?? Buffer.alloc(0));
  }

  settle(): void {
    this.borrower = undefined;
    for (let plane = 0; plane < this.planeCount; plane++) {
      const part = this.#parts[plane] as Part;
      if (part.view) part.memory.reclaim?.();
      part.view = undefined;
      if (this.#orphaned) part.memory.drop();
    }
    if (this.#shares === 0) this.owner.lent--;
    this.drop();
  }

  share(): ReturnType<Loan['share']> {
    if (this.#orphaned || this.#parts.some((part) => part.offset > 0)) return undefined;
    const exported = (this.#exported ??= []);
    try {
      while (exported.length < this.#parts.length)
        exported.push(this.owner.exportPlane(this, exported.length));
    } catch {
      return undefined; // Not every driver and memory type can export, and a copy will do.
    }
    this.#holders++;
    this.#shares++;
    const done = (): void => {
      if (--this.#shares === 0 && !this.borrower) this.owner.lent--;
      this.drop();
    };
    return { memories: exported, done };
  }

  /** Call when the stream ends. A frame that has borrowed the buffer keeps its picture. */
  retire(): void {
    // With DMABUF memory the export is the memory itself, which the session closes.
    if (this.buffer.memoryType === 'mmap')
      for (const memory of this.#exported ?? []) memory.close();
    if (!this.borrower) return;
    this.#orphaned = true;
    for (const { memory } of this.#parts) memory.hold();
  }
}
