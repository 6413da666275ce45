// Writing to controls: what goes in one call, in which order, and why a write was refused.
import { isDeepStrictEqual } from 'node:util';
import {
  type Assignment,
  type ControlDescription,
  type ControlFailure,
  type ControlSource,
  type ControlValue,
  hasFlag,
} from '../port/controls';
import { hasCode, V4l2Error } from '../util/errors';
import type { Request } from '../vb2/request';
import { toSaved } from './control-input';
import type { ControlMemory } from './control-memory';
import {
  arePartners,
  isOrder,
  isPosition,
  manualSetting,
  switches,
  switchFor,
} from './control-rules';

export const isFatal = (error: unknown): boolean =>
  !(error instanceof V4l2Error) || hasCode(error, 'ENODEV', 'EBADF');

/** Adds the control's name and the reason to a driver's error. */
export function withControlName(error: unknown, control: ControlDescription, why: string): unknown {
  if (isFatal(error)) return error;
  const { code, ioctl, path } = error as V4l2Error;
  return Object.assign(new V4l2Error(code, `control '${control.name}' ${why}`, { ioctl, path }), {
    control: control.name,
  });
}

/** A control's value or its default, if the device will give it. */
export async function peek(
  source: ControlSource,
  control: ControlDescription,
  from?: 'default',
): Promise<ControlValue | undefined> {
  if (hasFlag(control, 'write-only')) return undefined;
  try {
    return await source.read(control, from);
  } catch (error) {
    if (isFatal(error)) throw error;
    return undefined;
  }
}

export const sameValue = (a: ControlValue | undefined, b: ControlValue): boolean =>
  a !== undefined && isDeepStrictEqual(toSaved(a), toSaved(b));

/**
 * Splits assignments into groups of one, except that pairs which UVC stores as one value stay
 * together.
 */
function inUnits(assignments: readonly Assignment[]): Assignment[][] {
  const units: Assignment[][] = [];
  for (const assignment of assignments) {
    const unit = units.find((each) => each.some(([other]) => arePartners(other, assignment[0])));
    if (unit) unit.push(assignment);
    else units.push([assignment]);
  }
  return units;
}

/** The order of writing. A manual value is accepted only while its automatic mode is off. */
function rank([{ id }, value]: Assignment): number {
  if (!switches.has(id)) return 1;
  return Number(value) === manualSetting(id) ? 0 : 2;
}

/** Writes to a device's controls, for the length of one call of `Controls`. */
export class ControlWriter {
  constructor(
    private readonly source: ControlSource,
    private readonly controls: readonly ControlDescription[],
    private readonly memory: ControlMemory,
    /** Whether the values are the user's choice, and not only being put back. */
    private readonly chosen = true,
  ) {}

