import { now } from '../util/clock';
import type { ControlDescription, ControlValue } from './controls';
import type { DeviceEvent, EventListener, Unsubscribe } from './events';

type Changes = Extract<DeviceEvent, { type: 'control' }>['changes'];

/** The subscribers to controls whose values are kept in this process, where no driver sends events. */
export class ControlListeners {
  readonly #entries = new Set<{ id: number; listener: EventListener }>();

  get empty(): boolean {
    return this.#entries.size === 0;
  }

  add({ id }: ControlDescription, listener: EventListener): Unsubscribe {
    const entry = { id, listener };
    this.#entries.add(entry);
    return async () => void this.#entries.delete(entry);
  }

  report(control: ControlDescription, value: ControlValue | undefined, changes: Changes): void {
    const { name, id, flags } = control;
    for (const each of this.#entries) {
      if (each.id === id)
        each.listener.event({ type: 'control', timestamp: now(), name, id, value, flags, changes });
    }
  }

  end(error?: Error): void {
    for (const { listener } of this.#entries) listener.end(error);
    this.#entries.clear();
  }
}
