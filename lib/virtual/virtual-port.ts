import {
  type ColorSpace,
  colorSpaceToState,
  statesLimitedJpeg,
  toColorimetry,
} from '../format/color-space';
import { interpretFormat, type StatedFormat } from '../format/format';
import { isJpeg } from '../format/fourcc';
import { layOutPlanes, totalSize } from '../format/layout';
import { type Choice, chooseMode, type Mode, type Range } from '../format/modes';
import type { EventSource } from '../port/events';
import type { DeviceInfo } from '../port/info';
import type { DriverFormatRequest, Port, PortTraits } from '../port/port';
import { PortWithoutInput } from '../port/without-input';
import { V4l2Error } from '../util/errors';
import { HeapMemory } from '../vb2/heap-memory';
import type { Memory } from '../vb2/memory';
import { Queue } from '../vb2/queue';
import { memoryTypes } from '../vb2/types';
import { profileOverrides } from './profile-overrides';
import { modelControls, VirtualControls } from './virtual-controls';
import { inspectVirtualDevice, type VirtualDevice } from './virtual-device';
import { VirtualDriver } from './virtual-driver';

const PATH = 'virtual';

const usual = (side: number | Range, size: number): number =>
  typeof side === 'number' ? side : Math.min(Math.max(size, side.min), side.max);

/** A virtual device, opened. */
export class VirtualPort extends PortWithoutInput implements Port<never> {
  readonly traits: PortTraits;
  readonly info: DeviceInfo;
  readonly controls: VirtualControls;
  readonly events: EventSource;
  readonly #modes: Mode[];
  #choice: Choice;
  #request: Partial<DriverFormatRequest> = {};
  #closed = false;

  constructor(
    private readonly device: VirtualDevice,
    readonly direction: 'capture' | 'output',
  ) {
    super();
    const own = inspectVirtualDevice(device);
    const overrides = profileOverrides.get(device);
    const { modes = own.modes, controls = modelControls(own.controls) } = overrides ?? {};
    const [{ fourcc, width, height, fps }] = own.modes as [Mode & { fps: number[] }];
    this.traits = {
      lendsBuffers: true,
      replaysFrame: false,
      dropsOldest: false,
      hasProducer: false,
      wakesFromLoop: false,
      ownClock: device.clock === 'own',
      stampsLate: false,
      losesControls: false,
      keepsLastBuffer: false,
      needsSetFormat: false,
    };
    this.#modes = modes;
    this.#choice = overrides?.format ?? {
      fourcc,
      width: usual(width, 640),
      height: usual(height, 480),
      fps: fps[0],
    };
    this.controls = new VirtualControls(controls, () => this.#assertOpen());
    this.events = this.controls.events;
    this.info = Object.freeze({
      path: PATH,
      name: device.name ?? 'Virtual device',
      driver: 'videobuf',
      bus: 'virtual',
      kind: direction === 'capture' ? 'camera' : 'output',
      capabilities: [`video-${direction}`, 'streaming'],
      index: 0,
      ...overrides?.identity,
    });
  }

  async fourccs(): Promise<string[]> {
    return [...new Set(this.#modes.map((mode) => mode.fourcc))];
  }

  async modes(fourcc: string): Promise<Mode[]> {
    return structuredClone(this.#modes.filter((mode) => mode.fourcc === fourcc));
  }

  async getFormat(): Promise<StatedFormat> {
    this.#assertOpen();
    const { fourcc, width, height } = this.#choice;
    const { stride = 0, colorSpace = this.#ownColorSpace(fourcc) } = this.#request;
    const planes = layOutPlanes(fourcc, width, height, [stride]);
    const groups = [...new Set(planes?.map((plane) => plane.memoryPlane))].map((index) => {
      const group = planes?.filter((plane) => plane.memoryPlane === index) ?? [];
      return { stride: group[0]?.stride ?? 0, size: totalSize(group) };
    });
    // No compressed picture is much larger than the raw one, plus its headers.
    const memoryPlanes = planes ? groups : [{ stride: 0, size: width * height * 4 + 0x20000 }];
    return {
      ...this.#choice,
      field: 'none',
      memoryPlanes,
      colorimetry: colorSpace && toColorimetry(colorSpace),
    };
  }

  async setFormat(request: DriverFormatRequest): Promise<void> {
    this.#request = request;
    this.#choose(request, this.#choice.fps);
  }

  async setRate(fps: number): Promise<void> {
    this.#choose(this.#choice, fps);
  }

  async createQueue(): Promise<Queue> {
    const format = interpretFormat(await this.getFormat());
    const copied = this.direction === 'output' || this.traits.ownClock;
    return new Queue({
      type: `video-${this.direction}`,
      name: PATH,
      ops: new VirtualDriver(this.device, format, this.controls.values),
      ioModes: memoryTypes,
      maxBuffers: 1024,
      timestamps: copied ? 'copy' : 'monotonic',
    });
  }

  async allocate(_type: 'userptr' | 'dmabuf', size: number): Promise<Memory> {
    return new HeapMemory(size);
  }

  canImport(): boolean {
    return true;
  }

  async reopen(signal: AbortSignal): Promise<VirtualPort> {
    if (!this.device.reconnect)
      throw new V4l2Error('ENODEV', 'the device is gone for good', { path: PATH });
    await this.device.reconnect(signal);
    return new VirtualPort(this.device, this.direction);
  }

  async close(error?: Error): Promise<void> {
    this.#closed = true;
    this.controls.events.end(error);
  }

  #choose({ fourcc, width, height }: Omit<Choice, 'fps'>, fps: number | undefined): void {
    const modes = this.#modes.filter((mode) => mode.fourcc === fourcc);
    this.#choice = chooseMode(modes, { width, height, fps }, this.#choice) ?? this.#choice;
  }

  /** If the device has other formats besides JPEG, the range that it states is theirs. */
  #ownColorSpace(fourcc: string): ColorSpace | undefined {
    const { colorSpace } = this.device;
    const onlyJpeg = this.#modes.every((mode) => isJpeg(mode.fourcc));
    const limitedJpeg = onlyJpeg && statesLimitedJpeg(colorSpace);
    return colorSpace && colorSpaceToState(fourcc, colorSpace, limitedJpeg);
  }

  #assertOpen(): void {
    if (this.#closed) throw new V4l2Error('EBADF', 'the device is closed', { path: PATH });
  }
}
