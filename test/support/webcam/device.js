// The camera from one plugging to the next unplugging: it routes the kernel's USB requests.
const { u32 } = require('./bytes');
const { Controls, REQUEST } = require('./controls');
const { CLOCK_HZ, findDescriptor, PACKET_BYTES } = require('./descriptors');
const { Microphone } = require('./microphone');
const { chooseMode, intervalOf } = require('./modes');
const { Stream } = require('./stream');

const [GET_STATUS, GET_DESCRIPTOR, SET_CONFIGURATION, SET_INTERFACE] = [0, 6, 9, 11];
const [PROBE, COMMIT] = [1, 2];
const CLASS_REQUEST = 0x20;
const DONE = Buffer.alloc(0);

/** A mode as UVC 1.1's probe and commit controls carry it. */
function encodeMode(mode) {
  const bytes = Buffer.alloc(34);
  bytes.set([mode.formatIndex, mode.sizeIndex, ...u32(intervalOf(mode.fps))], 2);
  bytes.set([mode.bytes, PACKET_BYTES, CLOCK_HZ].flatMap(u32), 18);
  return bytes;
}

/** One streaming interface, which the driver makes a video node of. */
class Source {
  /** The running stream, or else the last one. */
  stream;
  /** How many slow probes have begun. */
  slowProbes = 0;
  #pictures;
  #script;
  #default;
  #modes;

  constructor(model, controls, pictures, script) {
    this.model = model;
    this.controls = controls;
    this.#pictures = pictures;
    this.#script = script;
    this.#default = chooseMode(model.formats, 1, 1, 0);
    this.#modes = { [PROBE]: this.#default, [COMMIT]: this.#default };
  }

  negotiate(transfer) {
    const { setup, data } = transfer;
    const { request, value } = setup;
    const stage = value >> 8;
    if (!(stage in this.#modes)) return transfer.fail('EPIPE');
    if (request === REQUEST.SET_CUR) {
      this.#modes[stage] = chooseMode(this.model.formats, data[2], data[3], data.readUInt32LE(4));
      return transfer.complete();
    }
    const mode = encodeMode(request === REQUEST.GET_DEF ? this.#default : this.#modes[stage]);
    const { probeDelay } = this.#script();
    // The driver asks for the maximum once in each negotiation, and never while it binds.
    if (request !== REQUEST.GET_MAX || !probeDelay) return transfer.complete(mode);
    this.slowProbes++;
    setTimeout(() => transfer.complete(mode), probeDelay);
  }

  /** Choosing the setting that has the endpoint starts the stream, and choosing the other ends it. */
  switchStream(transfer) {
    this.stream?.stop();
    if (transfer.setup.value !== 0) {
      const mode = this.#modes[COMMIT];
      // This is the call in which a real host controller finds that the bus is full.
      if (this.#script().noBandwidth?.includes(mode.fourcc)) return transfer.fail('ENOSPC');
      this.controls.park();
      this.stream = new Stream(mode, this.#pictures, this.#script, this.controls.values);
    }
    transfer.complete();
  }
}

class Device {
  /** In the order of their video nodes. */
  sources = [];
  #model;
  #script;
  #controlsByInterface = new Map();
  #microphone = new Microphone();

  constructor(model, pictures, script) {
    this.#model = model;
    this.#script = script;
    for (const part of model.functions) {
      const controls = new Controls(part.controls, () => own.some(({ stream }) => stream?.running));
      const own = part.streams.map((stream) => new Source(stream, controls, pictures, script));
      this.#controlsByInterface.set(part.interface, controls);
      this.sources.push(...own);
    }
  }

  submit(transfer) {
    const { type, request, index } = transfer.setup;
    const source = this.sources.find(({ model }) =>
      transfer.endpoint ? model.endpoint === transfer.endpoint : model.interface === (index & 255),
    );
    if (transfer.endpoint !== 0) (source?.stream ?? this.#microphone).submit(transfer);
    else if (type & CLASS_REQUEST) {
      if (source) source.negotiate(transfer);
      else answer(transfer, this.#control(transfer));
    } else if (request === SET_INTERFACE && source) source.switchStream(transfer);
    else answer(transfer, this.#standard(transfer.setup));
  }

  cancel(transfer) {
    this.#microphone.cancel(transfer);
    for (const { stream } of this.sources) stream?.cancel(transfer);
  }

  #standard({ request, value }) {
    if (request === GET_DESCRIPTOR) return findDescriptor(this.#model, value >> 8, value & 255);
    const answers = { [GET_STATUS]: Buffer.alloc(2), [SET_CONFIGURATION]: DONE };
    return request === SET_INTERFACE ? DONE : answers[request];
  }

  #control({ setup: { request, value, index }, data }) {
    const question = { unit: index >> 8, selector: value >> 8, request, data };
    const controls = this.#controlsByInterface.get(index & 255);
    return controls?.answer(question, this.#script().stallingControl);
  }
}

/** No answer is a stall. */
function answer(transfer, bytes) {
  if (bytes) transfer.complete(bytes);
  else transfer.fail('EPIPE');
}

module.exports = { Device };
