import { now } from '../util/clock';
import type { ControlDescription, ControlValue } from './controls';
import type {
  DeviceEvent,
  DeviceEventType,
  EventListener,
  EventSource,
  Unsubscribe,
} from './events';

type Changes = Extract<DeviceEvent, { type: 'control' }>['changes'];

/** The events of controls whose values are kept in this process, where no driver sends events. */
export class ControlEvents implements EventSource {
  readonly #entries = new Set<{ id: number; listener: EventListener }>();

  constructor(private readonly assertOpen: () => void) {}

  get empty(): boolean {
    return this.#entries.size === 0;
  }

  async subscribe(
    _type: DeviceEventType,
    listener: EventListener,
    control?: ControlDescription,
  ): Promise<Unsubscribe | undefined> {
    this.assertOpen();
    if (!control) return undefined;
    const entry = { id: control.id, listener };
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
