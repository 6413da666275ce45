import type { Assignment, ControlSource, ControlValue } from '../port/controls';
import type { Request } from '../vb2/request';
import { inRange } from './control-rules';

/** Writes to a source that `keepsSettings`. It needs no order, no retries and no memory. */
export class DirectWriter {
  constructor(private readonly source: ControlSource) {}

  async write(group: readonly Assignment[], request?: Request): Promise<Map<number, ControlValue>> {
    const values = await this.source.write(group, request);
    return new Map(group.map(([{ id }], index) => [id, values[index] ?? 0]));
  }

  /**
   * Returns the names of those that it leaves out. A webcam's saved brightness of 128 would
   * otherwise be clamped to 1, the brightest.
   */
  async converge(wanted: readonly Assignment[]): Promise<string[]> {
    const fits = ([control, value]: Assignment): boolean =>
      control.type !== 'float' || inRange(control, value);
    await this.write(wanted.filter(fits));
    return wanted.filter((each) => !fits(each)).map(([{ name }]) => name);
  }
}
