// The camera's answers to UVC's requests about its controls.
const { integer, u16 } = require('./bytes');

const REQUEST = {
  SET_CUR: 0x01,
  GET_CUR: 0x81,
  GET_MIN: 0x82,
  GET_MAX: 0x83,
  GET_RES: 0x84,
  GET_LEN: 0x85,
  GET_INFO: 0x86,
  GET_DEF: 0x87,
};

/** After a stall, the driver asks which of these it meant. */
const ERROR = { NONE: 0, WRONG_STATE: 2, OUT_OF_RANGE: 4, INVALID_CONTROL: 6, INVALID_REQUEST: 7 };
const ERROR_CODE_SELECTOR = 2;
const [CAN_GET, CAN_SET, CHANGES_ITSELF] = [1, 2, 8];

function encode({ size, isSpeed }, value) {
  if (!isSpeed) return integer(size)(value);
  return [Math.sign(value) & 255, ...Array(size - 2).fill(0), Math.abs(value)];
}

function decode({ size, offset, isSpeed }, data) {
  return isSpeed ? data.readInt8(offset) * data[offset + size - 1] : data.readIntLE(offset, size);
}

const lengthOf = (parts) => parts.reduce((sum, { size }) => sum + size, 0);

/** The controls of one video function that has just been given power. */
class Controls {
  /** What is in force, or what a motor is on its way to. */
  values = {};
  /** Each write that was taken, as values by name. */
  writes = [];
  #controls;
  #isStreaming;
  /** What the camera answers when it is asked, which need not be what is in force. */
  #reported;
  #lastError = ERROR.NONE;

  constructor(controls, isStreaming) {
    this.#controls = controls;
    this.#isStreaming = isStreaming;
    for (const { name, initial, value = initial } of controls) this.values[name] = value;
    this.#reported = { ...this.values };
  }

  /** The bytes that answer a request, or nothing if the camera stalls. */
  answer({ unit, selector, request, data }, stallingControl) {
    if (unit === 0 && selector === ERROR_CODE_SELECTOR) return Buffer.of(this.#lastError);
    const parts = this.#controls.filter((part) => part.unit === unit && part.selector === selector);
    let outcome = ERROR.INVALID_CONTROL;
    if (parts.length > 0 && !parts.some(({ name }) => name === stallingControl)) {
      outcome = request === REQUEST.SET_CUR ? this.#write(parts, data) : this.#read(parts, request);
    }
    this.#lastError = Array.isArray(outcome) ? ERROR.NONE : outcome;
    return Array.isArray(outcome) ? Buffer.from(outcome) : undefined;
  }

  /** A stream has begun. */
  park() {
    for (const { name, parksAt, changesItself } of this.#controls) {
      if (parksAt === undefined) continue;
      this.values[name] = parksAt;
      if (changesItself) this.#reported[name] = parksAt;
    }
  }

  /** The slow motors arrive. */
  settle() {
    for (const { name, slow } of this.#controls) if (slow) this.#reported[name] = this.values[name];
  }

  #read(parts, request) {
    const any = (trait) => parts.some((part) => part[trait]);
    if (request === REQUEST.GET_INFO) {
      const changes = any('changesItself') || any('slow') ? CHANGES_ITSELF : 0;
      return [(any('writeOnly') ? 0 : CAN_GET) | (any('readOnly') ? 0 : CAN_SET) | changes];
    }
    if (request === REQUEST.GET_LEN) return u16(lengthOf(parts));
    const valueOf = {
      [REQUEST.GET_CUR]: ({ name, reads }) => reads ?? this.#reported[name],
      [REQUEST.GET_MIN]: ({ min }) => min,
      [REQUEST.GET_MAX]: ({ max }) => max,
      [REQUEST.GET_RES]: ({ step }) => step,
      [REQUEST.GET_DEF]: ({ initial }) => initial,
    }[request];
    return valueOf ? parts.flatMap((part) => encode(part, valueOf(part))) : ERROR.INVALID_REQUEST;
  }

  #write(parts, data) {
    if (data.length !== lengthOf(parts)) return ERROR.INVALID_REQUEST;
    const refusal = parts.map((part) => this.#refusal(part, decode(part, data))).find(Boolean);
    if (refusal) return refusal;
    const written = Object.fromEntries(parts.map((part) => [part.name, decode(part, data)]));
    for (const { name, slow } of parts) if (!slow) this.#reported[name] = written[name];
    Object.assign(this.values, written);
    this.writes.push(written);
    return [];
  }

  #refusal({ min, max, readOnly, lock, needsStream, isSpeed, takesUpTo = max }, value) {
    if (readOnly) return ERROR.INVALID_REQUEST;
    const locked = lock && (this.values[lock.name] ?? lock.manual) !== lock.manual;
    if (locked || (needsStream && !this.#isStreaming())) return ERROR.WRONG_STATE;
    const fits = isSpeed ? Math.abs(value) <= takesUpTo : value >= min && value <= takesUpTo;
    return fits ? ERROR.NONE : ERROR.OUT_OF_RANGE;
  }
}

module.exports = { Controls, REQUEST };
