// Turns what a user writes for a control into a value of the control's type, and back.
import { types } from 'node:util';
import {
  type ControlDescription,
  type ControlValue,
  elementArrays,
  elementCount,
  type MenuItem,
  sidesOf,
} from '../port/controls';
import { findByLabel } from '../util/labels';
import {
  bytes,
  integer,
  isObject,
  numberWhere,
  rangeError,
  suggest,
  typeError,
} from '../util/validate';
import { checkRectangles, isRect, packRect } from './control-rect';

const bounds: Partial<Record<ControlDescription['type'], [number, number]>> = {
  u8: [0, 0xff],
  u16: [0, 0xffff],
  u32: [0, 0xffffffff],
  bitmask: [0, 0xffffffff],
};

/** No more than a 32-bit float holds. */
const checkFloat = numberWhere('a finite number', (value) => Number.isFinite(Math.fround(value)));

function checkMenu({ name, type, menu = [] }: ControlDescription, value: unknown): number {
  const labelled =
    typeof value === 'string' || (typeof value === 'bigint' && type === 'integer-menu');
  const show = (item: MenuItem): string => `${item.value} ('${item.label}')`;
  const expected =
    menu.length > 0 ? `one of ${menu.map(show).join(', ')}` : 'left alone, since its menu is empty';
  if (!labelled && typeof value !== 'number') throw typeError(name, expected, value);
  const text = labelled ? String(value) : '';
  let found: MenuItem | undefined;
  if (!labelled) found = menu.find((item) => item.value === value);
  else if (type === 'integer-menu') found = menu.find(({ label }) => label === text);
  // 'manual' is enough for 'Manual Mode', as long as no other label starts that way.
  else
    found = findByLabel(menu, text, { name, label: (item) => item.label, show, abbreviated: true });
  if (found) return found.value;
  const labels = menu.map((item) => item.label);
  throw rangeError(name, expected + (labelled ? suggest(text, labels) : ''), value);
}

function checkBigInt(name: string, value: unknown): bigint {
  // A string of digits is accepted, because that is how a saved 64-bit value comes back from JSON.
  const whole =
    Number.isSafeInteger(value) || (typeof value === 'string' && /^-?\d{1,19}$/.test(value));
  const number = whole ? BigInt(value as number | string) : value;
  if (typeof number !== 'bigint') throw typeError(name, 'a bigint or an integer', value);
  if (BigInt.asIntN(64, number) !== number) throw rangeError(name, 'a 64-bit integer', value);
  return number;
}

function checkString({ name, min, max }: ControlDescription, value: unknown): string {
  const expected = `a string of ${min} to ${max} bytes, without NUL`;
  if (typeof value !== 'string') throw typeError(name, expected, value);
  const length = Buffer.byteLength(value);
  if (length < min || length > max || value.includes('\0')) throw rangeError(name, expected, value);
  return value;
}

/** A number outside the control's range is accepted, since the driver clamps it. */
function checkElement(
  control: ControlDescription,
  value: unknown,
): number | bigint | boolean | string {
  const { name, type } = control;
  switch (type) {
    case 'button':
      return 0;
    case 'boolean':
      if (typeof value === 'boolean' || value === 0 || value === 1) return Boolean(value);
      throw typeError(name, 'true or false', value);
    case 'menu':
    case 'integer-menu':
      return checkMenu(control, value);
    case 'integer64':
      return checkBigInt(name, value);
    case 'float':
      return checkFloat(value, name);
    case 'string':
      return checkString(control, value);
    default:
      return integer(...(bounds[type] ?? [-0x80000000, 0x7fffffff]))(value, name);
  }
}

export function checkValue(control: ControlDescription, value: unknown): ControlValue {
  const { name, type, dimensions, elementSize } = control;
  if (type === 'rectangle') return checkRectangles(control, value);
  if (type !== 'compound' && !dimensions) return checkElement(control, value);

  const unit = type === 'compound' ? elementSize : 1;
  const most = elementCount(control) * unit;
  const least = control.flags.includes('dynamic-array') ? unit : most;
  const expected = `${least === most ? '' : `${least} to `}${most} ${type === 'compound' ? 'bytes' : 'elements'}`;
  if (!Array.isArray(value) && !types.isTypedArray(value)) {
    if (!isRect(control)) throw typeError(name, `an array of ${expected}`, value);
    if (isObject(value)) return packRect(value, name);
    throw typeError(name, `{ left, top, width, height }, or an array of ${expected}`, value);
  }
  const given = (
    Array.isArray(value) && value.length <= most ? value.flat(3) : value
  ) as ArrayLike<unknown>;
  if (given.length < least || given.length > most || given.length % unit !== 0) {
    throw rangeError(name, `an array of ${expected}`, value);
  }
  if (type === 'compound') {
    const byte = (item: unknown): number => integer(0, 255)(item, name);
    return Buffer.from(Array.isArray(given) ? given.map(byte) : bytes(given, name));
  }
  const checked = Array.from(given, (item) => checkElement(control, item));
  const Elements = elementArrays[type];
  if (!Elements) return checked.map(String);
  const elements = new Elements(new ArrayBuffer(checked.length * elementSize));
  checked.forEach(
    (item, index) => (elements[index] = typeof item === 'bigint' ? item : Number(item)),
  );
  return elements;
}

/** The value in types that JSON keeps, and that `checkValue` takes. */
export function toSaved(value: ControlValue): number | boolean | string | (number | string)[] {
  const plain = (item: number | bigint): number | string =>
    typeof item === 'bigint' ? String(item) : item;
  if (types.isTypedArray(value)) return Array.from(value as ArrayLike<number | bigint>, plain);
  if (typeof value !== 'object') return typeof value === 'bigint' ? plain(value) : value;
  return [value]
    .flat()
    .flatMap((item): (number | string)[] => (typeof item === 'string' ? [item] : sidesOf(item)));
}
