import { isDeepStrictEqual, types } from 'node:util';
import type {
  Assignment,
  ControlDescription,
  ControlFailure,
  ControlSource,
  ControlValue,
} from '../port/controls';
import { nameOf } from '../port/controls';
import { hasCode, V4l2Error } from '../util/errors';
import { withRemedy } from '../util/remedies';
import { checkOptions, isObject, rangeError, suggest, typeError } from '../util/validate';
import { Serial } from '../util/waiting';
import { checkRequest, type Request } from '../vb2/request';
import { checkValue } from './control-input';
import { idsByName, manualSetting, switches, switchFor } from './control-rules';

/** A control with its value. That is missing if the control is write-only or would not be read. */
export interface Control extends ControlDescription {
  readonly value: ControlValue | undefined;
}

/** Values by control name or id. A menu takes a label or a number, a button anything. */
export type ControlValues = Readonly<Record<string | number, ControlValue | readonly unknown[]>>;

/** Values by name, in types that JSON keeps. */
export type SavedControls = Record<string, number | boolean | string | (number | string)[]>;

const requestSchema = { request: checkRequest };
const MAX_VALUES = 1024;

const isFatal = (error: unknown): boolean =>
  !(error instanceof V4l2Error) || hasCode(error, 'ENODEV', 'EBADF');
const has = (control: ControlDescription, ...flags: string[]): boolean =>
  control.flags.some((flag) => flags.includes(flag));
const isSetting = (control: ControlDescription): boolean =>
  control.type !== 'button' && !has(control, 'read-only', 'write-only');

function toSaved(value: ControlValue): SavedControls[string] {
  const plain = (item: number | bigint): number | string =>
    typeof item === 'bigint' ? String(item) : item;
  if (types.isTypedArray(value)) return Array.from(value as ArrayLike<number | bigint>, plain);
  return typeof value === 'bigint' ? plain(value) : value;
}

/** A device's controls. Calls run in the order they were made. */
export class Controls {
  /** @internal What has been set through this object, for a camera that comes back without it. */
  remembered: SavedControls = {};
  readonly #source: () => ControlSource;
  readonly #serial = new Serial();
  #known: { source: ControlSource; controls: ControlDescription[] } | undefined;

  /** @internal */
  constructor(source: () => ControlSource) {
    this.#source = source;
  }

  /** Every control that the device will describe. */
  list(): Promise<Control[]> {
    return this.#serial.run(() => this.#list());
  }

