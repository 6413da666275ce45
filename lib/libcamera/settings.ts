// A camera's settings. libcamera takes them only with a start or a request, and cannot be asked
// for them, so they are kept here.
import type { CameraMetadata } from '../frame/description';
import type { ControlValue } from '../port/controls';
import {
  AE_ENABLE,
  AUTOMATIC_MODES,
  type AutomaticMode,
  completeControls,
  EXPOSURE_MODES,
  isAdded,
  RIVALS,
  withoutExposureModes,
} from './automatic';
import { controlName, defaultOf, limited, toNumbers } from './control-types';
import type { ControlInfo, ControlWords, FlatValue } from './protocol';

const FRAME_DURATIONS = 'frame_duration_limits';
const AF_TRIGGER = 'af_trigger';
const NONE: ControlWords = [];

const isZero = (numbers: FlatValue): boolean => numbers.every((number) => number === 0);

const isExposure = (name: string): boolean =>
  EXPOSURE_MODES.some(({ decides }) => decides[0] === name);

export class CameraSettings {
  /** The controls of the present configuration, by name. */
  infos: ReadonlyMap<string, ControlInfo> = new Map();
  /** The latest frame's metadata. */
  reported: CameraMetadata = {};
  /** Microseconds for each frame, unless `frame_duration_limits` is set. */
  frameDuration: number | undefined;
  /**
   * As the user gave them, since their ranges change with the configuration. `undefined` is the
   * default, which must still be sent because libcamera remembers the value before it.
   */
  readonly #chosen = new Map<string, FlatValue | undefined>();
  readonly #unsent = new Set<string>();
  /** What the next request must have, although the last had it too. */
  #repeated: [string, FlatValue][] = [];
  #lastScan: FlatValue | undefined;
  readonly #actions = new Map<string, FlatValue>();

  configure(infos: readonly ControlInfo[]): void {
    this.infos = new Map(completeControls(infos).map((info) => [controlName(info.name), info]));
  }

  /** Whether an automatic mode overrides it. */
  isOverridden(name: string): boolean {
    const mode = this.#modeOver(name);
    return mode !== undefined && !this.#isManual(mode);
  }

  /** Whether the camera decides its value, and only says what it is with each frame. */
  isVolatile(name: string): boolean {
    return this.isOverridden(name) || this.#setting(name) === undefined;
  }

