import { ControlEvents } from '../port/control-events';
import {
  type Assignment,
  type ControlDescription,
  type ControlFailure,
  type ControlSource,
  type ControlValue,
  hasFlag,
  withFlags,
  nameOf,
  withDistinctNames,
} from '../port/controls';
import { V4l2Error } from '../util/errors';
import { wordsOf } from '../util/labels';
import type { VirtualControl } from './virtual-device';

/** Where V4L2 keeps the ids that drivers make up. */
export const PRIVATE_IDS = 0x00981900;

/** A control in full, with how it behaves. */
export interface ModelledControl {
  readonly description: ControlDescription;
  /** Default: its default. */
  readonly initial?: ControlValue;
  /** It is inactive, and refuses values, unless the control with this id has one of these. */
  readonly lock?: { readonly id: number; readonly manual: readonly number[] };
}

function describe(control: VirtualControl, index: number): ControlDescription {
  const { label, menu, min = 0, max = 255 } = control;
  const common = {
    name: nameOf(label) || wordsOf(label) || `control_${(PRIVATE_IDS + index).toString(16)}`,
    label,
    id: PRIVATE_IDS + index,
    step: 1,
    default: control.default,
    flags: [],
    elementSize: 4,
  };
  if (typeof control.default === 'boolean') return { ...common, type: 'boolean', min: 0, max: 1 };
  if (!menu) return { ...common, type: 'integer', min, max };
  const items = menu.map((item, value) => ({ value, label: item }));
  return { ...common, type: 'menu', min: 0, max: menu.length - 1, menu: items };
}

export const modelControls = (controls: readonly VirtualControl[]): ModelledControl[] =>
  withDistinctNames(controls.map(describe)).map((description) => ({ description }));

/** What a driver makes of a value: for an integer, the nearest step within the range. */
function granted({ type, min, max, step }: ControlDescription, wanted: ControlValue): ControlValue {
  if (type === 'string' || type === 'bitmask') return wanted;
  if (type === 'boolean') return Boolean(wanted);
  const [low, high, unit] = [BigInt(min), BigInt(max), BigInt(step) || 1n];
  const value = BigInt(wanted as number | bigint);
  const inside = value < low ? low : value > high ? high : value;
  const nearest = low + ((inside - low + unit / 2n) / unit) * unit;
  const result = nearest > high ? high : nearest;
  return type === 'integer64' ? result : Number(result);
}

/** A virtual device's controls, and the events of their changes. */
export class VirtualControls implements ControlSource {
  /** Those that are numbers or switches, by name. */
  readonly values: Record<string, number> = {};
  readonly #controls: ReadonlyMap<number, ModelledControl>;
  readonly #present = new Map<number, ControlValue>();
  readonly events = new ControlEvents(() => this.assertOpen());

  constructor(
    controls: readonly ModelledControl[],
    private readonly assertOpen: () => void,
  ) {
    this.#controls = new Map(controls.map((control) => [control.description.id, control]));
    for (const { description, initial } of controls)
      this.#keep(description, initial ?? description.default);
  }

  async describeAll(): Promise<ControlDescription[]> {
    this.assertOpen();
    return [...this.#controls.values()].map(({ description }) => this.#asItIs(description));
  }

  async describe(control: ControlDescription): Promise<ControlDescription> {
    return this.#asItIs(control);
  }

  async read(control: ControlDescription): Promise<ControlValue> {
    this.assertOpen();
    if (hasFlag(control, 'write-only')) throw this.#accessError(control);
    return this.#present.get(control.id) ?? 0;
  }

  async write(assignments: readonly Assignment[]): Promise<ControlValue[]> {
    this.assertOpen();
    for (const [control] of assignments)
      if (hasFlag(control, 'read-only') || this.#isLocked(control))
        throw this.#accessError(control);
    return assignments.map(([control, wanted]) => {
      if (control.type === 'button') return 0;
      const before = this.#present.get(control.id);
      const value = granted(control, wanted);
      this.#keep(control, value);
      if (before !== value) this.events.report(control, value, ['value']);
      return value;
    });
  }

  #keep({ id, name, type }: ControlDescription, value: ControlValue): void {
    this.#present.set(id, value);
    if (type !== 'string') this.values[name] = Number(value);
  }

  #isLocked({ id }: ControlDescription): boolean {
    const lock = this.#controls.get(id)?.lock;
    return lock !== undefined && !lock.manual.includes(Number(this.#present.get(lock.id)));
  }

  #asItIs(control: ControlDescription): ControlDescription {
    if (!this.#controls.get(control.id)?.lock) return control;
    return withFlags(control, { inactive: this.#isLocked(control) });
  }

  #accessError(control: ControlDescription): ControlFailure {
    return Object.assign(new V4l2Error('EACCES', 'permission denied', { path: 'virtual' }), {
      control,
    });
  }
}
