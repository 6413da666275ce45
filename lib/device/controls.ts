import { types } from 'node:util';
import {
  type Assignment,
  type ControlDescription,
  type ControlSource,
  type ControlValue,
  hasFlag,
} from '../port/controls';
import { withRemedy } from '../util/remedies';
import { checkOptions, isObject, rangeError, suggest, typeError } from '../util/validate';
import { Serial } from '../util/waiting';
import { checkRequest, type Request } from '../vb2/request';
import { checkValue, toSaved } from './control-input';
import { matchControl } from './control-lookup';
import { ControlMemory } from './control-memory';
import { inRange, isOrder, isPosition, isSetting, switches, usableDefault } from './control-rules';
import { DirectWriter } from './direct-writer';
import { withControlName, ControlWriter, peek, sameValue } from './control-writer';

/** A control with its value. That is missing if the control is write-only or would not be read. */
export interface Control extends ControlDescription {
  readonly value: ControlValue | undefined;
}

/** Values by control name or id. A menu takes a label or a number, a rect a rectangle, a button anything. */
export type ControlValues = Readonly<Record<string | number, ControlValue | readonly unknown[]>>;

/** Values by name, in types that JSON keeps. */
export type SavedControls = Record<string, number | boolean | string | (number | string)[]>;

const requestSchema = { request: checkRequest };
const MAX_VALUES = 1024;

const valuesOf = (controls: readonly Control[]): Map<number, ControlValue | undefined> =>
  new Map(controls.map(({ id, value }) => [id, value]));

/**
 * The settings in force, except those that an automatic mode overrides or whose reading is out of
 * range.
 */
function settingsOf(controls: readonly Control[]): Assignment[] {
  return controls.flatMap((control): Assignment[] => {
    const { value } = control;
    const inForce = isSetting(control) && !hasFlag(control, 'inactive');
    return inForce && value !== undefined && inRange(control, value) ? [[control, value]] : [];
  });
}

/** Copies an array or a rectangle, since the caller may change it while the call waits its turn. */
function ownCopy(value: unknown): unknown {
  if (Array.isArray(value))
    return value.map((item: unknown) => (isObject(item) ? { ...item } : item));
  // A Buffer's slice is no copy.
  if (types.isTypedArray(value)) return Uint8Array.prototype.slice.call(value);
  return isObject(value) && 'width' in value ? { ...value } : value;
}

/**
 * Whether a control that cannot be written already has this value, so that restoring it has not
 * failed.
 */
const isStuckAt = (control: Control, value: unknown): boolean =>
  control.value !== undefined && control.value === value && !inRange(control, control.value);

