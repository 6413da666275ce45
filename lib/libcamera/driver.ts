import type { CameraMetadata } from '../frame/description';
import { kernelClockLead } from '../kernel/file/kernel-clock';
import { DmaBuf } from '../kernel/memory/dma-buf';
import { FrameNumbers } from '../kernel/queue/libcamera-frames';
import { now } from '../util/clock';
import { hasCode } from '../util/errors';
import { type AllocatorOps, heapAllocator } from '../vb2/allocator';
import type { VideoBuffer } from '../vb2/buffer';
import type { SetupRequest, SetupResult } from '../vb2/driver';
import type { DriverOps, Queue } from '../vb2/queue';
import { readMetadata } from './control-types';
import type { Helper } from './helper';
import type { CompletedRequest, ControlWords } from './protocol';
import type { CameraSettings } from './settings';
import type { Settling } from './settling';

/** Where a stream's buffers come from. */
export interface BufferSupply {
  /** It may give fewer or more. */
  allocate(count: number): Promise<{ memories: DmaBuf[]; frameSize: number }>;
  free(): Promise<void>;
}

/**
 * A Raspberry Pi 5 stamps a buffer when its ISP has finished, so the sensor's time is better. One that
 * is later than that is on another clock.
 */
function timestampOf(buffer: number, { sensor_timestamp: sensor }: CameraMetadata): number {
  return typeof sensor === 'number' && sensor > 0
    ? Math.min(Math.floor(sensor / 1000), buffer)
    : buffer;
}

/** A camera of libcamera's as a driver: each buffer of the queue is one of its requests. */
export class LibcameraDriver implements DriverOps {
  readonly clockLead = kernelClockLead();
  /** By index, until the queue has taken them. */
  #memories: (DmaBuf | undefined)[] = [];
  /** Those that were queued before the start. */
  readonly #waiting: VideoBuffer[] = [];
  readonly #queuedAt: number[] = [];
  #running: Queue | undefined;
  #numbers = new FrameNumbers();

  constructor(
    private readonly helper: Helper,
    private readonly settings: CameraSettings,
    private readonly supply: BufferSupply,
    private readonly settling: Settling,
  ) {}

  readonly allocator: AllocatorOps = {
    ...heapAllocator,
    allocate: (_size, { index }) => {
      const [memory] = this.#memories.splice(index, 1, undefined);
      return memory as DmaBuf;
    },
    exportDmaBuf: (memory) => (memory instanceof DmaBuf ? DmaBuf.import(memory.fd) : memory),
  };

  async queueSetup({ count }: SetupRequest): Promise<SetupResult> {
    // Some drivers do not start with one buffer.
    const wanted = Math.max(count, 2);
    const { memories, frameSize } = await this.supply.allocate(wanted);
    for (const spare of memories.splice(wanted)) spare.close();
    this.#memories = memories;
    return { count: memories.length, sizes: [frameSize] };
  }

  bufferQueue(buffer: VideoBuffer): void {
    if (this.#running) this.#submit(buffer, this.settings.takeChanges());
    else this.#waiting.push(buffer);
  }

  async startStreaming(queue: Queue): Promise<void> {
    const { helper, settings } = this;
    const waiting = this.#waiting.splice(0);
    await helper.call('start', ...settings.takeAll());
    this.#numbers = new FrameNumbers();
    this.settling.restart();
    this.#running = queue;
    helper.watchStream((request) => this.#complete(queue, request));
    // Some cameras ignore the controls of a start, so the first request has them too.
    for (const [place, buffer] of [...waiting, ...this.#waiting.splice(0)].entries())
      this.#submit(buffer, place === 0 ? settings.takeAll() : settings.takeChanges());
  }

  async stopStreaming(queue: Queue): Promise<void> {
    this.#running = undefined;
    this.helper.watchStream(undefined);
    try {
      await this.helper.call('stop');
    } catch (error) {
      // Its end frees the buffers, which the camera might otherwise go on writing to.
      if (!hasCode(error, 'ENODEV', 'EBADF'))
        await this.helper.fail('libcamera could not stop the camera');
    }
    for (const buffer of queue.buffers)
      if (buffer.state === 'active') queue.bufferDone(buffer, 'error');
  }

  async forwardFree(): Promise<void> {
    for (const memory of this.#memories.splice(0)) memory?.close();
    await this.supply.free();
  }

  forwardCollect(): void {
    this.helper.collect();
  }

  /** Call when the helper has ended. */
  fail(error: Error): void {
    this.#running?.fail(error);
  }

  #submit({ index }: VideoBuffer, controls: ControlWords): void {
    this.#queuedAt[index] = now() + this.clockLead;
    this.helper.queue(index, controls);
  }

  #complete(queue: Queue, request: CompletedRequest): void {
    const { index, status, sequence, bytes } = request;
    const buffer = queue.getBuffer(index);
    if (buffer?.state !== 'active') return;
    // A Raspberry Pi cancels every request from the moment that its sensor stops sending.
    if (status === 'cancelled') return void this.helper.fail('libcamera has given up the stream');
    const metadata = (this.settings.reported = readMetadata(request.metadata));
    const timestamp = timestampOf(request.timestamp, metadata);
    const isEarly = this.settling.isUnsettled(metadata, timestamp) || status !== 'success';
    if (this.#numbers.isStartUp(isEarly)) return this.bufferQueue(buffer);
    const failed = status === 'error';
    const duration = metadata.frame_duration as number | undefined;
    const [plane] = buffer.planes;
    plane.bytesUsed = Math.min(bytes, plane.length);
    const queuedAt = this.#queuedAt[index];
    buffer.sequence = this.#numbers.next({ failed, sequence, timestamp, duration, queuedAt }) >>> 0;
    buffer.timestamp = timestamp;
    buffer.field = 'none';
    buffer.metadata = metadata;
    queue.bufferDone(buffer, failed ? 'error' : 'done');
  }
}
