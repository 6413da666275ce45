import type { StatedFormat } from '../format/format';
import type { ControlSource } from '../port/controls';
import type { EventSource } from '../port/events';
import type { DeviceInfo } from '../port/info';
import type { DriverFormatRequest, Port, PortTraits, Scan } from '../port/port';
import { now } from '../util/clock';
import { hasCode, V4l2Error } from '../util/errors';
import type { Reason } from '../util/remedies';
import { ignore, persist, within } from '../util/waiting';
import type { Memory } from '../vb2/memory';
import type { Queue } from '../vb2/queue';
import { type BufferType, bufferTypeNames, type IoMode, isOutputType } from '../vb2/types';
import { describeFromSysfs, describeNode, openNode } from './discovery/node-info';
import { Identity } from './discovery/reopen';
import type { Handle } from './file/handle';
import { DmaBuf } from './memory/dma-buf';
import { allocateUserMemory } from './memory/region-memory';
import { KernelControls } from './node/controls';
import { KernelEvents } from './node/events';
import { KernelFormats } from './node/formats';
import { Inputs } from './node/inputs';
import { hasProducer, setLoopbackFormat } from './node/loopback';
import { describeScan } from './node/scan';
import { avoidUsbLocks } from './node/usb-locks';
import { pipelineRemedy } from './pipeline/advice';
import { createQueue } from './queue/create-queue';
import { LIBCAMERA_DRIVER, releaseCamera } from './queue/libcamera';
import { LayerFormat } from './queue/libcamera-format';
import { LOOPBACK_DRIVER, loopbackTraits } from './queue/loopback';

/** A little longer than uvcvideo waits for a webcam's answer. */
const USB_TRANSFER_MS = 6000;
/** A device's thread that takes longer than this to answer has been waiting for the queue's lock. */
const LOCKED_MS = 50;

export const videobuf2Traits: PortTraits = {
  lendsBuffers: true,
  replaysFrame: false,
  dropsOldest: false,
  hasProducer: false,
  wakesFromLoop: true,
  ownClock: false,
  stampsLate: true,
  losesControls: false,
  keepsLastBuffer: true,
  needsSetFormat: false,
};

const traitsByDriver: ReadonlyMap<string, PortTraits> = new Map([
  [LOOPBACK_DRIVER, loopbackTraits],
  ['uvcvideo', { ...videobuf2Traits, losesControls: true }],
  // G_FMT gives the format of the signal, but buffers are laid out for the last that was set.
  ['snps_hdmirx', { ...videobuf2Traits, needsSetFormat: 'capture' }],
  // These USB grabbers begin each buffer with the same field, whatever the standard.
  ['em28xx', { ...videobuf2Traits, fieldOrder: 'top-first' }],
  ['au0828', { ...videobuf2Traits, fieldOrder: 'top-first' }],
  ['cx231xx', { ...videobuf2Traits, fieldOrder: 'top-first' }],
  ['stk1160', { ...videobuf2Traits, fieldOrder: 'top-first' }],
  ['usbtv', { ...videobuf2Traits, fieldOrder: 'bottom-first' }],
]);

/** An open V4L2 node, with what its queues share. */
export class KernelNode {
  readonly controls: KernelControls;
  readonly events: KernelEvents;
  readonly inputs: Inputs;
  /**
   * The events and controls of the sensor or bridge that feeds it, once a pipeline has been set up.
   */
  upstream: { readonly events: EventSource; readonly inputs: Inputs } | undefined;

  private constructor(
    readonly handle: Handle,
    readonly info: DeviceInfo,
    readonly identity: Identity,
    /** Under `libcamerify`. */
    readonly layer: LayerFormat | undefined,
  ) {
    this.controls = new KernelControls(handle);
    this.events = new KernelEvents(handle);
    this.inputs = new Inputs(handle);
    if (info.kind === 'pipeline')
      handle.whyNoStart = (terms) =>
        `this node's media pipeline is not set up; ${pipelineRemedy(terms)}`;
  }

  static async open(path: string): Promise<KernelNode> {
    const handle = await openNode(path);
    try {
      const info = await describeNode(handle);
      await avoidUsbLocks(handle, info);
      const emulated = info.driver === LIBCAMERA_DRIVER;
      const layer = emulated ? new LayerFormat((await describeFromSysfs(path)).driver) : undefined;
      return new KernelNode(handle, info, await Identity.of(info), layer);
    } catch (error) {
      await handle.close();
      throw error;
    }
  }

