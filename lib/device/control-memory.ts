import type { Assignment, ControlDescription, ControlValue } from '../port/controls';
import { now } from '../util/clock';
import { inRange, isOrder, isSetting, isSpeed, positionsMovedBy } from './control-rules';

/** No pan or tilt takes longer, in microseconds. */
const LONGEST_MOVE = 15e6;

interface Move {
  readonly from: number;
  readonly to: number;
  readonly at: number;
}

/** A caller may go on using the array that it gave or was given. */
const own = (value: ControlValue): ControlValue =>
  typeof value === 'object' ? structuredClone(value) : value;

/** What a device has been told, for when it forgets or will not say. */
export class ControlMemory {
  /** The settings that were made through this object, by id. */
  readonly #chosen = new Map<number, Assignment>();
  /** The others, as they were last seen. */
  readonly #seen = new Map<number, Assignment>();
  readonly #speeds = new Map<number, ControlValue>();
  readonly #moves = new Map<number, Move>();

  get chosen(): Assignment[] {
    return [...this.#chosen.values()];
  }

  get all(): Assignment[] {
    return [...new Map([...this.#seen, ...this.#chosen]).values()];
  }

  knows({ id }: ControlDescription): boolean {
    return this.#chosen.has(id) || this.#seen.has(id);
  }

  /** The device has taken this value. */
  choose(control: ControlDescription, value: ControlValue): void {
    if (isSetting(control)) this.#chosen.set(control.id, [control, own(value)]);
    if (isSpeed(control)) this.#speeds.set(control.id, value);
    if (!isOrder(control) || (value === 0 && control.type !== 'button')) return;
    // A motor that has been sent off is not to be called back to where it was.
    const moved = positionsMovedBy(control);
    for (const [{ id, name }] of this.all) {
      if (!moved.includes(name)) continue;
      for (const map of [this.#chosen, this.#seen, this.#moves]) map.delete(id);
    }
  }

  see(settings: readonly Assignment[]): void {
    this.#seen.clear();
    for (const setting of settings) this.#seen.set(setting[0].id, setting);
  }

  /** The device has been without power, so nothing is moving. */
  rest(): void {
    this.#speeds.clear();
    this.#moves.clear();
  }

  /** A motor that read `from` has been sent to `to`. */
  move({ id }: ControlDescription, from: ControlValue | undefined, to: ControlValue): void {
    this.#moves.set(id, { from: Number(from), to: Number(to), at: now() });
  }

  /**
   * What to write to a control that must be written and is not to change. Its reading will not
   * always do: a motor on its way says where it is, and some cameras answer with nonsense.
   */
  unchanged(control: ControlDescription, reading: ControlValue | undefined): ControlValue {
    if (isOrder(control)) return this.#speeds.get(control.id) ?? 0;
    if (reading === undefined || !inRange(control, reading))
      return this.#chosen.get(control.id)?.[1] ?? control.default;
    const move = this.#moves.get(control.id);
    if (!move || now() - move.at > LONGEST_MOVE) return reading;
    const between = (Number(reading) - move.from) * (move.to - Number(reading)) >= 0;
    return between ? move.to : reading;
  }
}
