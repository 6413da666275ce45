import type { IoctlReply, RawTimings } from '../../native/ioctls';
import { hasCode } from '../../util/errors';
import { findByLabel } from '../../util/labels';
import type { Reason } from '../../util/remedies';
import { isObject, rangeError, typeError } from '../../util/validate';
import type { Handle } from '../file/handle';
import { codeOf } from '../file/system-error';
import { checkEdid, EDID_BLOCK, type EdidName } from './edid';

/** One of a device's connectors or sensors. */
export interface Input {
  readonly index: number;
  readonly name: string;
  readonly current: boolean;
  /** Known only for the current input. */
  readonly signal: boolean | undefined;
  /** What describes its signal: a television standard, digital video timings, or neither. */
  readonly uses: 'standards' | 'timings' | undefined;
}

/** An analogue television standard, such as PAL. */
export interface Standard {
  readonly name: string;
  readonly id: bigint;
  readonly fps: number;
  readonly lines: number;
}

/** The timings of a digital signal, such as HDMI's. */
export interface Timings {
  readonly width: number;
  readonly height: number;
  readonly interlaced: boolean;
  /** Whole frames, not fields. */
  readonly fps: number;
  /** Hertz. */
  readonly pixelClock: number;
  /** Porches, syncs, polarities and flags, under their names in `v4l2_bt_timings`. */
  readonly details: Readonly<Record<string, number>>;
}

const NO_SIGNAL = ['ENOLINK', 'ENOLCK', 'ERANGE'];
const NO_POWER_OR_SIGNAL = 0x3;
const USES_TIMINGS = 0x2;
const USES_STANDARDS = 0x4;
const detailNames = [
  'polarities',
  'standards',
  'flags',
  ...(['h', 'v', 'il_v'] as const).flatMap((way) =>
    (['frontporch', 'sync', 'backporch'] as const).map((part) => `${way}${part}` as const),
  ),
] as const;

function toTimings(raw: RawTimings): Timings {
  const blanking = (way: 'h' | 'v' | 'il_v'): number =>
    raw[`${way}frontporch`] + raw[`${way}sync`] + raw[`${way}backporch`];
  const lines = raw.height + blanking('v') + (raw.interlaced ? blanking('il_v') : 0);
  const pixelClock = Number(raw.pixelclock);
  return {
    width: raw.width,
    height: raw.height,
    interlaced: raw.interlaced !== 0,
    fps: pixelClock / ((raw.width + blanking('h')) * lines) || 0,
    pixelClock,
    details: Object.fromEntries(detailNames.map((name) => [name, raw[name]])),
  };
}

function pick<T extends { name: string }>(choices: T[], wanted: unknown, name: string): T {
  const show = (choice: T): string => `${choices.indexOf(choice)} ('${choice.name}')`;
  const found =
    typeof wanted === 'string'
      ? findByLabel(choices, wanted, { name, label: (choice) => choice.name, show })
      : choices.find((_, index) => index === wanted);
  if (found) return found;
  throw rangeError(
    name,
    `one of ${choices.map((choice) => `'${choice.name}'`).join(', ') || 'none'}`,
    wanted,
  );
}

/**
 * A capture card's inputs, standards and timings. Changing any of them changes the format, and
 * needs a stopped stream.
 */
export class Inputs {
  readonly #handle: Handle;

  /** @internal */
  constructor(handle: Handle) {
    this.#handle = handle;
  }

  async list(): Promise<Input[]> {
    const inputs = await this.#handle.enumerate('VIDIOC_ENUMINPUT');
    const selected = await this.#handle.attempt('VIDIOC_G_INPUT');
    return inputs.map(({ index, name, status, capabilities }) => {
      const current = selected.errno === 0 && selected.value === index;
      const standards = capabilities & USES_STANDARDS ? 'standards' : undefined;
      return {
        index,
        name,
        current,
        signal: current ? (status & NO_POWER_OR_SIGNAL) === 0 : undefined,
        uses: capabilities & USES_TIMINGS ? 'timings' : standards,
      };
    });
  }

