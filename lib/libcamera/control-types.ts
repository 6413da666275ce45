// libcamera's descriptions and values of controls, as this library has them.
import { types } from 'node:util';
import type { Rectangle } from '../format/picture';
import type { CameraMetadata } from '../frame/description';
import {
  type ControlDescription,
  type ControlFlag,
  type ControlType,
  type ControlValue,
  elementArrays,
  type MenuItem,
  nameOf,
  rectanglesOf,
  sidesOf,
} from '../port/controls';
import type { ControlInfo, MetadataEntry, FlatValue, ValueType } from './protocol';

/** The most elements of an array for which libcamera states no length. */
const MAX_ELEMENTS = 64;
/** What a Raspberry Pi gives as the largest side of a rectangle that has no bounds. */
const UNBOUNDED = 65535;
/** Controls that make something happen once, and have no value to keep. */
const ONE_SHOT = /Trigger$|^AfPause$/;

const TYPES: Record<ValueType, readonly [type: ControlType, bytes: number] | undefined> = {
  bool: ['boolean', 4],
  u8: ['u8', 1],
  u16: ['u16', 2],
  u32: ['u32', 4],
  i32: ['integer', 4],
  i64: ['integer64', 8],
  float: ['float', 8],
  rectangle: ['rectangle', 16],
  pair: ['integer', 4],
  other: undefined,
};

/** `FocusFoM` has two words, and `ZSL` has one. */
const wordsOf = (name: string): string[] => name.split(/(?<=[a-z\d])(?=[A-Z][a-z]|[A-Z]{2})/);

const names = new Map<string, string>();

/** `exposure_time` for `ExposureTime`. */
export function controlName(name: string): string {
  let known = names.get(name);
  if (known === undefined) names.set(name, (known = nameOf(wordsOf(name).join(' '))));
  return known;
}

/** The labels lack the words that all begin with, which differ between libcamera's versions. */
function menuOf({ enumerators, choices, min, max }: ControlInfo): MenuItem[] {
  const all = enumerators.map(([value, name]) => ({ value, words: wordsOf(name) }));
  const isShared = (at: number): boolean =>
    all.every(({ words }) => words.length > at + 1 && words[at] === all[0]?.words[at]);
  let shared = 0;
  while (isShared(shared)) shared++;
  const isTaken = (value: number): boolean =>
    choices.length > 0
      ? choices.some(([choice]) => choice === value)
      : value >= (min[0] ?? -Infinity) && value <= (max[0] ?? Infinity);
  return all
    .filter(({ value }) => isTaken(value))
    .map(({ value, words }) => ({ value, label: words.slice(shared).join(' ') }));
}

const hasArea = ({ width, height }: Rectangle): boolean => width > 0 && height > 0;

function boundsOf({ type, max }: ControlInfo): Rectangle | undefined {
  const [bounds] = type === 'rectangle' ? rectanglesOf(max) : [];
  return bounds && hasArea(bounds) && bounds.width < UNBOUNDED ? bounds : undefined;
}

function dimensionsOf({ type, size }: ControlInfo): number[] | undefined {
  const length = size === 0 ? [] : [size < 0 ? MAX_ELEMENTS : size];
  const dimensions = type === 'pair' ? [...length, 2] : length;
  return dimensions.length > 0 ? dimensions : undefined;
}

/** A control's whole default, if the camera states one that could be set. */
export function defaultOf(info: ControlInfo): FlatValue | undefined {
  const { type, size, default: stated } = info;
  if (type === 'rectangle') {
    if (stated.length > 0 && rectanglesOf(stated).every(hasArea)) return stated;
    return size === 0 && boundsOf(info) ? info.max : undefined;
  }
  const length = Math.max(size, 1) * (type === 'pair' ? 2 : 1);
  return stated.length === length || (size < 0 && stated.length > 0) ? stated : undefined;
}

