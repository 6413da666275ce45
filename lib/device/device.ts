import type { Rectangle } from '../format/picture';
import { type Format, interpretFormat } from '../format/format';
import type { Mode } from '../format/modes';
import { Handle } from '../kernel/file/handle';
import { KernelNode, KernelPort } from '../kernel/kernel-port';
import type { Inputs } from '../kernel/node/inputs';
import { type MediaGraph, openMediaFor, readGraph, setLink } from '../kernel/node/media';
import { describeRoute, type RouteLink } from '../kernel/pipeline/describe-route';
import { SubdevicePad } from '../kernel/pipeline/subdevice-pad';
import { KernelRequest } from '../kernel/queue/kernel-request';
import type { DeviceEvent } from '../port/events';
import type { DeviceInfo } from '../port/info';
import { V4l2Error } from '../util/errors';
import { bytes, checkOptions, integer, oneOf, typeError } from '../util/validate';
import { ignore } from '../util/waiting';
import type { Queue } from '../vb2/queue';
import type { Request } from '../vb2/request';
import { type BufferType, bufferTypes } from '../vb2/types';
import { Controls } from './controls';
import { checkDevicePath } from './device-path';
import { type EventOptions, watchEvents } from './events';
import { checkLink, type LinkSetting } from './link-input';
import { fromMode, type WithMode } from './mode-options';
import { type FormatOptions, formatSchema, listModes, mustSetFormat, negotiate } from './negotiate';
import { Pad } from './pad';
import { checkSelection, type SelectionTarget, targetCode } from './selection';

const queries = {
  set: 0x01,
  get: 0x81,
  min: 0x82,
  max: 0x83,
  step: 0x84,
  length: 0x85,
  info: 0x86,
  default: 0x87,
} as const;

/** A request to a UVC camera's extension unit. */
export interface ExtensionQuery {
  unit: number;
  selector: number;
  /** Default: `'set'` with `data`, `'get'` without. */
  query?: keyof typeof queries;
  data?: Uint8Array;
}

const keys = <T extends object>(table: T): (keyof T & string)[] =>
  Object.keys(table) as (keyof T & string)[];

/** Any V4L2 node, driven step by step. Where a `type` is left out, it is the first of `types`. */
export class Device {
  readonly info: DeviceInfo;
  /** Its queues. */
  readonly types: readonly BufferType[];
  readonly controls: Controls;
  readonly inputs: Inputs;
  readonly #node: KernelNode;
  /** False for a camera's `device`, whose node the camera closes. */
  readonly #ownsNode: boolean;
  readonly #queues = new Map<BufferType, Promise<Queue>>();
  readonly #requests = new Set<Request>();
  #media: Promise<Handle> | undefined;
  #closing: Promise<void> | undefined;

  /** @internal */
  constructor(node: KernelNode, cameraControls?: Controls) {
    this.#ownsNode = !cameraControls;
    this.#node = node;
    this.info = node.info;
    this.types = Object.freeze(node.types);
    this.controls = cameraControls ?? new Controls(() => node.controls);
    this.inputs = (node.upstream ?? node).inputs;
  }

  /** The fourccs that a queue offers. */
  async formats(type?: BufferType): Promise<string[]> {
    return this.#port(type).fourccs();
  }

