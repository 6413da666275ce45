// v4l2loopback is not built on videobuf2. Its buffers are one ring that the producer overwrites
// whoever holds them, and DQBUF names whichever was written, queued or not.
import type { PortTraits } from '../../port/port';
import { hasCode, toError, V4l2Error } from '../../util/errors';
import type { VideoBuffer } from '../../vb2/buffer';
import type { SetupRequest, SetupResult } from '../../vb2/driver';
import type { Memory } from '../../vb2/memory';
import type { DriverOps, Queue } from '../../vb2/queue';
import { type BufferType, bufferTypes, isOutputType } from '../../vb2/types';
import { Handle } from '../file/handle';
import { kernelClockLead } from '../file/kernel-clock';
import { EAGAIN, EINVAL, explainBusy } from '../file/system-error';
import { READABLE } from '../file/watch';
import { claimsSides, releaseSide } from '../node/loopback';
import { BufferSlots, memoryCodes, QBUF } from './buffer-slots';
import type { StreamFiles } from './read-write-driver';
import { StreamingDriver } from './streaming-driver';

export const LOOPBACK_DRIVER = 'v4l2 loopback';

export const loopbackTraits: PortTraits = {
  lendsBuffers: false,
  replaysFrame: true,
  dropsOldest: true,
  hasProducer: true,
  wakesFromLoop: true,
  ownClock: false,
  stampsLate: false,
  losesControls: false,
  keepsLastBuffer: false,
  // It allocates when its format is set.
  needsSetFormat: 'output',
};

/** Asking for fewer buffers than the ring has would shrink it, for every user of the device. */
const WHOLE_RING = 32;
const POLLIN = 1;
/** A program that comes and goes calls REQBUFS several times, and any may fall inside a remapping. */
const MAX_REMAPS = 16;

/** Explains EBUSY. The usual message would blame the producer, which also has the device open. */
async function explainBusyLoopback(error: unknown, { path, openCount }: Handle): Promise<unknown> {
  if (!hasCode(error, 'EBUSY')) return error;
  const reason = `this v4l2loopback takes one reader at a time, and has one; ${await explainBusy(path, openCount)}`;
  return new V4l2Error('EBUSY', reason, { path });
}

/** The descriptors for `read()` and `write()`. */
export function loopbackFiles(handle: Handle, name: BufferType): StreamFiles {
  const type = bufferTypes[name];
  const output = isOutputType(name);
  const close = async (file: Handle): Promise<void> => {
    // In 0.13 a producer that merely closes still counts as one.
    if (!output) await file.close();
    else if (!file.closed) await file.batch('VIDIOC_STREAMOFF', [{ value: type }]);
  };
  const open = async (): Promise<Handle> => {
    // The output side belongs to the descriptor that set the format.
    const file = output ? handle : await Handle.open(handle.path);
    try {
      // Up to 0.13, only STREAMON tells the driver which descriptor to wake, and whose close frees
      // the output.
      if (!claimsSides(file, type)) await file.ioctl('VIDIOC_STREAMON', { value: type });
      return file;
    } catch (error) {
      if (!output) await file.close();
      throw await explainBusyLoopback(error, handle);
    }
  };
  return output
    ? { open, close }
    : { open, close, explain: (error) => explainBusyLoopback(error, handle) };
}

/** Produces into the ring. A frame is published, and its buffer free, as soon as it is queued. */
export class LoopbackWriter extends StreamingDriver {
  readonly #claims = claimsSides(this.handle, this.type);

  override queueSetup(request: SetupRequest): Promise<SetupResult> {
    return super.queueSetup(request.confirming ? request : { ...request, count: WHOLE_RING });
  }

  override bufferQueue(buffer: VideoBuffer, queue: Queue): void {
    const errno = this.slots.submit(QBUF, buffer);
    if (errno < 0) throw this.handle.error(errno, 'VIDIOC_QBUF');
    // No DQBUF: from 0.14 that reorders the ring, and a new reader would start on the wrong buffer.
    queue.bufferDone(buffer);
  }

  /** Up to 0.13 REQBUFS, even for none, resets the ring under its readers, and closing frees it. */
  override async forwardFree(): Promise<void> {
    if (this.#claims) await super.forwardFree();
  }
}

/** Copies each frame out of the ring into a buffer of the queue's own. */
export class LoopbackReader implements DriverOps {
  readonly clockLead = kernelClockLead();
  readonly #type = bufferTypes['video-capture'];
  readonly #slots: BufferSlots;
  readonly #claims: boolean;
  readonly #empty: VideoBuffer[] = [];
  #ring: Memory[] = [];
  #running: Queue | undefined;
  #remapping: Promise<void> | undefined;
  /** Remappings that have not led to a frame yet. */
  #remaps = 0;

