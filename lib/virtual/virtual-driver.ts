import type { Format } from '../format/format';
import { now } from '../util/clock';
import { toError, V4l2Error } from '../util/errors';
import { boolean, checkOptions, integer, numberWhere } from '../util/validate';
import type { VideoBuffer } from '../vb2/buffer';
import type { SetupResult } from '../vb2/driver';
import type { DriverOps, Queue } from '../vb2/queue';
import { BufferFlag } from '../vb2/types';
import type { VirtualDevice, VirtualResult, VirtualStream } from './virtual-device';

/** As on real hardware, one device has one stream at a time. */
const streamers = new WeakMap<VirtualDevice, VirtualDriver>();

const resultSchema = {
  bytesUsed: integer(0, 0xffffffff),
  sequence: integer(0, Number.MAX_SAFE_INTEGER),
  timestamp: numberWhere(
    'a number of microseconds, 0 or more',
    (time) => time >= 0 && time < Infinity,
  ),
  damaged: boolean,
  keyframe: boolean,
};

/** Adapts a `VirtualDevice` to the queue's driver interface, and does its bookkeeping. */
export class VirtualDriver implements DriverOps {
  #stream: VirtualStream | undefined;
  #nextSequence = 0;

  constructor(
    private readonly device: VirtualDevice,
    private readonly format: Format,
    private readonly controls: Readonly<Record<string, number>>,
  ) {}

  queueSetup(): SetupResult {
    return { sizes: this.format.bufferSizes };
  }

  prepareStreaming(queue: Queue): void {
    if (streamers.has(this.device)) {
      throw new V4l2Error('EBUSY', 'the device is open twice, and the other is streaming', {
        path: queue.config.name,
      });
    }
    streamers.set(this.device, this);
    this.#nextSequence = 0;
    const live = (): boolean => this.#stream === stream;
    const stream: VirtualStream = {
      format: this.format,
      controls: this.controls,
      done: (buffer, result) => {
        if (live()) this.#done(queue, buffer, result);
      },
      end: () => {
        if (live()) queue.end();
      },
      fail: (error) => {
        if (live()) queue.fail(toError(error));
      },
    };
    this.#stream = stream;
  }

  bufferQueue(buffer: VideoBuffer): void {
    if (this.#stream) this.device.bufferQueue(buffer, this.#stream);
  }

  async startStreaming(): Promise<void> {
    if (this.#stream) await this.device.startStreaming?.(this.#stream);
  }

  async stopStreaming(queue: Queue): Promise<void> {
    try {
      await this.#stop();
    } finally {
      for (const buffer of queue.buffers)
        if (buffer.state === 'active') queue.bufferDone(buffer, 'error');
    }
  }

  async unprepareStreaming(): Promise<void> {
    streamers.delete(this.device);
    await this.#stop();
  }

  forwardCollect(): void {
    if (this.#stream) this.device.poll?.(this.#stream);
  }

  async #stop(): Promise<void> {
    const stream = this.#stream;
    this.#stream = undefined;
    if (stream) await this.device.stopStreaming?.(stream);
  }

  #done(queue: Queue, buffer: VideoBuffer, given: VirtualResult | undefined): void {
    const result = checkOptions(given, resultSchema);
    const sequence = result.sequence ?? this.#nextSequence;
    if (!queue.isOutput && buffer.state === 'active') {
      let rest = result.bytesUsed ?? Infinity;
      buffer.planes.forEach((plane, index) => {
        plane.bytesUsed = Math.min(rest, this.format.bufferSizes[index] ?? 0);
        rest -= plane.bytesUsed;
      });
      buffer.timestamp = Math.round(result.timestamp ?? now());
      buffer.field = 'none';
      if (result.keyframe) buffer.flags |= BufferFlag.KEYFRAME;
    }
    buffer.sequence = sequence >>> 0;
    this.#nextSequence = sequence + 1;
    queue.bufferDone(buffer, result.damaged ? 'error' : 'done');
  }
}
