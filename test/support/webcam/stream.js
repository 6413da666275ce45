// One run of the sensor, from STREAMON to STREAMOFF: it paces frames and cuts them into packets.
const { u16, u32 } = require('./bytes');
const { PACKET_BYTES } = require('./descriptors');
const { buildFrame } = require('./frames');
const { faultsOf } = require('./script');

const HEADER_BYTES = 12;
const [END_OF_FRAME, HAS_TIME, HAS_CLOCK, ERROR_BIT, END_OF_HEADER] = [2, 4, 8, 0x40, 0x80];

const microseconds = () => Number(process.hrtime.bigint() / 1000n);

/** Each packet is a header and a piece of the frame. The clock fields feed the metadata node. */
function packetise(data, { index, time, faults }, frameId) {
  const flags = END_OF_HEADER | HAS_TIME | HAS_CLOCK | frameId;
  const clock = [...u32(time), ...u32(time), ...u16(index & 0x7ff)];
  const header = Buffer.of(HEADER_BYTES, flags, ...clock);
  const room = PACKET_BYTES - HEADER_BYTES;
  const packets = Array.from({ length: Math.ceil(data.length / room) || 1 }, (_, position) => [
    header,
    data.subarray(position * room, (position + 1) * room),
  ]);
  const ending = END_OF_FRAME | (faults.includes('errorBit') ? ERROR_BIT : 0);
  packets.at(-1)[0] = Buffer.of(HEADER_BYTES, flags | ending, ...clock);
  return packets;
}

/**
 * A frame waits until the one before it has left, where a real sensor would lose it. So a slow
 * machine lowers the rate, and the only frames missing are those that the script leaves out.
 */
class Stream {
  /** `{ index, time, bytes, faults, controls }` of each frame that has left, or was skipped. */
  sent = [];
  running = true;
  #pictures;
  #script;
  #controls;
  #transfers = [];
  #outgoing;
  #frameId = 0;
  #due = 0;
  #timer;

  /** `script` is a function, since the script may change at any time. */
  constructor(mode, pictures, script, controls) {
    this.#controls = controls;
    this.mode = mode;
    this.#pictures = pictures;
    this.#script = script;
  }

  submit(transfer) {
    this.#transfers.push(transfer);
    this.advance();
  }

  cancel(transfer) {
    this.#transfers = this.#transfers.filter((waiting) => waiting !== transfer);
  }

  stop() {
    this.running = false;
    clearTimeout(this.#timer);
  }

  /** Sends all that is due and that the kernel has asked for. */
  advance() {
    clearTimeout(this.#timer);
    while (this.running && this.#transfers.length > 0 && (this.#outgoing ??= this.#expose())) {
      const { packets, record } = this.#outgoing;
      if (packets.length > 0) {
        const transfer = this.#transfers.shift();
        transfer.completePackets(packets.splice(0, transfer.packetCount));
      }
      if (packets.length === 0) {
        this.sent.push(record);
        this.#outgoing = undefined;
      }
    }
  }

  /** The next frame, if it is time for one. */
  #expose() {
    const script = this.#script();
    const index = this.sent.length;
    if (script.stall || index >= (script.frames ?? Infinity)) return undefined;
    const time = microseconds();
    if (time < this.#due) {
      this.#timer = setTimeout(() => this.advance(), Math.ceil((this.#due - time) / 1000));
      return undefined;
    }
    // A little lateness is made up for, but a pause is not followed by a burst.
    const period = 1e6 / (script.fps ?? this.mode.fps);
    this.#due = (time - this.#due < period ? this.#due : time) + period;

    const faults = faultsOf(script, index, this.mode);
    const data = buildFrame({ index, faults }, this.mode, this.#pictures);
    const record = { index, time, bytes: data.length, faults, controls: { ...this.#controls } };
    if (faults.includes('skip')) return { record, packets: [] };
    this.#frameId ^= 1;
    return { record, packets: packetise(data, record, this.#frameId) };
  }
}

module.exports = { Stream };
