import {
  type Assignment,
  type ControlDescription,
  type ControlSource,
  type ControlValue,
  nameOf,
  withDistinctNames,
} from '../port/controls';
import type { DeviceEventType, EventListener, EventSource, Unsubscribe } from '../port/events';
import { now } from '../util/clock';
import { wordsOf } from '../util/labels';
import type { VirtualControl } from './virtual-device';

/** Where V4L2 keeps the ids that drivers make up. */
const PRIVATE_IDS = 0x00981900;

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

/** A virtual device's controls, and the events of their changes. */
export class VirtualControls implements ControlSource, EventSource {
  readonly values: Record<string, number>;
  readonly #controls: ControlDescription[];
  readonly #listeners = new Set<{ id: number; listener: EventListener }>();

  constructor(
    controls: readonly VirtualControl[],
    private readonly assertOpen: () => void,
  ) {
    this.#controls = withDistinctNames(controls.map(describe));
    this.values = Object.fromEntries(
      this.#controls.map((control) => [control.name, Number(control.default)]),
    );
  }

  async describeAll(): Promise<ControlDescription[]> {
    this.assertOpen();
    return [...this.#controls];
  }

  async describe(control: ControlDescription): Promise<ControlDescription> {
    return control;
  }

  async read(control: ControlDescription): Promise<ControlValue> {
    this.assertOpen();
    return this.#value(control);
  }

  async write(assignments: readonly Assignment[]): Promise<ControlValue[]> {
    this.assertOpen();
    return assignments.map(([control, wanted]) => {
      const { name, id, min, max, flags } = control;
      const before = this.values[name];
      this.values[name] = Math.min(Math.max(Number(wanted), Number(min)), Number(max));
      const value = this.#value(control);
      for (const each of before === this.values[name] ? [] : this.#listeners) {
        if (each.id !== id) continue;
        each.listener.event({
          type: 'control',
          timestamp: now(),
          name,
          id,
          value,
          flags,
          changes: ['value'],
        });
      }
      return value;
    });
  }

  async subscribe(
    _type: DeviceEventType,
    listener: EventListener,
    control?: ControlDescription,
  ): Promise<Unsubscribe | undefined> {
    this.assertOpen();
    if (!control) return undefined;
    const entry = { id: control.id, listener };
    this.#listeners.add(entry);
    return async () => void this.#listeners.delete(entry);
  }

  end(error?: Error): void {
    for (const { listener } of this.#listeners) listener.end(error);
    this.#listeners.clear();
  }

  #value({ name, type }: ControlDescription): ControlValue {
    const value = this.values[name] ?? 0;
    return type === 'boolean' ? value !== 0 : value;
  }
}