  async modes(type?: BufferType): Promise<Mode[]> {
    return listModes(this.#port(type));
  }

  async getFormat(type?: BufferType): Promise<Format> {
    return interpretFormat(await this.#port(type).getFormat());
  }

  /** Chooses a mode as `openCamera` does, and returns what was granted. */
  async setFormat(options: WithMode<FormatOptions>, type?: BufferType): Promise<Format> {
    const port = this.#port(type);
    const request = checkOptions(fromMode(options), formatSchema);
    // Sliced VBI has no fourcc or size to choose, but is silent until its services are switched on.
    if (port.type.startsWith('sliced')) await port.setFormat({ fourcc: '', width: 0, height: 0 });
    return negotiate(port, { ...request, force: mustSetFormat(port) });
  }

  /** The queue of this type: the same one each time. It is released when the device is closed. */
  async queue(type?: BufferType): Promise<Queue> {
    const port = this.#port(type);
    const queue =
      this.#queues.get(port.type) ??
      port.createQueue().catch((error: unknown) => {
        this.#queues.delete(port.type);
        throw error;
      });
    this.#queues.set(port.type, queue);
    return queue;
  }

  events(options?: EventOptions): AsyncIterableIterator<DeviceEvent> & AsyncDisposable {
    const { events } = this.#node.upstream ?? this.#node;
    return watchEvents(events, this.controls, this.info.path, options);
  }

  async getSelection(target: SelectionTarget, type?: BufferType): Promise<Rectangle> {
    const selection = {
      type: this.#selectionType(type),
      target: targetCode(target),
    };
    return (await this.#node.handle.ioctl('VIDIOC_G_SELECTION', selection)).r;
  }

  /** Returns the rectangle that was granted. The format may change with it. */
  async setSelection(
    target: 'crop' | 'compose',
    rectangle: Rectangle,
    type?: BufferType,
  ): Promise<Rectangle> {
    const reply = await this.#node.handle.ioctl('VIDIOC_S_SELECTION', {
      ...checkSelection(target, rectangle),
      type: this.#selectionType(type),
    });
    return reply.r;
  }

  /** Asks a UVC camera's extension unit, and gives its answer. The length comes from the camera. */
  async queryExtension(request: ExtensionQuery): Promise<Buffer> {
    const byte = integer(0, 255);
    const given = checkOptions(request, {
      unit: byte,
      selector: byte,
      query: oneOf(keys(queries)),
      data: bytes,
    });
    const control = { unit: byte(given.unit, 'unit'), selector: byte(given.selector, 'selector') };
    // Copied, because it is sent only after the length query, and the caller may change it
    // meanwhile.
    const data = given.data && Buffer.from(given.data);
    const { query = data ? 'set' : 'get' } = given;
    const { handle } = this.#node;
    const ask = async (name: keyof typeof queries, payload: Uint8Array): Promise<Buffer> => {
      const reply = await handle.attempt('UVCIOC_CTRL_QUERY', {
        ...control,
        query: queries[name],
        data: payload,
      });
      if (reply.errno === 0) return Buffer.from(reply.data);
      const reason = `unit ${control.unit} has no selector ${control.selector} that answers '${name}'`;
      throw handle.error(reply.errno, 'UVCIOC_CTRL_QUERY', reason);
    };
    if (query === 'length' || query === 'info')
      return ask(query, Buffer.alloc(query === 'info' ? 1 : 2));
    const length = (await ask('length', Buffer.alloc(2))).readUInt16LE();
    if (query !== 'set') return ask(query, Buffer.alloc(length));
    if (data?.length !== length) throw typeError('data', `${length} bytes for this selector`, data);
    return ask(query, data);
  }

  /** The graph of the media controller that this node belongs to. */
  async mediaGraph(): Promise<MediaGraph> {
    return readGraph(await this.#openMedia());
  }

  /** The links from a sensor to this node that `pipeline: true` takes; none if there is no route. */
  async mediaRoute(): Promise<RouteLink[]> {
    this.#assertOpen();
    return describeRoute(this.info.path);
  }

  /** Enables or disables a link anywhere in this node's graph. */
  async setLink(link: LinkSetting): Promise<void> {
    const media = await this.#openMedia();
    await setLink(media, checkLink(await readGraph(media), link));
  }

  /** One of a subdevice's pads. */
  pad(index: number): Pad {
    this.#assertOpen();
    const pad = new SubdevicePad(this.#node.handle, integer(0, 0xffff)(index, 'index'));
    if (this.info.kind === 'subdevice') return new Pad(pad);
    const reason =
      'only a subdevice has pads to set; mediaRoute() gives the paths of those before this node';
    throw new V4l2Error('ENOTTY', reason, { path: this.info.path });
  }

  /** A request, to which `queueBuffer` and `controls.set` can bind. It is closed with the device. */
  async createRequest(): Promise<Request> {
    const media = await this.#openMedia();
    this.#assertOpen();
    const { descriptor } = media.ioctlSync('MEDIA_IOC_REQUEST_ALLOC');
    const request = new KernelRequest(new Handle(descriptor, media.path), () =>
      this.#requests.delete(request),
    );
    this.#requests.add(request);
    return request;
  }

  /** Stops and frees its queues and requests. Safe at any moment, and twice. */
  close(): Promise<void> {
    return (this.#closing ??= this.#close());
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  async #close(): Promise<void> {
    const releaseAll = (): Promise<PromiseSettledResult<void>[]> =>
      Promise.allSettled(
        [...this.#queues.values()].map(async (queue) => (await queue.catch(ignore))?.release()),
      );
    const outcomes = await releaseAll();
    for (const request of this.#requests) request.close();
    await Promise.all([
      this.#ownsNode ? this.#node.close() : undefined,
      this.#media?.then((media) => media.close(), ignore),
    ]);
    // A call made meanwhile may have mapped buffers again.
    await releaseAll();
    for (const outcome of outcomes) if (outcome.status === 'rejected') throw outcome.reason;
  }

  #assertOpen(): void {
    if (this.#closing)
      throw new V4l2Error('EBADF', 'the device is closed', { path: this.info.path });
  }

  #port(type = this.types[0]): KernelPort {
    this.#assertOpen();
    if (this.types.length > 0) return new KernelPort(this.#node, oneOf(this.types)(type, 'type'));
    throw new V4l2Error('EINVAL', 'this node has no queue', { path: this.info.path });
  }

  #selectionType(type: BufferType | undefined): number {
    return bufferTypes[this.#port(type).type];
  }

  #openMedia(): Promise<Handle> {
    this.#assertOpen();
    return (this.#media ??= openMediaFor(this.info.path).catch((error: unknown) => {
      this.#media = undefined;
      throw error;
    }));
  }
}

/** Opens any V4L2 node: by path, or by the number of its /dev/videoN. */
export async function openDevice(path: string | number): Promise<Device> {
  return new Device(await KernelNode.open(checkDevicePath(path, 'path')));
}
