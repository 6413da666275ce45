// One run of the sensor, from STREAMON to STREAMOFF: it paces frames and cuts them into packets.
import { clearTimeout, now, setTimeout } from '../../util/clock';
import { u16, u32 } from './bytes';
import { MANUAL } from './control-table';
import { withFaults } from './damage';
import { PACKET_BYTES } from './descriptors';
import { type FrameSupply, supplyFor } from './frames';
import type { WebcamModel } from './model';
import type { UvcMode } from './modes';
import { faultsOf, type FrameFault, type WebcamScript } from './script';
import type { UsbPacket, UsbTransfer } from './usbip';

/** A frame that has left the camera, or that the script left out. */
export interface SentFrame {
  /** From 0 at each start. */
  readonly index: number;
  /** Microseconds on the monotonic clock. */
  readonly time: number;
  readonly bytes: number;
  readonly faults: FrameFault[];
  /** What was in force for it, as UVC has the values. */
  readonly controls: Record<string, number>;
}

const HEADER_BYTES = 12;
const [END_OF_FRAME, HAS_TIME, HAS_CLOCK, ERROR_BIT, END_OF_HEADER] = [2, 4, 8, 0x40, 0x80];
const REMEMBERED_FRAMES = 10_000;

/** Each packet is a header and a piece of the frame. The clock fields feed the metadata node. */
function packetise(data: Buffer, { index, time, faults }: SentFrame, frameId: number): UsbPacket[] {
  const clock = [...u32(time), ...u32(time), ...u16(index & 0x7ff)];
  const header = (ending: number): Buffer =>
    Buffer.of(HEADER_BYTES, END_OF_HEADER | HAS_TIME | HAS_CLOCK | frameId | ending, ...clock);
  const [usual, last] = [
    header(0),
    header(END_OF_FRAME | (faults.includes('errorBit') ? ERROR_BIT : 0)),
  ];
  const room = PACKET_BYTES - HEADER_BYTES;
  const length = Math.ceil(data.length / room) || 1;
  return Array.from({ length }, (_, position) => [
    position === length - 1 ? last : usual,
    data.subarray(position * room, (position + 1) * room),
  ]);
}

/** What all parts of a camera share. The script may be replaced at any time. */
export interface WebcamRun {
  readonly model: WebcamModel;
  script: WebcamScript;
  /** Why a source has failed. */
  failure?: Error;
}

/**
 * A frame waits until the one before it has left, where a real sensor would lose it. So a slow
 * machine lowers the rate, and the only frames missing are those that the script leaves out.
 */
export class SensorStream {
  /** The most recent frames that were sent. */
  readonly sent: SentFrame[] = [];
  running = true;
  readonly #supply: FrameSupply;
  #transfers: UsbTransfer[] = [];
  #outgoing: { record: SentFrame; packets: UsbPacket[] } | undefined;
  #index = 0;
  #frameId = 0;
  #due = 0;
  #timer: NodeJS.Timeout | undefined;

  constructor(
    readonly mode: UvcMode,
    private readonly run: WebcamRun,
    private readonly controls: Readonly<Record<string, number>>,
  ) {
    this.#supply = supplyFor(run.model, mode, () => {
      run.failure ??= this.#supply.failure;
      this.advance();
    });
  }

  submit(transfer: UsbTransfer): void {
    this.#transfers.push(transfer);
    this.advance();
  }

  cancel(transfer: UsbTransfer): void {
    this.#transfers = this.#transfers.filter((waiting) => waiting !== transfer);
  }

  stop(): void {
    if (this.running) void this.#supply.close?.();
    this.running = false;
    clearTimeout(this.#timer);
  }

  /** The bytes that were sent, for a source that can give a frame again. */
  bytesOf({ index, faults }: SentFrame): Buffer {
    return withFaults(this.#supply.take(index) ?? Buffer.alloc(0), faults);
  }

  /** Sends all that is due and that the kernel has asked for. */
  advance(): void {
    clearTimeout(this.#timer);
    for (let transfer; this.running && (transfer = this.#transfers[0]);) {
      if (!(this.#outgoing ??= this.#expose())) return;
      const { packets, record } = this.#outgoing;
      if (packets.length > 0) {
        this.#transfers.shift();
        transfer.completePackets(packets.splice(0, transfer.packetCount));
      }
      if (packets.length > 0) continue;
      if (this.sent.push(record) > REMEMBERED_FRAMES) this.sent.shift();
      this.#outgoing = undefined;
    }
  }

  /** The next frame, if it is time for one. */
  #expose(): { record: SentFrame; packets: UsbPacket[] } | undefined {
    const { script } = this.run;
    const index = this.#index;
    if (script.stall || index >= (script.frames ?? Infinity)) return undefined;
    const time = now();
    if (time < this.#due) {
      this.#timer = setTimeout(() => this.advance(), Math.ceil((this.#due - time) / 1000));
      return undefined;
    }
    const frame = this.#supply.take(index);
    if (!frame) return undefined;
    this.#index++;
    // A little lateness is made up for, but a pause is not followed by a burst.
    const periods = script.dimLight && this.controls.auto_exposure !== MANUAL ? 2 : 1;
    const period = (1e6 * periods) / (script.fps ?? this.mode.fps);
    this.#due = (time - this.#due < period ? this.#due : time) + period;

    const faults = faultsOf(script, index, this.mode.fourcc === 'MJPG');
    const data = withFaults(frame, faults);
    const record = { index, time, bytes: data.length, faults, controls: { ...this.controls } };
    if (faults.includes('skip')) return { record, packets: [] };
    this.#frameId ^= 1;
    return { record, packets: packetise(data, record, this.#frameId) };
  }
}