/** A device's controls. Calls run in the order they were made. */
export class Controls {
  readonly #memory = new ControlMemory();
  readonly #source: () => ControlSource;
  readonly #serial = new Serial();
  /** Whether anything has been asked to change. */
  #used = false;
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
        const why = hasFlag(control, 'write-only') ? 'is write-only' : 'could not be read';
        throw withControlName(error, control, why);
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
    return this.#change(async () => {
      const wanted = new Map<string, Assignment>();
      for (const [key, value] of entries) {
        const control = await this.#find(key);
        wanted.set(key, [control, checkValue(control, value)]);
      }
      const granted = new Map<number, ControlValue>();
      const writer = await this.#writer();
      for (const first of [true, false]) {
        const group = [...wanted.values()].filter(
          ([control]) => switches.has(control.id) === first,
        );
        for (const [id, value] of await writer.write(group, request)) granted.set(id, value);
      }
      return Object.fromEntries(
        [...wanted].map(([key, [control]]) => [key, granted.get(control.id) ?? 0]),
      );
    });
  }

  /**
   * The settings in force, for `restore`. Relative and speed controls, such as `pan_speed`, are not
   * saved.
   */
  async save(): Promise<SavedControls> {
    const all = await this.list();
    // What such a camera has chosen for itself would stay fixed once it was restored.
    const own = this.#source().keepsSettings
      ? all.filter((each) => !hasFlag(each, 'volatile'))
      : all;
    const saved: [string, SavedControls[string]][] = [];
    for (const [control, value] of settingsOf(own)) {
      // The default crop has the shape of the mode, and must go on following it.
      const isUsual =
        control.type === 'rectangle' && (await this.isAtDefault({ ...control, value }));
      saved.push([control.name, isUsual ? 'default' : toSaved(value)]);
    }
    return Object.fromEntries(saved);
  }

  /** Sets as many saved values as the device takes, and returns the names of the others. */
  async restore(saved: ControlValues): Promise<string[]> {
    const entries = this.#entries(saved);
    return this.#change(async () => {
      const controls = await this.#list();
      const invalid: string[] = [];
      const wanted = entries.flatMap(([key, given]): Assignment[] => {
        try {
          const control = matchControl(controls, key);
          if (control && (isOrder(control) || isStuckAt(control, given))) return [];
          const value = control && checkValue(control, given);
          // The driver would clamp a position that is out of range, and run the motor to its end.
          if (control && value !== undefined && (!isPosition(control) || inRange(control, value)))
            return [[control, value]];
        } catch {
          // A value from another device, or another mode, may not fit this one.
        }
        invalid.push(key);
        return [];
      });
      return [...invalid, ...(await (await this.#writer()).converge(wanted, valuesOf(controls)))];
    });
  }

  /**
   * Sets every setting to its default, and returns the names of those that the device refused, or
   * whose default is outside their own range.
   */
  reset(): Promise<string[]> {
    return this.#change(async () => {
      const source = this.#source();
      if (source.reset) return source.reset().then(() => []);
      const controls = await this.#list();
      const wanted: Assignment[] = [];
      const left: string[] = [];
      for (const control of controls.filter(isSetting)) {
        const value = hasFlag(control, 'has-payload')
          ? await peek(this.#source(), control, 'default')
          : usableDefault(control);
        // A control that is untouched and at its default is skipped, or it would be written again
        // at every start.
        const untouched = !isPosition(control) && !this.#memory.knows(control);
        const atDefault = sameValue(control.value, value ?? control.default);
        if (value === undefined && !atDefault) left.push(control.name);
        if (value !== undefined && !(atDefault && untouched)) wanted.push([control, value]);
      }
      return [...left, ...(await (await this.#writer()).converge(wanted, valuesOf(controls)))];
    });
  }

  /** @internal Whether `reapply` has anything to write, once the calls made so far are done. */
  async anyChosen(): Promise<boolean> {
    return this.#used && this.#serial.run(() => this.#memory.chosen.length > 0);
  }

  /** @internal The ids of the settings made through this object, once the calls made so far are done. */
  chosenIds(): Promise<number[]> {
    return this.#serial.run(async () => this.#memory.chosen.map(([{ id }]) => id));
  }

  /**
   * @internal Writes again every value that was set through this object, even if the device reports
   * that it has it.
   */
  reapply(): Promise<void> {
    return this.#serial.run(async () => {
      await (await this.#writer(false)).converge(this.#memory.chosen);
    });
  }

  /** @internal Records the present settings, whoever made them, for `restoreSettings`. */
  rememberSettings(): Promise<void> {
    return this.#serial.run(async () => {
      if (!this.#source().keepsSettings) this.#memory.see(settingsOf(await this.#list()));
    });
  }

  /** @internal Writes every remembered setting to a device that has been reset. */
  restoreSettings(): Promise<void> {
    return this.#serial.run(async () => {
      const present = valuesOf(await this.#list());
      this.#memory.rest();
      const known = this.#memory.all.filter(([{ id }]) => present.has(id));
      await (await this.#writer(false)).converge(known, present);
    });
  }

  /** @internal The control that `get` and `set` would take a name for. */
  describe(name: string): Promise<ControlDescription> {
    return this.#serial.run(() => this.#find(name));
  }

  /** @internal Whether a listed control has its default, or no value at all. */
  isAtDefault(control: Control): Promise<boolean> {
    return this.#serial.run(async () => {
      const { value } = control;
      if (typeof value !== 'object')
        return value === undefined || Number(value) === Number(control.default);
      return sameValue(await peek(this.#source(), control, 'default'), value);
    });
  }

  /** @internal The ids of the controls that the last `list` had to leave out. */
  get unanswered(): readonly number[] {
    return this.#source().unanswered ?? [];
  }

  /** @internal Its values are kept in this process, so reading one back proves nothing. */
  get keepsSettings(): boolean {
    return this.#source().keepsSettings === true;
  }

  /** @internal Runs a task in turn with the other calls. */
  inTurn<T>(task: (describe: () => Promise<ControlDescription[]>) => Promise<T>): Promise<T> {
    return this.#serial.run(() => task(() => this.#describe(false)));
  }

  #change<T>(task: () => Promise<T>): Promise<T> {
    this.#used = true;
    return this.#serial.run(task);
  }

  #entries(values: unknown): [string, unknown][] {
    if (!isObject(values)) throw typeError('values', 'an object of values by control name', values);
    const entries = Object.entries(values).filter(([, value]) => value !== undefined);
    if (entries.length <= MAX_VALUES) return entries.map(([key, value]) => [key, ownCopy(value)]);
    throw rangeError('values', `at most ${MAX_VALUES} controls`, entries.length);
  }

  async #describe(reload: boolean): Promise<ControlDescription[]> {
    const source = this.#source();
    if (reload || this.#known?.source !== source) {
      this.#known = { source, controls: await source.describeAll() };
    }
    return this.#known.controls;
  }

  async #list(): Promise<Control[]> {
    const controls: Control[] = [];
    for (const control of await this.#describe(true)) {
      controls.push({ ...control, value: await peek(this.#source(), control) });
    }
    return controls;
  }

  async #writer(chosen = true): Promise<ControlWriter | DirectWriter> {
    if (this.#source().keepsSettings) return new DirectWriter(this.#source());
    return new ControlWriter(this.#source(), await this.#describe(false), this.#memory, chosen);
  }

  async #find(key: unknown): Promise<ControlDescription> {
    if (typeof key !== 'string' && typeof key !== 'number')
      throw typeError('name', "a control's name or id", key);
    const control =
      matchControl(await this.#describe(false), key) ??
      matchControl(await this.#describe(true), key);
    if (control)
      return control.dimensions || control.menu ? this.#source().describe(control) : control;
    const names = (await this.#describe(false)).map(({ name }) => name);
    throw withRemedy(
      (terms) => `one of the controls ${terms.listedControls}${suggest(String(key), names)}`,
      (expected) => rangeError('name', expected, key),
    );
  }
}
