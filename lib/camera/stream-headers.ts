import type { Format } from '../format/format';
import { hasUnits, scanUnits } from '../bitstream/units';
import { ParameterSets } from '../bitstream/parameter-sets';

/** The parameter sets that an H.264 or HEVC frame needs, and whether it contains them. */
export interface HeaderInfo {
  /** The sets that apply to this frame. */
  readonly parameters: ParameterSets;
  readonly hasThem: boolean;
  readonly key: boolean;
}

/**
 * Remembers a camera's parameter sets, for readers that join later or that dropped the frame which
 * had them.
 */
export class StreamHeaders {
  #mode = '';
  #parameters: ParameterSets | undefined;

  /**
   * The sets are kept until the mode changes, because a camera may not resend them after a restart.
   */
  start({ fourcc, width, height }: Format): void {
    const mode = `${fourcc} ${width}x${height}`;
    if (mode === this.#mode) return;
    this.#mode = mode;
    this.#parameters = hasUnits(fourcc) ? new ParameterSets(fourcc) : undefined;
  }

  read(data: Buffer, damaged: boolean): HeaderInfo | undefined {
    const known = this.#parameters;
    if (!known) return undefined;
    const preamble = scanUnits(known.fourcc, data);
    // Many cameras flag their first frame as damaged, yet it may be the only one with the sets. So
    // a damaged frame's are used if there are no others.
    const parameters = damaged && !known.empty ? known : known.after(preamble);
    this.#parameters = parameters;
    return { parameters, hasThem: parameters.areIn(preamble), key: preamble.role === 'key' };
  }
}