  /** Writes them in one call, and returns what was granted by id. A refusal names its control. */
  async write(group: readonly Assignment[], request?: Request): Promise<Map<number, ControlValue>> {
    const granted = new Map<number, ControlValue>();
    if (group.length === 0) return granted;
    const readings = request ? undefined : await this.#readPairs(group);
    const partners = [...(readings ?? [])]
      .filter(([control]) => !group.some(([{ id }]) => id === control.id))
      .map(([control, reading]): Assignment => [control, this.memory.unchanged(control, reading)]);
    try {
      const values = await this.source.write(
        [...(await this.#notBelow(group)), ...partners],
        request,
      );
      group.forEach(([control], index) => granted.set(control.id, values[index] ?? 0));
    } catch (error) {
      if (isFatal(error)) throw error;
      const units = inUnits(group);
      const named = group.find(([{ id }]) => id === (error as ControlFailure).control?.id);
      const [rejected] = named ?? (units.length === 1 ? group[0] : undefined) ?? [];
      if (rejected)
        throw withControlName(error, rejected, await this.#explainRejection(rejected, request));
      // The driver did not say which control it rejected, so write them one at a time to find out.
      for (const unit of units)
        for (const [id, value] of await this.write(unit, request)) granted.set(id, value);
      return granted;
    }
    for (const [control] of request || !this.chosen ? [] : group)
      this.memory.choose(control, granted.get(control.id) ?? 0);
    for (const [control, reading] of readings ?? []) {
      const target = granted.get(control.id);
      if (target !== undefined && isPosition(control)) this.memory.move(control, reading, target);
    }
    return granted;
  }

  /**
   * Writes as many values as the device accepts, and returns the names of the others. Automatic
   * modes are turned off first and turned on last. A value that is `present` already is skipped,
   * except a motor's position, whose reading may be wrong.
   */
  async converge(
    wanted: readonly Assignment[],
    present: ReadonlyMap<number, ControlValue | undefined> = new Map(),
  ): Promise<string[]> {
    const refused: string[] = [];
    for (const unit of inUnits(wanted.toSorted((a, b) => rank(a) - rank(b)))) {
      const differing = unit.filter(([{ id }, value]) => !sameValue(present.get(id), value));
      if (differing.length === 0 && !unit.some(([control]) => isPosition(control))) {
        for (const assignment of this.chosen ? unit : []) this.memory.choose(...assignment);
        continue;
      }
      try {
        await this.write(unit);
      } catch (error) {
        if (isFatal(error)) throw error;
        // A value that an automatic mode overrides is of no consequence.
        for (const [control] of differing)
          if (!hasFlag(await this.source.describe(control), 'inactive')) refused.push(control.name);
      }
    }
    return refused;
  }

  /** uvcvideo takes a number below an unsigned control's range for a huge one, and sets the maximum. */
  async #notBelow(group: readonly Assignment[]): Promise<Assignment[]> {
    const raised: Assignment[] = [];
    for (const [control, value] of group) {
      const plain = control.type === 'integer' && typeof value === 'number' && !isOrder(control);
      const low = plain && value < control.min;
      const { min, max } = low ? await this.source.describe(control) : control;
      raised.push([control, low && value < min && min <= max ? min : value]);
    }
    return raised;
  }

  /** For each pair that the group writes to, both controls with their present values. */
  async #readPairs(
    group: readonly Assignment[],
  ): Promise<Map<ControlDescription, ControlValue | undefined>> {
    const readings = new Map<ControlDescription, ControlValue | undefined>();
    for (const [written] of group) {
      const partner = this.controls.find((control) => arePartners(control, written));
      if (!partner || hasFlag(partner, 'read-only')) continue;
      for (const control of this.controls.filter(({ id }) =>
        [written.id, partner.id].includes(id),
      )) {
        if (readings.has(control)) continue;
        readings.set(control, isOrder(control) ? undefined : await peek(this.source, control));
      }
    }
    return readings;
  }

  async #explainRejection(
    stale: ControlDescription,
    request: Request | undefined,
  ): Promise<string> {
    const control = await this.source.describe(stale);
    if (hasFlag(control, 'read-only')) return 'is read-only';
    if (hasFlag(control, 'grabbed')) return 'cannot change while the device is streaming';
    if (request && request.state !== 'idle')
      return `cannot join a request that is ${request.state}`;
    const automatic = this.controls.find(({ id }) => id === switchFor.get(control.id));
    const setting = automatic && (await peek(this.source, automatic));
    if (automatic && setting !== undefined && Number(setting) !== manualSetting(automatic.id)) {
      const manual = automatic.menu?.find((item) => item.value === manualSetting(automatic.id));
      if (automatic.menu && !manual)
        return `is under the control of '${automatic.name}', which has no manual mode`;
      const value = manual ? `'${manual.label}'` : 'false';
      return `is under the control of '${automatic.name}'; set ${automatic.name}: ${value} with it`;
    }
    // The range of a compound control is all zeros.
    if (control.type === 'compound') return 'was refused by the device';
    return `was refused by the device; its range is ${control.min} to ${control.max} in steps of ${control.step}`;
  }
}