  /** By index or by name. */
  async select(input: number | string): Promise<void> {
    await this.#handle.ioctl('VIDIOC_S_INPUT', {
      value: pick(await this.list(), input, 'input').index,
    });
  }

  /** The standards that the current input takes. */
  async standards(): Promise<Standard[]> {
    const standards = await this.#handle.enumerate('VIDIOC_ENUMSTD');
    return standards.map(({ name, id, frameperiod, framelines }) => ({
      name,
      id,
      fps: frameperiod.denominator / frameperiod.numerator,
      lines: framelines,
    }));
  }

  getStandard(): Promise<Standard | undefined> {
    return this.#standardFrom('VIDIOC_G_STD');
  }

  /** The standard of the incoming signal; `undefined` without one. */
  detectStandard(): Promise<Standard | undefined> {
    return this.#standardFrom('VIDIOC_QUERYSTD');
  }

  async setStandard(name: string): Promise<void> {
    await this.#handle.ioctl('VIDIOC_S_STD', {
      value: pick(await this.standards(), name, 'standard').id,
    });
  }

  /** The timings that the current input takes. */
  async timings(): Promise<Timings[]> {
    return (await this.#handle.enumerate('VIDIOC_ENUM_DV_TIMINGS')).map(toTimings);
  }

  async getTimings(): Promise<Timings> {
    return toTimings(await this.#handle.ioctl('VIDIOC_G_DV_TIMINGS'));
  }

  /** The timings of the incoming signal. Rejects with `ENOLINK` without one. */
  async detectTimings(): Promise<Timings> {
    return toTimings(await this.#handle.ioctl('VIDIOC_QUERY_DV_TIMINGS'));
  }

  /** Takes what `timings` or `detectTimings` gave. */
  async setTimings(timings: Timings): Promise<void> {
    const given: unknown = timings;
    if (!isObject(given) || !isObject(given.details) || !Number.isSafeInteger(given.pixelClock)) {
      throw typeError('timings', 'one of those that timings() or detectTimings() gives', timings);
    }
    const { width, height, interlaced, pixelClock, details } = timings;
    const raw = {
      ...details,
      width,
      height,
      interlaced: Number(interlaced),
      pixelclock: BigInt(pixelClock),
    };
    await this.#handle.ioctl('VIDIOC_S_DV_TIMINGS', raw);
  }

  /** The current input's EDID; `undefined` if none has been written. */
  async getEdid(): Promise<Buffer | undefined> {
    const { blocks } = await this.#edid('VIDIOC_G_EDID', Buffer.alloc(0));
    if (blocks === 0) return undefined;
    const reply = await this.#edid('VIDIOC_G_EDID', Buffer.alloc(blocks * EDID_BLOCK));
    return Buffer.from(reply.data.subarray(0, reply.blocks * EDID_BLOCK));
  }

  /** Tells the source of the current input what it may send. `null` removes the EDID. */
  async setEdid(edid: EdidName | Uint8Array | null): Promise<void> {
    await this.#edid('VIDIOC_S_EDID', checkEdid(edid, 'edid'));
  }

  /**
   * @internal Whether the input reports no signal. A subdevice has no input status, so its timings
   * are queried.
   */
  async lacksSignal(): Promise<boolean> {
    const inputs = await this.list();
    if (inputs.length > 0) return inputs.some((input) => input.signal === false);
    const { errno } = await this.#handle.attempt('VIDIOC_QUERY_DV_TIMINGS');
    return errno < 0 && NO_SIGNAL.includes(codeOf(errno));
  }

  /**
   * @internal Why there is no signal, if the cause is on the receiving side, such as a missing
   * EDID.
   */
  async explainNoSignal(): Promise<Reason | undefined> {
    const { blocks } = await this.#edid('VIDIOC_G_EDID', Buffer.alloc(0)).catch(() => ({
      blocks: 1,
    }));
    if (blocks > 0) return undefined;
    return (terms) =>
      `the input has no signal, and no EDID, which an HDMI source waits for; ${terms.writeEdid(this.#handle.path)}`;
  }

  /**
   * @internal Sets the detected timings, which a receiver never does by itself. Returns false if
   * there is no signal.
   */
  async follow(): Promise<boolean> {
    let detected: Timings;
    try {
      detected = await this.detectTimings();
    } catch (error) {
      if (hasCode(error, 'ENODEV', 'EBADF')) throw error;
      return !hasCode(error, ...NO_SIGNAL);
    }
    const set = await this.getTimings();
    const same = (['width', 'height', 'interlaced'] as const).every(
      (key) => set[key] === detected[key],
    );
    // A measured clock is never exactly the nominal one.
    if (!same || Math.abs(set.fps - detected.fps) > 0.01 * set.fps) await this.setTimings(detected);
    return true;
  }

  /** On a video node `pad` is the input. A subdevice has no inputs, and its first pad is meant. */
  async #edid(
    name: `VIDIOC_${'G' | 'S'}_EDID`,
    data: Uint8Array,
  ): Promise<IoctlReply<typeof name>> {
    const input = await this.#handle.attempt('VIDIOC_G_INPUT');
    const reply = await this.#handle.attempt(name, {
      pad: input.errno === 0 ? input.value : 0,
      data,
    });
    if (reply.errno === 0) return reply;
    const reasons: Record<string, string> = {
      E2BIG: `the input has room for ${reply.blocks} blocks of EDID`,
      EINVAL: `the current input has no EDID${data.length > 0 ? ', or refuses this one' : ''}`,
      EBUSY: 'the EDID cannot change while the device is streaming',
      ENOTTY: "this node has no EDID; behind a media pipeline, the bridge's subdevice has it",
    };
    throw this.#handle.error(reply.errno, name, reasons[codeOf(reply.errno)]);
  }

  /**
   * The ioctl returns a set of standards. Picks the narrowest listed standard that covers the set,
   * or else one within it.
   */
  async #standardFrom(name: 'VIDIOC_G_STD' | 'VIDIOC_QUERYSTD'): Promise<Standard | undefined> {
    const { value } = await this.#handle.ioctl(name);
    const near = (await this.standards()).filter(({ id }) => (id & value) !== 0n);
    const covering = near.filter(({ id }) => (id & value) === value);
    return covering.sort((a, b) => Number(a.id - b.id))[0] ?? near[0];
  }
}
