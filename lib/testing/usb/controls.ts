// The camera's answers to UVC's requests about its controls.
import { littleEndian, u16 } from './bytes';
import type { UvcControl } from './control-table';

export const REQUEST = {
  SET_CUR: 0x01,
  GET_CUR: 0x81,
  GET_MIN: 0x82,
  GET_MAX: 0x83,
  GET_RES: 0x84,
  GET_LEN: 0x85,
  GET_INFO: 0x86,
  GET_DEF: 0x87,
};

/** UVC's request error codes. After a stall, the driver reads one to learn the reason. */
const ERROR = { NONE: 0, WRONG_STATE: 2, OUT_OF_RANGE: 4, INVALID_CONTROL: 6, INVALID_REQUEST: 7 };
const ERROR_CODE_SELECTOR = 2;
const [CAN_GET, CAN_SET, CHANGES_ITSELF] = [1, 2, 8];

export interface ControlRequest {
  readonly unit: number;
  readonly selector: number;
  readonly request: number;
  readonly data: Buffer;
}

/** The bytes of an answer, or one of `ERROR`. */
type ControlAnswer = number[] | number;

function encode({ size, isSpeed }: UvcControl, value: number): number[] {
  if (!isSpeed) return littleEndian(size)(value);
  return [Math.sign(value) & 255, ...Array<number>(size - 2).fill(0), Math.abs(value)];
}

function decode({ size, offset, isSpeed, min }: UvcControl, data: Buffer): number {
  if (isSpeed) return data.readInt8(offset) * data.readUInt8(offset + size - 1);
  return min < 0 ? data.readIntLE(offset, size) : data.readUIntLE(offset, size);
}

const lengthOf = (parts: readonly UvcControl[]): number =>
  parts.reduce((sum, { size }) => sum + size, 0);

/** The controls of one video function, from their state at power-on. */
export class UvcControls {
  /** What is in force, or what a motor is on its way to. */
  readonly values: Record<string, number> = {};
  /** Each write that was taken, as values by name. */
  readonly writes: Record<string, number>[] = [];
  /** What the camera answers when it is asked, which need not be what is in force. */
  readonly #reported: Record<string, number | undefined>;
  #lastError = ERROR.NONE;

  constructor(
    private readonly controls: readonly UvcControl[],
    private readonly isStreaming: () => boolean,
  ) {
    for (const { name, initial, value = initial } of controls) this.values[name] = value;
    this.#reported = { ...this.values };
  }

  /** The bytes that answer a request, or nothing if the camera stalls. */
  answer(
    { unit, selector, request, data }: ControlRequest,
    stallingControl?: string,
  ): Buffer | undefined {
    if (unit === 0 && selector === ERROR_CODE_SELECTOR) return Buffer.of(this.#lastError);
    const parts = this.controls.filter((part) => part.unit === unit && part.selector === selector);
    let outcome: ControlAnswer = ERROR.INVALID_CONTROL;
    if (parts.length > 0 && !parts.some(({ name }) => name === stallingControl)) {
      outcome = request === REQUEST.SET_CUR ? this.#write(parts, data) : this.#read(parts, request);
    }
    this.#lastError = Array.isArray(outcome) ? ERROR.NONE : outcome;
    return Array.isArray(outcome) ? Buffer.from(outcome) : undefined;
  }

  /** Call when a stream starts, to reset the controls that have `parksAt`. */
  park(): void {
    for (const { name, parksAt, changesItself } of this.controls) {
      if (parksAt === undefined) continue;
      this.values[name] = parksAt;
      if (changesItself) this.#reported[name] = parksAt;
    }
  }

  /** Completes the moves of the `slow` controls. */
  settle(): void {
    for (const { name, slow } of this.controls) if (slow) this.#reported[name] = this.values[name];
  }

  #read(parts: readonly UvcControl[], request: number): ControlAnswer {
    const any = (trait: keyof UvcControl): boolean => parts.some((part) => part[trait]);
    if (request === REQUEST.GET_INFO) {
      const changes = any('changesItself') || any('slow') ? CHANGES_ITSELF : 0;
      return [(any('writeOnly') ? 0 : CAN_GET) | (any('readOnly') ? 0 : CAN_SET) | changes];
    }
    if (request === REQUEST.GET_LEN) return u16(lengthOf(parts));
    const answers: Record<number, ((part: UvcControl) => number) | undefined> = {
      [REQUEST.GET_CUR]: ({ name, reads }) => reads ?? this.#reported[name] ?? 0,
      [REQUEST.GET_MIN]: ({ min }) => min,
      [REQUEST.GET_MAX]: ({ max }) => max,
      [REQUEST.GET_RES]: ({ step }) => step,
      [REQUEST.GET_DEF]: ({ initial }) => initial,
    };
    const valueOf = answers[request];
    return valueOf ? parts.flatMap((part) => encode(part, valueOf(part))) : ERROR.INVALID_REQUEST;
  }

  #write(parts: readonly UvcControl[], data: Buffer): ControlAnswer {
    if (data.length !== lengthOf(parts)) return ERROR.INVALID_REQUEST;
    const error = parts.map((part) => this.#errorFor(part, decode(part, data))).find(Boolean);
    if (error) return error;
    const written = Object.fromEntries(parts.map((part) => [part.name, decode(part, data)]));
    for (const { name, slow } of parts) if (!slow) this.#reported[name] = written[name];
    Object.assign(this.values, written);
    this.writes.push(written);
    return [];
  }

  #errorFor(control: UvcControl, value: number): number {
    const { min, max, readOnly, lock, needsStream, isSpeed, takesUpTo = max } = control;
    if (readOnly) return ERROR.INVALID_REQUEST;
    const automatic = lock && this.values[lock.name];
    const locked = automatic !== undefined && !lock?.manual.includes(automatic);
    if (locked || (needsStream && !this.isStreaming())) return ERROR.WRONG_STATE;
    const fits = isSpeed ? Math.abs(value) <= takesUpTo : value >= min && value <= takesUpTo;
    return fits ? ERROR.NONE : ERROR.OUT_OF_RANGE;
  }
}
