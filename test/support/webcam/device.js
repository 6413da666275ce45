// The camera from one plugging to the next unplugging: it routes the kernel's USB requests.
const { u32 } = require('./bytes');
const { Controls, REQUEST } = require('./controls');
const { CLOCK_HZ, findDescriptor, PACKET_BYTES, STREAMING_INTERFACE } = require('./descriptors');
const { chooseMode, DEFAULT_MODE, frameBytes, intervalOf } = require('./modes');
const { Stream } = require('./stream');

const [GET_STATUS, GET_DESCRIPTOR, SET_CONFIGURATION, SET_INTERFACE] = [0, 6, 9, 11];
const [PROBE, COMMIT] = [1, 2];
const CLASS_REQUEST = 0x20;
const DONE = Buffer.alloc(0);

/** A mode as UVC 1.1's probe and commit controls carry it. */
function encodeMode(mode) {
  const bytes = Buffer.alloc(34);
  bytes.set([mode.formatIndex, mode.sizeIndex, ...u32(intervalOf(mode.fps))], 2);
  bytes.set([frameBytes(mode), PACKET_BYTES, CLOCK_HZ].flatMap(u32), 18);
  return bytes;
}

const decodeMode = (bytes) => chooseMode(bytes[2], bytes[3], bytes.readUInt32LE(4));

class Device {
  controls = new Controls();
  /** The running stream, or else the last one. */
  stream;
  /** How many slow probes have begun. */
  slowProbes = 0;
  #identity;
  #pictures;
  #script;
  #modes = { [PROBE]: DEFAULT_MODE, [COMMIT]: DEFAULT_MODE };

  constructor(identity, pictures, script) {
    this.#identity = identity;
    this.#pictures = pictures;
    this.#script = script;
  }

  submit(transfer) {
    const { type, request, index } = transfer.setup;
    if (transfer.endpoint !== 0) this.stream.submit(transfer);
    else if (type & CLASS_REQUEST) {
      if ((index & 255) === STREAMING_INTERFACE) this.#negotiate(transfer);
      else answer(transfer, this.#control(transfer));
    } else if (request === SET_INTERFACE) this.#switchStream(transfer);
    else answer(transfer, this.#standard(transfer.setup));
  }

  cancel(transfer) {
    this.stream?.cancel(transfer);
  }

  #standard({ request, value }) {
    if (request === GET_DESCRIPTOR) return findDescriptor(this.#identity, value >> 8, value & 255);
    return { [GET_STATUS]: Buffer.alloc(2), [SET_CONFIGURATION]: DONE }[request];
  }

  #control({ setup: { request, value, index }, data }) {
    const question = { unit: index >> 8, selector: value >> 8, request, data };
    return this.controls.answer(question, this.#script().stallingControl);
  }

  #negotiate(transfer) {
    const { request, value } = transfer.setup;
    const stage = value >> 8;
    if (!(stage in this.#modes)) return transfer.fail('EPIPE');
    if (request === REQUEST.SET_CUR) {
      this.#modes[stage] = decodeMode(transfer.data);
      return transfer.complete();
    }
    const mode = encodeMode(request === REQUEST.GET_DEF ? DEFAULT_MODE : this.#modes[stage]);
    const { probeDelay } = this.#script();
    // The driver asks for the maximum once in each negotiation, and never while it binds.
    if (request !== REQUEST.GET_MAX || !probeDelay) return transfer.complete(mode);
    this.slowProbes++;
    setTimeout(() => transfer.complete(mode), probeDelay);
  }

  /** Choosing the setting that has the endpoint starts the stream, and choosing the other ends it. */
  #switchStream(transfer) {
    this.stream?.stop();
    if (transfer.setup.value !== 0) {
      const mode = this.#modes[COMMIT];
      // This is the call in which a real host controller finds that the bus is full.
      if (this.#script().noBandwidth?.includes(mode.fourcc)) return transfer.fail('ENOSPC');
      this.stream = new Stream(mode, this.#pictures, this.#script);
    }
    transfer.complete();
  }
}

/** No answer is a stall. */
function answer(transfer, bytes) {
  if (bytes) transfer.complete(bytes);
  else transfer.fail('EPIPE');
}

module.exports = { Device };