  /** Its queues, capture before output. */
  get types(): BufferType[] {
    const { capabilities } = this.info;
    const bothWays = (type: string): string => type.replace(/^video-(capture|output)/, 'video-m2m');
    return bufferTypeNames.filter(
      (type) => capabilities.includes(type) || capabilities.includes(bothWays(type)),
    );
  }

  /** Its video queue in one direction, under whichever API it has. */
  videoPort(direction: 'capture' | 'output'): KernelPort {
    const type = this.types.find((name) => name.startsWith(`video-${direction}`));
    if (type) return new KernelPort(this, type);
    throw new V4l2Error('EINVAL', `this node has no video ${direction}`, { path: this.info.path });
  }

  close(error?: Error): Promise<void> {
    const closing = this.handle.close();
    this.identity.stopWatching();
    this.events.end(error);
    return closing;
  }
}

/** One queue of a real device, and its format. */
export class KernelPort extends KernelFormats implements Port<KernelNode> {
  readonly info: DeviceInfo;
  readonly controls: ControlSource;
  readonly events: EventSource;
  readonly traits: PortTraits;
  readonly direction: 'capture' | 'output' = isOutputType(this.type) ? 'output' : 'capture';
  #settling: Promise<number> | undefined;

  constructor(
    readonly node: KernelNode,
    type: BufferType,
  ) {
    super(node.handle, type);
    ({ info: this.info, controls: this.controls, events: this.events } = node);
    this.traits = traitsByDriver.get(node.info.driver) ?? videobuf2Traits;
  }

  override async getFormat(): Promise<StatedFormat> {
    const stated = await super.getFormat();
    return this.node.layer?.correct(stated) ?? stated;
  }

  override async setRate(fps: number): Promise<void> {
    await super.setRate(fps);
    if (this.node.layer) this.node.layer.rate = fps;
  }

  override async setFormat(request: DriverFormatRequest): Promise<void> {
    if (this.traits === loopbackTraits)
      return setLoopbackFormat(this.handle, this.type, request, (each) => super.setFormat(each));
    await super.setFormat(request);
    if (this.node.layer) await releaseCamera(this.handle);
  }

  followSignal(): Promise<boolean> {
    return this.traits.hasProducer ? hasProducer(this.handle) : this.node.inputs.follow();
  }

  async describeScan(): Promise<Scan> {
    return describeScan(this.handle, this.type, await this.getFormat());
  }

  lacksSignal(): Promise<boolean> {
    return this.node.inputs.lacksSignal();
  }

  explainNoSignal(): Promise<Reason | undefined> {
    return this.node.inputs.explainNoSignal();
  }

  async catchUp(): Promise<boolean> {
    const { handle } = this;
    if (handle.closed) return false;
    // Each call takes a thread of the pool for as long as the queue is locked, so callers share one.
    this.#settling ??= handle.native
      .settle(handle.descriptor)
      ?.finally(() => (this.#settling = undefined));
    if (!this.#settling) return false;
    const start = now();
    await within(USB_TRANSFER_MS, this.#settling);
    return now() - start > LOCKED_MS * 1000;
  }

  async createQueue(io?: IoMode): Promise<Queue> {
    // The sensor has the last rate that any file of this process has set, whatever the layer says.
    const rate = this.node.layer && (this.node.layer.rate ?? (await this.getFormat()).fps);
    if (rate) await super.setRate(rate);
    return createQueue(this.handle, this.info, this.type, io);
  }

  async allocate(type: 'userptr' | 'dmabuf', size: number): Promise<Memory> {
    return type === 'dmabuf' ? DmaBuf.allocate(size) : allocateUserMemory(size);
  }

  canImport(memory: Memory): boolean {
    return memory instanceof DmaBuf;
  }

  async reopen(signal: AbortSignal): Promise<KernelPort> {
    const open = (path: string): Promise<KernelNode | undefined> =>
      persist(
        () => KernelNode.open(path),
        (error) => !signal.aborted && !hasCode(error, 'ENOENT', 'ENODEV'),
      ).catch(ignore);
    return new KernelPort(await this.node.identity.awaitReturn(open, signal), this.type);
  }

  close(error?: Error): Promise<void> {
    return this.node.close(error);
  }
}