/** `undefined` for a type that this library has no form for. */
export function describeControl(info: ControlInfo): ControlDescription | undefined {
  const [plain, elementSize = 0] = TYPES[info.type] ?? [];
  if (!plain) return undefined;
  const menu = plain === 'integer' && info.enumerators.length > 0 ? menuOf(info) : undefined;
  const type = menu ? 'menu' : plain;
  const [dimensions, bounds] = [dimensionsOf(info), boundsOf(info)];
  const flags: ControlFlag[] = [];
  if (ONE_SHOT.test(info.name)) flags.push('write-only');
  if (dimensions || type === 'rectangle') flags.push('has-payload');
  if (ONE_SHOT.test(info.name)) flags.push('execute-on-write');
  if (info.size < 0) flags.push('dynamic-array');
  const number = (value = 0): number | bigint => {
    if (type === 'rectangle') return 0;
    return type === 'integer64' ? BigInt(value) : value;
  };
  const usual = info.default[0] ?? info.min[0];
  return {
    name: controlName(info.name),
    label: wordsOf(info.name).join(' '),
    id: info.id,
    type,
    min: number(info.min[0]),
    max: number(info.max[0]),
    step: number(type === 'float' ? 0 : 1),
    default: type === 'boolean' ? Boolean(usual) : number(usual),
    flags,
    ...(menu && { menu }),
    ...(bounds && { bounds }),
    ...(dimensions && { dimensions }),
    elementSize,
  };
}

export function toValue(control: ControlDescription, numbers: FlatValue): ControlValue {
  const { type, dimensions, elementSize } = control;
  const [first = 0] = numbers;
  if (type === 'rectangle')
    return dimensions ? rectanglesOf(numbers) : (rectanglesOf(numbers)[0] ?? []);
  const Elements = dimensions && elementArrays[type];
  if (!Elements)
    return type === 'boolean' ? first !== 0 : type === 'integer64' ? BigInt(first) : first;
  const elements = new Elements(new ArrayBuffer(numbers.length * elementSize));
  numbers.forEach((each, index) => (elements[index] = type === 'integer64' ? BigInt(each) : each));
  return elements;
}

const clamp = (value: number, least = -Infinity, most = Infinity): number =>
  Math.max(Math.min(value, most), least);

/** A 64-bit integer is limited to what a number holds, and prints, exactly. */
export function toNumbers(value: ControlValue): FlatValue {
  const limit = Number.MAX_SAFE_INTEGER;
  const items = types.isTypedArray(value)
    ? [...(value as Iterable<number | bigint>)]
    : [value].flat();
  return items.flatMap((item) => {
    if (typeof item === 'object') return sidesOf(item);
    return typeof item === 'bigint' ? clamp(Number(item), -limit, limit) : Number(item);
  });
}

/**
 * The nearest value that the camera takes in its present configuration. Arrays are left alone: a
 * Raspberry Pi states a range for its colour matrix that has no room for its own.
 */
export function limited(info: ControlInfo, numbers: FlatValue): FlatValue {
  const { type, size, min, max } = info;
  if (size !== 0 || type === 'pair') return numbers;
  if (type !== 'rectangle') return numbers.map((value) => clamp(value, min[0], max[0]));
  const [[wanted], [least], bounds] = [rectanglesOf(numbers), rectanglesOf(min), boundsOf(info)];
  if (!wanted || !bounds) return numbers;
  const width = clamp(wanted.width, least?.width, bounds.width);
  const height = clamp(wanted.height, least?.height, bounds.height);
  const left = clamp(wanted.left, bounds.left, bounds.left + bounds.width - width);
  const top = clamp(wanted.top, bounds.top, bounds.top + bounds.height - height);
  return [left, top, width, height];
}

/** Frames share it, so all of it is frozen. */
export function readMetadata(entries: readonly MetadataEntry[]): CameraMetadata {
  const metadata: Record<string, CameraMetadata[string]> = {};
  for (const [name, type, isArray, numbers] of entries) {
    const items =
      type === 'rectangle' ? rectanglesOf(numbers).map((each) => Object.freeze(each)) : numbers;
    const value = isArray || type === 'pair' ? Object.freeze(items) : items[0];
    // JSON has null for a float that is no number.
    if (value === undefined || type === 'other' || !numbers.every(Number.isFinite)) continue;
    metadata[controlName(name)] = type === 'bool' && !isArray ? value !== 0 : value;
  }
  return Object.freeze(metadata);
}
