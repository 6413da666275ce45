import type { RawControl } from '../../native/ioctls';
import {
  type Assignment,
  type ControlDescription,
  type ControlSource,
  type ControlType,
  type ControlValue,
  type MenuItem,
  nameOf,
  withDistinctNames,
} from '../../port/controls';
import type { Request } from '../../vb2/request';
import type { Handle } from '../file/handle';
import { EINVAL, ENOTTY } from '../file/system-error';
import { KernelRequest } from '../queue/kernel-request';
import { nameType } from './control-types';
import { blankValue, flagNames, packValue, unpackValue } from './control-values';

const NEXT = 0xc0000000;
const LAST_ID = 0x0fffffff;
const TYPE_CLASS = 6;
const WHICH_DEFAULT = 0x0f000000;
const WHICH_REQUEST = 0x0f010000;

/** Bounds for a driver that never ends the list, or a menu. */
const MAX_QUERIES = 2048;
const MAX_MENU_ITEMS = 1024;
/**
 * After this many failed ids in a row, the step doubles. Controls of one class are never further
 * apart.
 */
const SINGLE_STEPS = 64;
/** A control class has its heading at its first id, and its controls from `FIRST_OF_CLASS` on. */
const [CLASS_SIZE, FIRST_OF_CLASS] = [0x10000, 0x900];

function target(request: Request | 'default' | undefined): { which?: number; request_fd?: number } {
  if (request === undefined) return {};
  if (request === 'default') return { which: WHICH_DEFAULT };
  return { which: WHICH_REQUEST, request_fd: KernelRequest.fdOf(request) };
}

/** A real device's controls, through the extended API. */
export class KernelControls implements ControlSource {
  unanswered: number[] = [];

  constructor(private readonly handle: Handle) {}

  async describeAll(): Promise<ControlDescription[]> {
    const found: ControlDescription[] = [];
    const unanswered: number[] = [];
    let failures = 0;
    for (let id = 0, queries = 0; id < LAST_ID && queries < MAX_QUERIES; queries++) {
      const reply = await this.handle.attempt('VIDIOC_QUERY_EXT_CTRL', { id: (id | NEXT) >>> 0 });
      const isEnd = reply.errno === -EINVAL || reply.errno === -ENOTTY;
      if (!isEnd && (reply.errno < 0 || reply.id <= id)) {
        // The kernel does not say which control failed, so step through the ids until that one is
        // passed.
        const beforeFirst = id - (id % CLASS_SIZE) + FIRST_OF_CLASS - 1;
        id = Math.max(beforeFirst, id + 2 ** Math.max(0, ++failures - SINGLE_STEPS));
        continue;
      }
      if (failures > 0) unanswered.push(id);
      if (isEnd) break;
      failures = 0;
      id = reply.id;
      const control = reply.type === TYPE_CLASS ? undefined : await this.#interpret(reply);
      if (control?.flags.includes('disabled')) unanswered.push(id);
      else if (control) found.push(control);
    }
    this.unanswered = unanswered;
    return withDistinctNames(found);
  }

  async describe(control: ControlDescription): Promise<ControlDescription> {
    const reply = await this.handle.attempt('VIDIOC_QUERY_EXT_CTRL', { id: control.id });
    return reply.errno < 0 ? control : { ...(await this.#interpret(reply)), name: control.name };
  }

  async read(control: ControlDescription, from?: Request | 'default'): Promise<ControlValue> {
    const argument = { ...target(from), controls: [blankValue(control)] };
    const { controls } = await this.handle.ioctl('VIDIOC_G_EXT_CTRLS', argument);
    return unpackValue(control, controls[0] ?? { id: control.id });
  }

  async write(assignments: readonly Assignment[], request?: Request): Promise<ControlValue[]> {
    const name = 'VIDIOC_S_EXT_CTRLS';
    const controls = assignments.map(([control, value]) => packValue(control, value));
    const reply = await this.handle.attempt(name, { ...target(request), controls });
    if (reply.errno < 0) {
      const control = assignments[reply.error_idx]?.[0];
      throw Object.assign(this.handle.error(reply.errno, name), { control });
    }
    return assignments.map(([control], index) =>
      unpackValue(control, reply.controls[index] ?? { id: control.id }),
    );
  }

  async #interpret(raw: RawControl): Promise<ControlDescription> {
    const { type, compoundType } = nameType(raw.type);
    const limit = (value: bigint): number | bigint => {
      if (type === 'integer64') return value;
      return Number(type === 'bitmask' ? BigInt.asUintN(32, value) : value);
    };
    return {
      name: nameOf(raw.name) || `control_${raw.id.toString(16)}`,
      label: raw.name,
      id: raw.id,
      type,
      ...(compoundType && { compoundType }),
      min: limit(raw.minimum),
      max: limit(raw.maximum),
      step: limit(raw.step),
      default: type === 'boolean' ? raw.default_value !== 0n : limit(raw.default_value),
      flags: flagNames(raw.flags),
      elementSize: raw.elem_size,
      ...(raw.dims.length > 0 && { dimensions: raw.dims.map(({ size }) => size) }),
      ...(type.endsWith('menu') && { menu: await this.#menu(raw, type) }),
    };
  }

  async #menu({ id, minimum, maximum }: RawControl, type: ControlType): Promise<MenuItem[]> {
    const items: MenuItem[] = [];
    let next = Math.max(0, Number(minimum));
    const end = Math.min(Number(maximum) + 1, next + MAX_MENU_ITEMS);
    while (next < end) {
      const length = Math.min(end - next, 64);
      const each = Array.from({ length }, (_, offset) => ({ id, index: next + offset }));
      // A batch ends at a hole in the menu, and the next starts after it.
      for (const reply of await this.handle.batch('VIDIOC_QUERYMENU', each)) {
        const label = type === 'menu' ? reply.name : String(reply.value);
        if (reply.errno === 0) items.push({ value: next, label });
        next++;
      }
    }
    return items;
  }
}