  read(name: string): FlatValue | undefined {
    const modes = name === AE_ENABLE ? this.#exposureModes : [];
    if (modes.length > 0) return [Number(!modes.every((mode) => this.#isManual(mode)))];
    return (this.isVolatile(name) ? this.#lastReported(name) : undefined) ?? this.#setting(name);
  }

  defaultOf(name: string): FlatValue | undefined {
    const info = this.infos.get(name);
    return name === FRAME_DURATIONS ? [0, 0] : info && defaultOf(info);
  }

  /** A value turns its automatic mode off, unless that mode is among these too. */
  write(values: ReadonlyMap<string, FlatValue>): void {
    const [enabled] = values.get(AE_ENABLE) ?? [];
    for (const mode of enabled === undefined ? [] : this.#exposureModes)
      this.#switch(mode, enabled ? mode.automatic : mode.manual);
    for (const [name, value] of values) {
      if (AUTOMATIC_MODES.some((mode) => mode.name === name)) continue;
      if (name !== AE_ENABLE || this.#exposureModes.length === 0) this.#write(name, value);
    }
    for (const mode of AUTOMATIC_MODES) {
      const [value] = values.get(mode.name) ?? [];
      if (value !== undefined) this.#switch(mode, value);
    }
  }

  /** For a control that makes something happen once. */
  trigger(name: string, value: FlatValue): void {
    this.#actions.set(name, value);
    if (name === AF_TRIGGER) this.#lastScan = value;
  }

  /** Call for a new helper, whose lens is not where the last scan left it. */
  focusAgain(): void {
    if (this.#lastScan && this.isOverridden('lens_position'))
      this.trigger(AF_TRIGGER, this.#lastScan);
  }

  reset(): void {
    this.#lastScan = undefined;
    this.#actions.clear();
    // Autofocus leaves the lens wherever it was.
    const moved = AUTOMATIC_MODES.filter(({ name }) => this.#chosen.has(name));
    for (const name of [...this.#chosen.keys(), ...moved.map(({ decides }) => decides[0])])
      this.#choose(name, undefined);
  }

  /** All that a stream starts with. */
  takeAll(): ControlWords {
    for (const name of [...this.#chosen.keys(), FRAME_DURATIONS]) this.#unsent.add(name);
    return this.takeChanges();
  }

  /** What has changed since the last call, for the next request. */
  takeChanges(): ControlWords {
    if (this.#unsent.size + this.#actions.size + this.#repeated.length === 0) return NONE;
    const values = new Map([...this.#unsent].flatMap((name) => this.#toSend(name)));
    const isSuperseded = [...values.keys()].some((name) => name === AE_ENABLE || isExposure(name));
    const repeated = isSuperseded ? [] : this.#repeated;
    // Turning AeEnable off may cut an exposure that comes with it to the length of the last frame.
    const turnsOff = values.get(AE_ENABLE)?.[0] === 0 && this.#exposureModes.length > 0;
    this.#repeated = turnsOff ? [...values].filter(([name]) => isExposure(name)) : [];
    for (const [name, value] of [...repeated, ...this.#actions]) values.set(name, value);
    this.#unsent.clear();
    this.#actions.clear();
    return [...values].flatMap(([name, value]) => {
      const info = this.infos.get(name);
      return info ? [info.id, value.length, ...value] : [];
    });
  }

  get #exposureModes(): AutomaticMode[] {
    return EXPOSURE_MODES.filter(({ name }) => this.infos.has(name));
  }

  #modeOver(name: string): AutomaticMode | undefined {
    return AUTOMATIC_MODES.find((mode) => mode.decides.includes(name) && this.infos.has(mode.name));
  }

  #isManual(mode: AutomaticMode): boolean {
    return this.#setting(mode.name)?.[0] === mode.manual;
  }

  #setting(name: string): FlatValue | undefined {
    const [info, chosen] = [this.infos.get(name), this.#chosen.get(name)];
    return info && chosen ? limited(info, chosen) : this.defaultOf(name);
  }

  #lastReported(name: string): FlatValue | undefined {
    const value = this.reported[name];
    return value === undefined ? value : toNumbers(value as ControlValue);
  }

  #choose(name: string, value: FlatValue | undefined): void {
    this.#chosen.set(name, value);
    this.#unsent.add(name);
  }

  #write(name: string, value: FlatValue): void {
    const mode = this.#modeOver(name);
    if (mode?.zeroIsAutomatic && name === mode.decides[0] && isZero(value))
      return this.#switch(mode, mode.automatic);
    if (mode) this.#choose(mode.name, [mode.manual]);
    this.#chosen.delete(RIVALS[name] ?? '');
    // The default crop has the shape of the picture, and goes on following it.
    const isRectangle = this.infos.get(name)?.type === 'rectangle';
    const isUsual = isRectangle && (isZero(value) || value.join() === this.defaultOf(name)?.join());
    this.#choose(name, isUsual ? undefined : value);
  }

  #switch(mode: AutomaticMode, value: number): void {
    const wasManual = this.#isManual(mode);
    this.#choose(mode.name, [value]);
    const [first] = mode.decides;
    if (value !== mode.manual) for (const name of mode.decides) this.#chosen.delete(name);
    else if (!wasManual && this.infos.has(first)) this.#choose(first, this.#lastReported(first));
    // Without its value, the camera would cut the exposure to the length of the last frame.
    else if (this.#chosen.has(first)) this.#unsent.add(first);
  }

  #toSend(name: string): [string, FlatValue][] {
    if (name === FRAME_DURATIONS) {
      const [chosen, usual] = [this.#chosen.get(name), this.frameDuration];
      if (chosen && !isZero(chosen)) return [[name, chosen]];
      return usual === undefined ? [] : [[name, [usual, usual]]];
    }
    const mode = this.#exposureModes.find((each) => [each.name, ...each.decides].includes(name));
    const info = mode && this.infos.get(mode.name);
    if (info && isAdded(info)) {
      return withoutExposureModes(
        this.#exposureModes.map((each) => ({
          name: each.decides[0],
          isManual: this.#isManual(each),
          value: this.#setting(each.decides[0]),
        })),
      );
    }
    const isWanted = this.#chosen.has(name) && !this.isOverridden(name);
    const value = isWanted ? this.#setting(name) : undefined;
    return value ? [[name, value]] : [];
  }
}
