import { type Format, rawPlanes } from '../format/format';
import { layOutPlanes, type RawPlaneLayout, totalSize } from '../format/layout';
import { Frame } from '../frame/frame';
import type { Port } from '../port/port';
import type { Condition } from '../util/waiting';
import type { VideoBuffer } from '../vb2/buffer';
import type { Queue } from '../vb2/queue';
import { BufferFlag } from '../vb2/types';
import type { Visible } from './codec-setup';

/**
 * For each plane, the byte offset of the visible rectangle. Offsets in subsampled chroma are
 * rounded down.
 */
function cornerOffsets(format: Format, { left = 0, top = 0 }: Visible): number[] {
  const first = layOutPlanes(format.fourcc, 1, 1) ?? [];
  return (layOutPlanes(format.fourcc, left + 1, top + 1) ?? []).map(
    ({ rows, rowBytes }, plane) =>
      (rows - 1) * (format.planes[plane]?.stride ?? 0) + rowBytes - (first[plane]?.rowBytes ?? 0),
  );
}

/**
 * A codec's capture queue, which holds its results, from allocating its buffers to freeing them.
 */
export class CodecResults {
  readonly #corners: number[];

  private constructor(
    private readonly queue: Queue,
    private readonly format: Format,
    private readonly visible: Visible,
    private readonly coded: boolean,
  ) {
    this.#corners = cornerOffsets(format, visible);
  }

  static async start(
    port: Port,
    { format, visible, coded }: { format: Format; visible: Visible; coded: boolean },
    buffers: number,
    changed: Condition,
  ): Promise<CodecResults> {
    const queue = await port.createQueue();
    try {
      await queue.requestBuffers(buffers);
      for (const { index } of queue.buffers) queue.queueBuffer(index);
      queue.onReady(() => changed.notify());
      await queue.streamOn();
    } catch (error) {
      await queue.release();
      throw error;
    }
    return new CodecResults(queue, format, visible, coded);
  }

  /** Whether `take` has something to give, or to throw. */
  get ready(): boolean {
    return this.queue.poll() !== 'waiting';
  }

  /** The next result as an owned frame, `'last'` once there will be no more, or nothing yet. */
  take(sequence: number): Frame | 'last' | undefined {
    const { queue } = this;
    for (;;) {
      if (queue.drained) return 'last';
      const buffer = queue.tryDequeueBuffer();
      if (!buffer) return undefined;
      // The buffer that marks the end may be empty.
      const frame = buffer.planes[0].bytesUsed > 0 ? this.#copy(buffer, sequence) : undefined;
      if ((buffer.flags & BufferFlag.LAST) === 0) queue.queueBuffer(buffer.index);
      if (frame) return frame;
    }
  }

  stop(): Promise<void> {
    return this.queue.release();
  }

  /** A raw picture is cut out of the codec's padded buffer as it is copied. */
  #copy(buffer: VideoBuffer, sequence: number): Frame {
    const { fourcc, colorSpace } = this.format;
    const { width, height } = this.visible;
    const stored = rawPlanes(this.format);
    const tight = stored && layOutPlanes(fourcc, width, height);
    const planes =
      tight ??
      buffer.planes.map(({ bytesUsed, dataOffset }, memoryPlane) => ({
        // A raw format whose structure we do not know is passed on as the driver laid it out.
        stride: this.coded ? 0 : (this.format.planes[memoryPlane]?.stride ?? 0),
        size: bytesUsed - dataOffset,
        memoryPlane,
        offset: 0,
      }));
    const data = Buffer.allocUnsafeSlow(totalSize(planes));
    let start = 0;
    planes.forEach(({ size, stride, memoryPlane }, index) => {
      const { memory, dataOffset } = buffer.planes[memoryPlane] ?? buffer.planes[0];
      const from: Partial<RawPlaneLayout> = stored?.[index] ?? {};
      const { stride: storedStride = stride } = from;
      const offset = (from.offset ?? 0) + (this.#corners[index] ?? 0);
      const run = stride === storedStride ? size : stride;
      for (let row = 0; row * run < size; row++) {
        memory?.read(dataOffset + offset + row * storedStride, run, data, start + row * run);
      }
      start += size;
    });
    const { timestamp, field, timecode } = buffer;
    const stamp = {
      sequence,
      timestamp,
      field,
      timecode,
      damaged: buffer.failed,
      flags: buffer.flags | buffer.clockFlags,
    };
    const reported = { driverSequence: buffer.sequence, driverTimestamp: timestamp };
    return new Frame(
      { fourcc, width, height, colorSpace, planes },
      { ...stamp, ...reported },
      0,
      data,
    );
  }
}
