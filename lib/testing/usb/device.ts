// The camera from one plugging to the next unplugging: it routes the kernel's USB requests.
import { clearTimeout, setTimeout } from '../../util/clock';
import { u32 } from './bytes';
import { REQUEST, UvcControls } from './controls';
import { CLOCK_HZ, findDescriptor, isUvc15, PACKET_BYTES } from './descriptors';
import { UsbMicrophone } from './microphone';
import type { StreamModel, WebcamModel } from './model';
import { intervalOf, type UvcMode, uvcMode } from './modes';
import { SensorStream, type WebcamRun } from './stream';
import type { SetupPacket, UsbTransfer, TransferHandler } from './usbip';

const [GET_STATUS, GET_DESCRIPTOR, SET_CONFIGURATION, SET_INTERFACE] = [0, 6, 9, 11];
const [PROBE, COMMIT] = [1, 2];
const CLASS_REQUEST = 0x20;
const DONE = Buffer.alloc(0);

function firstMode({ formats }: StreamModel, { format }: WebcamModel): UvcMode {
  const index = formats.findIndex(({ fourcc }) => fourcc === format?.fourcc);
  const sizes = formats[index]?.sizes ?? [];
  const size = sizes.findIndex(
    ({ width, height }) => width === format?.width && height === format.height,
  );
  return uvcMode(
    formats,
    index + 1,
    size + 1,
    format?.fps && size >= 0 ? intervalOf(format.fps) : 0,
  );
}

/** One streaming interface, which the driver makes a video node of. */
class StreamingInterface {
  /** The running stream, or else the last one. */
  stream: SensorStream | undefined;
  /** How many slow probes have begun. */
  slowProbes = 0;
  readonly #default: UvcMode;
  readonly #modes: Map<number, UvcMode>;

  constructor(
    readonly model: StreamModel,
    readonly controls: UvcControls,
    private readonly run: WebcamRun,
    /** The size of the probe and commit controls, which depends on the UVC version. */
    private readonly probeBytes: number,
  ) {
    this.#default = firstMode(model, run.model);
    this.#modes = new Map([PROBE, COMMIT].map((stage) => [stage, this.#default]));
  }

  negotiate(transfer: UsbTransfer): void {
    const { setup, data } = transfer;
    const { request, value } = setup;
    const stage = value >> 8;
    const present = this.#modes.get(stage);
    if (!present || (request === REQUEST.SET_CUR && data.length < 8)) return transfer.fail('EPIPE');
    if (request === REQUEST.SET_CUR) {
      this.#modes.set(
        stage,
        uvcMode(this.model.formats, data.readUInt8(2), data.readUInt8(3), data.readUInt32LE(4)),
      );
      return transfer.complete();
    }
    const mode = this.#encode(request === REQUEST.GET_DEF ? this.#default : present);
    const { probeDelay } = this.run.script;
    // The driver asks for the maximum once in each negotiation, and never while it binds.
    if (request !== REQUEST.GET_MAX || !probeDelay) return transfer.complete(mode);
    this.slowProbes++;
    setTimeout(() => transfer.complete(mode), probeDelay);
  }

  /** Choosing the setting that has the endpoint starts the stream, and choosing the other ends it. */
  switchStream(transfer: UsbTransfer): void {
    this.stream?.stop();
    if (transfer.setup.value !== 0) {
      const mode = this.#modes.get(COMMIT) ?? this.#default;
      // This is the call in which a real host controller finds that the bus is full.
      if (this.run.script.noBandwidth?.includes(mode.fourcc)) return transfer.fail('ENOSPC');
      this.controls.park();
      this.stream = new SensorStream(mode, this.run, this.controls.values);
    }
    transfer.complete();
  }

  #encode(mode: UvcMode): Buffer {
    const bytes = Buffer.alloc(this.probeBytes);
    bytes.set([mode.formatIndex, mode.sizeIndex, ...u32(intervalOf(mode.fps))], 2);
    bytes.set([mode.bytes, PACKET_BYTES, CLOCK_HZ].flatMap(u32), 18);
    return bytes;
  }
}

/** Completes the transfer with these bytes, or stalls it if there are none. */
function answer(transfer: UsbTransfer, bytes: Buffer | undefined): void {
  if (bytes) transfer.complete(bytes);
  else transfer.fail('EPIPE');
}

export class UvcDevice implements TransferHandler {
  /** In the order of their video nodes. */
  readonly sources: StreamingInterface[] = [];
  readonly #controlsByInterface = new Map<number, UvcControls>();
  readonly #microphone = new UsbMicrophone();
  /** The writes of controls that have no answer yet, with the timers that will give it. */
  readonly #heldWrites = new Map<UsbTransfer, NodeJS.Timeout>();

  constructor(private readonly run: WebcamRun) {
    for (const part of run.model.functions) {
      const controls: UvcControls = new UvcControls(part.controls, () =>
        own.some(({ stream }) => stream?.running),
      );
      const own = part.streams.map(
        (stream) => new StreamingInterface(stream, controls, run, isUvc15(part) ? 48 : 34),
      );
      this.#controlsByInterface.set(part.interface, controls);
      this.sources.push(...own);
    }
  }

  submit(transfer: UsbTransfer): void {
    const { type, request, index } = transfer.setup;
    const source = this.sources.find(({ model }) =>
      transfer.endpoint ? model.endpoint === transfer.endpoint : model.interface === (index & 255),
    );
    if (transfer.endpoint !== 0) (source?.stream ?? this.#microphone).submit(transfer);
    else if (type & CLASS_REQUEST) {
      if (source) source.negotiate(transfer);
      else if (request === REQUEST.SET_CUR && this.run.script.controlDelay) this.#hold(transfer);
      else answer(transfer, this.#control(transfer));
    } else if (request === SET_INTERFACE && source) source.switchStream(transfer);
    else answer(transfer, this.#standard(transfer.setup));
  }

  cancel(transfer: UsbTransfer): void {
    this.#forget(transfer);
    this.#microphone.cancel(transfer);
    for (const { stream } of this.sources) stream?.cancel(transfer);
  }

  get heldWrites(): number {
    return this.#heldWrites.size;
  }

  releaseWrites(): void {
    for (const transfer of this.#heldWrites.keys()) this.#release(transfer);
  }

  /** Call at an unplugging, so that no delayed write takes effect. */
  dropWrites(): void {
    for (const transfer of this.#heldWrites.keys()) this.#forget(transfer);
  }

  #hold(transfer: UsbTransfer): void {
    const timer = setTimeout(() => this.#release(transfer), this.run.script.controlDelay);
    this.#heldWrites.set(transfer, timer);
  }

  #release(transfer: UsbTransfer): void {
    this.#forget(transfer);
    answer(transfer, this.#control(transfer));
  }

  #forget(transfer: UsbTransfer): void {
    clearTimeout(this.#heldWrites.get(transfer));
    this.#heldWrites.delete(transfer);
  }

  #standard({ request, value }: SetupPacket): Buffer | undefined {
    if (request === GET_DESCRIPTOR) return findDescriptor(this.run.model, value >> 8, value & 255);
    if (request === GET_STATUS) return Buffer.alloc(2);
    return request === SET_INTERFACE || request === SET_CONFIGURATION ? DONE : undefined;
  }

  #control({ setup: { request, value, index }, data }: UsbTransfer): Buffer | undefined {
    const question = { unit: index >> 8, selector: value >> 8, request, data };
    return this.#controlsByInterface
      .get(index & 255)
      ?.answer(question, this.run.script.stallingControl);
  }
}
