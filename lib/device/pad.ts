import type { Rectangle } from '../format/picture';
import { checkRate, checkSide, type Mode } from '../format/modes';
import { busCodeName, checkBusCode } from '../kernel/pipeline/bus-codes';
import { type PadFormat, toPadFormat } from '../kernel/pipeline/describe-route';
import { ACTIVE, type SubdevicePad } from '../kernel/pipeline/subdevice-pad';
import { checkOptions, oneOf } from '../util/validate';
import { fields } from '../vb2/types';
import { checkSelection, type SelectionTarget, targetCode } from './selection';

/** A bus code and size that a pad offers, with the rates that it lists for them. */
export interface PadMode extends Omit<Mode, 'fourcc'> {
  readonly code: string;
}

const schema = { code: checkBusCode, width: checkSide, height: checkSide, field: oneOf(fields) };

/** Where pictures enter or leave a subdevice. Whatever is set gives what the driver granted. */
export class Pad {
  readonly #pad: SubdevicePad;

  /** @internal */
  constructor(pad: SubdevicePad) {
    this.#pad = pad;
  }

  /** Its bus codes. */
  async formats(): Promise<string[]> {
    const [{ code }, listed] = [await this.#pad.getFormat(), await this.#pad.codes()];
    return (listed.length > 0 ? listed : [code]).map(busCodeName);
  }

  /** A code whose sizes are not enumerated has the pad's present size. */
  async modes(): Promise<PadMode[]> {
    const { width, height } = await this.#pad.getFormat();
    const modes: PadMode[] = [];
    for (const code of await this.formats()) {
      const sizes = await this.#pad.sizes(checkBusCode(code, 'code'), true);
      for (const size of sizes.length > 0 ? sizes : [{ width, height, fps: [] }])
        modes.push({ code, ...size });
    }
    return modes;
  }

  async getFormat(): Promise<PadFormat> {
    return toPadFormat(await this.#pad.getFormat());
  }

  /** What is left out stays. A change at a sink pad resets the selections and source pads after it. */
  async setFormat(format: Partial<PadFormat>): Promise<PadFormat> {
    const { field, ...given } = checkOptions(format, schema, 'format');
    const requested = { ...given, ...(field && { field: fields.indexOf(field) }) };
    return toPadFormat(
      await this.#pad.setFormat({ ...(await this.#pad.getFormat()), ...requested }),
    );
  }

  async getSelection(target: SelectionTarget): Promise<Rectangle> {
    return this.#select('VIDIOC_SUBDEV_G_SELECTION', { target: targetCode(target) });
  }

  async setSelection(target: 'crop' | 'compose', rectangle: Rectangle): Promise<Rectangle> {
    return this.#select('VIDIOC_SUBDEV_S_SELECTION', checkSelection(target, rectangle));
  }

  /** Frames a second, as stated or from a raw sensor's blanking; `undefined` with neither. */
  async getRate(): Promise<number | undefined> {
    return this.#pad.getRate();
  }

  async setRate(fps: number): Promise<number | undefined> {
    await this.#pad.setRate(checkRate(fps, 'fps'));
    return this.getRate();
  }

  async #select(
    name: `VIDIOC_SUBDEV_${'G' | 'S'}_SELECTION`,
    selection: { target: number; r?: Rectangle },
  ): Promise<Rectangle> {
    const { handle, index } = this.#pad;
    const reply = await handle.attempt(name, { which: ACTIVE, pad: index, ...selection });
    if (reply.errno === 0) return reply.r;
    throw this.#pad.error(reply.errno, name, 'this selection');
  }
}