  constructor(private readonly handle: Handle) {
    this.#slots = new BufferSlots(handle, this.#type);
    this.#claims = claimsSides(handle, this.#type);
    handle.watch.rearmAfterWake = true;
  }

  async queueSetup(): Promise<SetupResult> {
    const { planes } = await this.handle.ioctl('VIDIOC_G_FMT', { type: this.#type });
    return { sizes: planes.map((plane) => plane.sizeimage) };
  }

  bufferQueue(buffer: VideoBuffer): void {
    this.#empty.push(buffer);
    this.#watch();
  }

  async startStreaming(queue: Queue): Promise<void> {
    const type = this.#type;
    const streamOn = (): Promise<unknown> => this.handle.ioctl('VIDIOC_STREAMON', { value: type });
    try {
      // In 0.13 only STREAMON refuses a second reader, and it must come before REQBUFS, which would
      // disturb the first.
      if (!this.#claims) await streamOn();
      const request = { type, memory: memoryCodes.mmap, count: WHOLE_RING };
      const { count } = await this.handle.ioctl('VIDIOC_REQBUFS', request);
      await this.#map(count);
      for (let index = 0; index < count; index++) this.#slots.requeue(index);
      if (this.#claims) await streamOn();
    } catch (error) {
      this.#empty.length = 0;
      await this.#leave();
      throw await explainBusyLoopback(error, this.handle);
    }
    this.#running = queue;
    this.#watch();
  }

  async stopStreaming(queue: Queue): Promise<void> {
    await this.#remapping;
    this.#running = this.#remapping = undefined;
    this.#remaps = 0;
    this.#watch();
    await this.#leave();
    for (const buffer of this.#empty.splice(0)) queue.bufferDone(buffer, 'error');
  }

  readonly forwardCollect = (): void => {
    // Bounded, because a producer that never pauses always has another frame.
    for (let turn = 0; turn < WHOLE_RING && this.#collect(); turn++);
    this.#watch();
  };

  async #map(count: number): Promise<void> {
    while (this.#ring.length < count) this.#ring.push(await this.#slots.map(this.#ring.length, 0));
  }

  /** Releases the capture side, so that another reader can stream. */
  async #leave(): Promise<void> {
    const { handle } = this;
    this.#unmap();
    if (handle.closed) return;
    if (this.#claims) await releaseSide(handle, this.#type);
    else await handle.batch('VIDIOC_STREAMOFF', [{ value: this.#type }]);
  }

  #unmap(): void {
    for (const memory of this.#ring.splice(0)) memory.close();
  }

  #watch(): void {
    const wanted = this.#running !== undefined && this.#empty.length > 0;
    this.handle.watch.set(READABLE, wanted ? this.forwardCollect : undefined);
  }

  #collect(): boolean {
    const queue = this.#running;
    const [buffer] = this.#empty;
    if (!queue || !buffer) return false;
    const errno = this.#slots.dequeue();
    if (errno < 0) {
      if (errno !== -EAGAIN) this.#recover(queue, errno);
      return false;
    }
    this.#remaps = 0;
    const { index } = this.#slots;
    const source = this.#ring[index];
    if (!source) return true;
    this.#slots.describe(buffer);
    const [plane] = buffer.planes;
    plane.bytesUsed = Math.min(plane.bytesUsed, source.length);
    source.read(0, plane.bytesUsed, plane.data);
    this.#slots.requeue(index);
    if (this.#mayBeTorn(index, buffer.timestamp)) return true;
    this.#empty.shift();
    queue.bufferDone(buffer);
    return true;
  }

  /** Once the producer has refilled the buffer before this one, it may be writing this one. */
  #mayBeTorn(index: number, timestamp: number): boolean {
    const { native, descriptor } = this.handle;
    if ((native.pollNow(descriptor, POLLIN) & POLLIN) === 0) return false;
    const before = (index + this.#ring.length - 1) % this.#ring.length;
    if (this.#slots.query(before).timestamp > timestamp) return true;
    // From 0.14, a buffer that the producer has taken back has no timestamp.
    return this.#claims && this.#slots.query(index).timestamp !== timestamp;
  }

  /** Another program's REQBUFS makes the driver forget our mappings, and refuse DQBUF. */
  #recover(queue: Queue, errno: number): void {
    this.#running = undefined;
    if (errno !== -EINVAL || ++this.#remaps > MAX_REMAPS)
      return queue.fail(this.handle.error(errno, 'VIDIOC_DQBUF'));
    const count = this.#ring.length;
    this.#unmap();
    this.#remapping = this.#map(count).then(
      () => {
        this.#running = queue;
        this.#watch();
      },
      (error: unknown) => queue.fail(toError(error)),
    );
  }
}
