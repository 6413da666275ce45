import type {
  Assignment,
  ControlDescription,
  ControlSource,
  ControlValue,
} from '../../port/controls';
import type { DeviceEventType, EventListener, EventSource, Unsubscribe } from '../../port/events';
import type { Request } from '../../vb2/request';
import type { KernelControls } from '../node/controls';
import type { KernelEvents } from '../node/events';

export interface RouteMember {
  readonly controls: KernelControls;
  readonly events: KernelEvents;
}

/**
 * The controls and events of every entity on a route. If two have the same one, the earlier
 * entity's is used.
 */
export class RouteControls implements ControlSource, EventSource {
  readonly #owners = new Map<number, RouteMember>();

  constructor(private readonly members: readonly [RouteMember, ...RouteMember[]]) {}

  async describeAll(): Promise<ControlDescription[]> {
    const found = new Map<number, ControlDescription>();
    for (const member of this.members) {
      for (const control of await member.controls.describeAll()) {
        if (found.has(control.id)) continue;
        found.set(control.id, control);
        this.#owners.set(control.id, member);
      }
    }
    return [...found.values()];
  }

  describe(control: ControlDescription): Promise<ControlDescription> {
    return this.#ownerOf(control).controls.describe(control);
  }

  read(control: ControlDescription, from?: Request | 'default'): Promise<ControlValue> {
    return this.#ownerOf(control).controls.read(control, from);
  }

  async write(assignments: readonly Assignment[], request?: Request): Promise<ControlValue[]> {
    const granted = new Map<Assignment, ControlValue | undefined>();
    for (const member of this.members) {
      const own = assignments.filter(([control]) => this.#ownerOf(control) === member);
      const values = own.length > 0 ? await member.controls.write(own, request) : [];
      own.forEach((assignment, index) => granted.set(assignment, values[index]));
    }
    return assignments.map((assignment) => granted.get(assignment) ?? 0);
  }

  /** Only the first that has the event is asked: a node may pass on those of its bridge. */
  async subscribe(
    type: DeviceEventType,
    listener: EventListener,
    control?: ControlDescription,
  ): Promise<Unsubscribe | undefined> {
    for (const { events } of control ? [this.#ownerOf(control)] : this.members) {
      const unsubscribe = await events.subscribe(type, listener, control);
      if (unsubscribe) return unsubscribe;
    }
    return undefined;
  }

  async collect(): Promise<void> {
    for (const { events } of this.members) await events.collect();
  }

  end(error?: Error): void {
    for (const { events } of this.members) events.end(error);
  }

  #ownerOf({ id }: ControlDescription): RouteMember {
    return this.#owners.get(id) ?? this.members[0];
  }
}
