import type { Size } from '../format/picture';
import { type Preamble, scanUnits, SPS_TYPE, type UnitFourcc } from './units';
import { sizeFromSps } from './sps';

/** Real sets take tens of bytes. More than this of one type is noise, and is not kept. */
const MAX_BYTES = 65_536;
const LONG_START_CODE = Buffer.of(0);

/**
 * The SPS, PPS and VPS that an H.264 or HEVC decoder needs first. Some cameras send them only once.
 */
export class ParameterSets {
  /** The picture size from the SPS, if it could be parsed. */
  readonly size: Size | undefined;

  constructor(
    readonly fourcc: UnitFourcc,
    private readonly byType: ReadonlyMap<number, Buffer> = new Map(),
  ) {
    const sps = byType.get(SPS_TYPE[fourcc]);
    this.size = sps && sizeFromSps(fourcc, sps.subarray(4));
  }

  get empty(): boolean {
    return this.byType.size === 0;
  }

  /** The sets in force after a frame: this same object, unless the frame changes them. */
  after({ parameters }: Preamble): ParameterSets {
    const changed = [...parameters]
      .map(([type, units]): [number, Buffer] => [
        type,
        Buffer.concat(units.flatMap((unit) => [LONG_START_CODE, unit])),
      ])
      .filter(
        ([type, units]) => units.length <= MAX_BYTES && !this.byType.get(type)?.equals(units),
      );
    if (changed.length === 0) return this;
    // A set refers to those of lower types, so they come in that order.
    const all = [...new Map([...this.byType, ...changed])].sort(([a], [b]) => a - b);
    return new ParameterSets(this.fourcc, new Map(all));
  }

  /** Whether a frame contains all of these sets. */
  areIn({ parameters }: Preamble): boolean {
    return [...this.byType.keys()].every((type) => parameters.has(type));
  }

  /** A copy of a frame's bytes with these sets inserted. */
  addTo(data: Buffer): Buffer {
    const preamble = scanUnits(this.fourcc, data);
    const added = this.areIn(preamble) ? [] : this.byType.values();
    const { insertAt } = preamble;
    const parts = [data.subarray(0, insertAt), ...added, data.subarray(insertAt)];
    const whole = Buffer.allocUnsafeSlow(parts.reduce((size, part) => size + part.length, 0));
    parts.reduce((offset, part) => offset + part.copy(whole, offset), 0);
    return whole;
  }
}
