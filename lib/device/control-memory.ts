import type { Assignment, ControlDescription, ControlValue } from '../port/controls';
import { now } from '../util/clock';
import { inRange, isOrder, isSetting, isSpeed, positionsMovedBy } from './control-rules';

/** The longest that a pan or tilt can take, in microseconds. */
const LONGEST_MOVE = 15e6;

interface Move {
  readonly from: number;
  readonly to: number;
  readonly at: number;
}

/** Copies an array value, since the caller may change the one that it passed or received. */
const own = (value: ControlValue): ControlValue =>
  typeof value === 'object' ? structuredClone(value) : value;

/**
 * Remembers the values of a device's controls, for when the device resets them or cannot report
 * them.
 */
export class ControlMemory {
  /** The settings that were made through this object, by id. */
  readonly #chosen = new Map<number, Assignment>();
  /** The values of all other settings, as they were last read. */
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

  /** Records a value that the user set and the device accepted. */
  choose(control: ControlDescription, value: ControlValue): void {
    if (isSetting(control)) this.#chosen.set(control.id, [control, own(value)]);
    if (isSpeed(control)) this.#speeds.set(control.id, value);
    if (!isOrder(control) || (value === 0 && control.type !== 'button')) return;
    // After a relative move, forget the absolute position, or restoring it would undo the move.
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

  /** Call after the device has lost power: no motor is moving any more. */
  rest(): void {
    this.#speeds.clear();
    this.#moves.clear();
  }

  /** Records that a motor at `from` has been told to go to `to`. */
  move({ id }: ControlDescription, from: ControlValue | undefined, to: ControlValue): void {
    this.#moves.set(id, { from: Number(from), to: Number(to), at: now() });
  }

  /**
   * The value to write to a control that must be written but should not change. Its reading is not
   * always that value: a moving motor reports where it is now, and some cameras report nonsense.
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