  /** With a `request` that has completed, the value that applied to its frame. */
  async get(name: string | number, options?: { request?: Request }): Promise<ControlValue> {
    const { request } = checkOptions(options, requestSchema);
    return this.#serial.run(async () => {
      const control = await this.#find(name);
      try {
        return await this.#source().read(control, request);
      } catch (error) {
        const why = has(control, 'write-only') ? 'is write-only' : 'could not be read';
        throw this.#blame(error, control, why);
      }
    });
  }

  /**
   * Sets values, automatic switches before the rest, and gives what the driver granted under the
   * same keys. Nothing is set unless every name and type is right.
   */
  async set(
    values: ControlValues,
    options?: { request?: Request },
  ): Promise<Record<string, ControlValue>> {
    const { request } = checkOptions(options, requestSchema);
    const entries = this.#entries(values);
    return this.#serial.run(async () => {
      const wanted = new Map<string, Assignment>();
      for (const [key, value] of entries) {
        const control = await this.#find(key);
        wanted.set(key, [control, checkValue(control, value)]);
      }
      const granted = new Map<number, ControlValue>();
      for (const first of [true, false]) {
        const group = [...wanted.values()].filter(
          ([control]) => switches.has(control.id) === first,
        );
        const results = group.length > 0 ? await this.#write(group, request) : [];
        group.forEach(([control], index) => granted.set(control.id, results[index] ?? 0));
      }
      return Object.fromEntries(
        [...wanted].map(([key, [control]]) => [key, granted.get(control.id) ?? 0]),
      );
    });
  }

  /** The settings in force, for `restore`. Those that an automatic mode overrides are left out. */
  async save(): Promise<SavedControls> {
    const settings = (await this.list()).filter(
      (control) => isSetting(control) && !has(control, 'inactive'),
    );
    return Object.fromEntries(
      settings.flatMap(({ name, value }) => (value === undefined ? [] : [[name, toSaved(value)]])),
    );
  }

  /** Sets as many saved values as the device takes, and gives the names of the others. */
  async restore(saved: ControlValues): Promise<string[]> {
    const entries = this.#entries(saved);
    return this.#serial.run(async () => {
      const controls = await this.#list();
      const unknown: string[] = [];
      const wanted = entries.flatMap(([key, value]): Assignment[] => {
        try {
          const control = this.#match(controls, key);
          if (control) return [[control, checkValue(control, value)]];
        } catch {
          // A value from another device, or another mode, may not fit this one.
        }
        unknown.push(key);
        return [];
      });
      return [...unknown, ...(await this.#converge(controls, wanted))];
    });
  }

  /** Sets every control to its default, and gives the names of those that the device refused. */
  reset(): Promise<string[]> {
    return this.#serial.run(async () => {
      const controls = await this.#list();
      const wanted: Assignment[] = [];
      for (const control of controls.filter(isSetting)) {
        const simple = !has(control, 'has-payload');
        wanted.push([
          control,
          simple ? control.default : await this.#source().read(control, 'default'),
        ]);
      }
      return this.#converge(controls, wanted);
    });
  }

  /** @internal The control that `get` and `set` would take a name for. */
  describe(name: string): Promise<ControlDescription> {
    return this.#serial.run(() => this.#find(name));
  }

  /** @internal Runs a task in turn with the other calls. */
  inTurn<T>(task: (describe: () => Promise<ControlDescription[]>) => Promise<T>): Promise<T> {
    return this.#serial.run(() => task(() => this.#describe(false)));
  }

  #entries(values: unknown): [string, unknown][] {
    if (!isObject(values)) throw typeError('values', 'an object of values by control name', values);
    const entries = Object.entries(values).filter(([, value]) => value !== undefined);
    if (entries.length <= MAX_VALUES) return entries;
    throw rangeError('values', `at most ${MAX_VALUES} controls`, entries.length);
  }

  async #describe(afresh: boolean): Promise<ControlDescription[]> {
    const source = this.#source();
    if (afresh || this.#known?.source !== source) {
      this.#known = { source, controls: await source.describeAll() };
    }
    return this.#known.controls;
  }

  async #list(): Promise<Control[]> {
    const controls: Control[] = [];
    for (const control of await this.#describe(true)) {
      controls.push({ ...control, value: await this.#peek(control) });
    }
    return controls;
  }

  async #peek(control: ControlDescription): Promise<ControlValue | undefined> {
    if (has(control, 'write-only')) return undefined;
    try {
      return await this.#source().read(control);
    } catch (error) {
      if (isFatal(error)) throw error;
      return undefined;
    }
  }

  #match<T extends ControlDescription>(controls: T[], key: string | number): T | undefined {
    const name = nameOf(String(key));
    const id = /^(0x[\da-f]+|\d+)$/.test(name) ? Number(name) : idsByName.get(name);
    return (
      controls.find((control) => control.name === name) ??
      controls.find((control) => control.id === id)
    );
  }

  async #find(key: unknown): Promise<ControlDescription> {
    if (typeof key !== 'string' && typeof key !== 'number')
      throw typeError('name', "a control's name or id", key);
    const control =
      this.#match(await this.#describe(false), key) ?? this.#match(await this.#describe(true), key);
    if (control)
      return control.dimensions || control.menu ? this.#source().describe(control) : control;
    const names = (await this.#describe(false)).map(({ name }) => name);
    throw withRemedy(
      (terms) => `one of the controls ${terms.listedControls}${suggest(String(key), names)}`,
      (expected) => rangeError('name', expected, key),
    );
  }

  async #write(group: readonly Assignment[], request?: Request): Promise<ControlValue[]> {
    try {
      const granted = await this.#source().write(group, request);
      group.forEach(([control], index) => {
        if (!request && isSetting(control))
          this.remembered[control.name] = toSaved(granted[index] ?? 0);
      });
      return granted;
    } catch (error) {
      if (isFatal(error)) throw error;
      const culprit = group.length === 1 ? group[0]?.[0] : (error as ControlFailure).control;
      if (culprit) throw this.#blame(error, culprit, await this.#obstacle(culprit, request));
      // The driver did not say which it minds; one at a time will show.
      const granted: ControlValue[] = [];
      for (const assignment of group) granted.push(...(await this.#write([assignment], request)));
      return granted;
    }
  }

  async #obstacle(stale: ControlDescription, request: Request | undefined): Promise<string> {
    const control = await this.#source().describe(stale);
    if (has(control, 'read-only')) return 'is read-only';
    if (has(control, 'grabbed')) return 'cannot change while the device is streaming';
    if (request && request.state !== 'idle')
      return `cannot join a request that is ${request.state}`;
    const automatic = (await this.#describe(false)).find(
      ({ id }) => id === switchFor.get(control.id),
    );
    const setting = automatic && (await this.#peek(automatic));
    if (automatic && setting !== undefined && Number(setting) !== manualSetting(automatic.id)) {
      const manual = automatic.menu?.find((item) => item.value === manualSetting(automatic.id));
      const value = manual ? `'${manual.label}'` : 'false';
      return `is under the control of '${automatic.name}'; set ${automatic.name}: ${value} with it`;
    }
    return `was refused by the device; its range is ${control.min} to ${control.max} in steps of ${control.step}`;
  }

  #blame(error: unknown, control: ControlDescription, why: string): unknown {
    if (isFatal(error)) return error;
    const { code, ioctl, path } = error as V4l2Error;
    return Object.assign(new V4l2Error(code, `control '${control.name}' ${why}`, { ioctl, path }), {
      control: control.name,
    });
  }

  /**
   * Writes the values that differ. A manual value is taken only while its switch is off, so
   * switches that go to manual come first, and those that go to automatic last.
   */
  async #converge(controls: Control[], wanted: Assignment[]): Promise<string[]> {
    const rank = ([{ id }, value]: Assignment): number => {
      if (!switches.has(id)) return 1;
      return Number(value) === manualSetting(id) ? 0 : 2;
    };
    const refused: string[] = [];
    for (const assignment of [...wanted].sort((a, b) => rank(a) - rank(b))) {
      const [control, value] = assignment;
      const present = controls.find(({ id }) => id === control.id)?.value;
      if (present !== undefined && isDeepStrictEqual(toSaved(present), toSaved(value))) continue;
      try {
        await this.#write([assignment]);
      } catch (error) {
        if (isFatal(error)) throw error;
        // A value that an automatic mode overrides is of no consequence.
        if (!has(await this.#source().describe(control), 'inactive')) refused.push(control.name);
      }
    }
    return refused;
  }
}
