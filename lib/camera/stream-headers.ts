import type { Format } from '../format/format';
import { hasUnits, scanUnits } from '../bitstream/units';
import { ParameterSets } from '../bitstream/parameter-sets';

/** How a frame of H.264 or HEVC stands to its stream's parameter sets. */
export interface HeaderInfo {
  /** Those in force for it. */
  readonly parameters: ParameterSets;
  readonly hasThem: boolean;
  readonly key: boolean;
}

/** Remembers a camera's parameter sets for the consumers that come later, or drop them. */
export class StreamHeaders {
  #mode = '';
  #parameters: ParameterSets | undefined;

  /** A camera may not send them again when it restarts, so they last as long as its mode. */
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
    // Many cameras flag their first frame, which may be the only one to have them.
    const parameters = damaged && !known.empty ? known : known.after(preamble);
    this.#parameters = parameters;
    return { parameters, hasThem: parameters.areIn(preamble), key: preamble.role === 'key' };
  }
}
