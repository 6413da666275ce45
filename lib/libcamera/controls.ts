// A camera's settings as controls, with their events.
import { isDeepStrictEqual } from 'node:util';
import {
  type Assignment,
  type ControlDescription,
  type ControlSource,
  type ControlValue,
  hasFlag,
  withFlags,
} from '../port/controls';
import { ControlEvents } from '../port/control-events';
import { V4l2Error } from '../util/errors';
import type { Request } from '../vb2/request';
import { describeControl, toNumbers, toValue } from './control-types';
import type { ControlInfo, FlatValue } from './protocol';
import type { CameraSettings } from './settings';

export class LibcameraControls implements ControlSource {
  readonly keepsSettings = true;
  readonly events = new ControlEvents(() => this.assertOpen());

  constructor(
    private readonly settings: CameraSettings,
    private readonly path: string,
    private readonly assertOpen: () => void,
  ) {}

  async describeAll(): Promise<ControlDescription[]> {
    this.assertOpen();
    return this.#all();
  }

  async describe(control: ControlDescription): Promise<ControlDescription> {
    return this.#describe(control.name) ?? control;
  }

  async read(control: ControlDescription, from?: Request | 'default'): Promise<ControlValue> {
    this.#assertUsable(from === 'default' ? undefined : from);
    const { settings, path } = this;
    if (hasFlag(control, 'write-only'))
      throw new V4l2Error('EACCES', 'permission denied', { path });
    const numbers = from ? settings.defaultOf(control.name) : settings.read(control.name);
    if (numbers) return toValue(control, numbers);
    throw new V4l2Error('ENODATA', 'it has no value until it is set or reported', { path });
  }

  async write(assignments: readonly Assignment[], request?: Request): Promise<ControlValue[]> {
    this.#assertUsable(request);
    const { settings } = this;
    const values = new Map<string, FlatValue>();
    for (const [control, value] of assignments) {
      if (hasFlag(control, 'write-only')) settings.trigger(control.name, toNumbers(value));
      else values.set(control.name, toNumbers(value));
    }
    this.#reportChanges(() => settings.write(values));
    return assignments.map(([control, value]) =>
      hasFlag(control, 'write-only') ? value : (this.#valueOf(control) ?? value),
    );
  }

  async reset(): Promise<void> {
    this.assertOpen();
    this.#reportChanges(() => this.settings.reset());
  }

  /** Call with the controls of each new configuration. */
  configure(infos: readonly ControlInfo[]): void {
    this.#reportChanges(() => this.settings.configure(infos));
  }

  #assertUsable(request: Request | undefined): void {
    this.assertOpen();
    if (request)
      throw new V4l2Error('EBADR', 'the camera takes no V4L2 requests', { path: this.path });
  }

  #all(): ControlDescription[] {
    return [...this.settings.infos.keys()].flatMap((name) => this.#describe(name) ?? []);
  }

  #describe(name: string): ControlDescription | undefined {
    const { settings } = this;
    const info = settings.infos.get(name);
    const control = info && describeControl(info);
    if (!control || hasFlag(control, 'write-only')) return control;
    return withFlags(control, {
      inactive: settings.isOverridden(name),
      volatile: settings.isVolatile(name),
    });
  }

  #valueOf(control: ControlDescription): ControlValue | undefined {
    const numbers = this.settings.read(control.name);
    return numbers && toValue(control, numbers);
  }

  /** One change may bring others with it, so all controls are compared. */
  #reportChanges(change: () => void): void {
    if (this.events.empty) return change();
    const stateOf = (
      control: ControlDescription,
    ): Record<'value' | 'flags' | 'range', unknown> => ({
      value: this.#valueOf(control),
      flags: control.flags,
      range: [control.min, control.max, control.default, control.bounds],
    });
    const before = new Map(this.#all().map((control) => [control.id, stateOf(control)]));
    change();
    for (const control of this.#all()) {
      const [was, is] = [before.get(control.id), stateOf(control)];
      const changes = (['value', 'flags', 'range'] as const).filter(
        (key) => !isDeepStrictEqual(was?.[key], is[key]),
      );
      const value = hasFlag(control, 'has-payload') ? undefined : this.#valueOf(control);
      if (changes.length > 0) this.events.report(control, value, changes);
    }
  }
}
