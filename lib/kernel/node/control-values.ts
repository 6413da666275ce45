// Control values between their JavaScript types and the members of `v4l2_ext_control`.
import { types } from 'node:util';
import type { RawValue } from '../../native/ioctls';
import {
  type ControlDescription,
  type ControlFlag,
  controlFlags,
  type ControlType,
  type ControlValue,
  elementArrays,
  elementCount,
} from '../../port/controls';

export function flagNames(bits: number): ControlFlag[] {
  return controlFlags.filter((_, position) => bits & (1 << position));
}

const hasPayload = (control: ControlDescription): boolean => control.flags.includes('has-payload');

/** The argument that has room for a control's value. */
export function blankValue(control: ControlDescription): RawValue {
  const size = control.elementSize * elementCount(control);
  return hasPayload(control) ? { id: control.id, payload: Buffer.alloc(size) } : { id: control.id };
}

export function packValue(control: ControlDescription, value: ControlValue): RawValue {
  const { id, elementSize } = control;
  if (typeof value === 'string' || Array.isArray(value)) {
    const texts = [value].flat() as string[];
    const payload = Buffer.alloc(elementSize * texts.length);
    texts.forEach((text, index) => payload.write(text, index * elementSize, elementSize - 1));
    return { id, payload };
  }
  if (types.isTypedArray(value)) {
    return { id, payload: Buffer.from(value.buffer, value.byteOffset, value.byteLength) };
  }
  if (typeof value === 'bigint') return { id, value64: value };
  const Elements = hasPayload(control) ? elementArrays[control.type] : undefined;
  if (!Elements) return { id, value: Number(value) | 0 };
  const single = new Elements(new ArrayBuffer(elementSize));
  single[0] = Number(value);
  return packValue(control, single);
}

export function unpackScalar(type: ControlType, raw: Omit<RawValue, 'id'>): ControlValue {
  const { value = 0, value64 = 0n } = raw;
  if (type === 'integer64') return value64;
  if (type === 'boolean') return value !== 0;
  return type === 'bitmask' ? value >>> 0 : value;
}

export function unpackValue(control: ControlDescription, raw: RawValue): ControlValue {
  const { payload } = raw;
  const { type, elementSize, dimensions } = control;
  if (!payload) return unpackScalar(type, raw);
  if (type === 'string') {
    const text = (start: number): string =>
      payload.toString('utf8', start, start + elementSize).split('\0')[0] ?? '';
    const length = Math.ceil(payload.length / elementSize);
    return dimensions ? Array.from({ length }, (_, index) => text(index * elementSize)) : text(0);
  }
  const Elements = elementArrays[type];
  if (!Elements) return Buffer.from(payload);
  const elements = new Elements(Uint8Array.from(payload).buffer);
  return dimensions ? elements : (elements[0] ?? 0);
}
