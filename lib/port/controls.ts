import type { Rectangle } from '../format/picture';
import type { Request } from '../vb2/request';

/** The type of a control's value, or of each element if it has `dimensions`. The last two are libcamera's. */
export type ControlType =
  | 'integer'
  | 'integer64'
  | 'boolean'
  | 'menu'
  | 'integer-menu'
  | 'bitmask'
  | 'button'
  | 'string'
  | 'u8'
  | 'u16'
  | 'u32'
  | 'compound'
  | 'float'
  | 'rectangle';

/** V4L2's. */
export const controlTypes: readonly ControlType[] = [
  ...(['integer', 'integer64', 'boolean', 'menu', 'integer-menu', 'bitmask'] as const),
  ...(['button', 'string', 'u8', 'u16', 'u32', 'compound'] as const),
];

/** In the order of the `V4L2_CTRL_FLAG_*` bits. */
export const controlFlags = [
  'disabled',
  'grabbed',
  'read-only',
  'update',
  'inactive',
  'slider',
  'write-only',
  'volatile',
  'has-payload',
  'execute-on-write',
  'modify-layout',
  'dynamic-array',
  'has-min-max',
] as const;

export type ControlFlag = (typeof controlFlags)[number];

/** A menu gives its index, 64-bit controls bigints, arrays typed arrays and compound types bytes. */
export type ControlValue =
  | number
  | bigint
  | boolean
  | string
  | string[]
  | Uint8Array
  | Uint16Array
  | Uint32Array
  | Int32Array
  | Float64Array
  | BigInt64Array
  | Rectangle
  | Rectangle[];

/** One choice of a menu. The values may have gaps. */
export interface MenuItem {
  readonly value: number;
  /** In an integer menu, the integer as text. */
  readonly label: string;
}

/** What a control is. */
export interface ControlDescription {
  /** As `v4l2-ctl` prints it, such as `white_balance_automatic`. No two of a device are alike. */
  readonly name: string;
  /** As the driver spells it, such as `White Balance, Automatic`. */
  readonly label: string;
  readonly id: number;
  readonly type: ControlType;
  /** Which structure a `'compound'` control holds, such as `'rect'` or `'hevc-sps'`, if V4L2 defines it. */
  readonly compoundType?: string;
  /** Bigints for `'integer64'`; for a string, its length. */
  readonly min: number | bigint;
  readonly max: number | bigint;
  /** 0 for a `'float'`. */
  readonly step: number | bigint;
  /** For an array, that of each element. */
  readonly default: number | bigint | boolean;
  readonly flags: readonly ControlFlag[];
  readonly menu?: readonly MenuItem[];
  /** What a `'rectangle'` must lie within, if the camera says. */
  readonly bounds?: Rectangle;
  /** The size of an array in each dimension; for a dynamic array, the most that it takes. */
  readonly dimensions?: readonly number[];
  /** Bytes in one element of an array, string or compound value. */
  readonly elementSize: number;
}

export type Assignment = readonly [control: ControlDescription, value: ControlValue];

/** A refusal by the driver, with the control at fault if it said which. */
export type ControlFailure = Error & { code: string; control?: ControlDescription };

/** A device's controls, with values already checked and typed. */
export interface ControlSource {
  describeAll(): Promise<ControlDescription[]>;
  /** The ids of those that `describeAll` last left out: they failed, or the driver has disabled them. */
  readonly unanswered?: readonly number[];
  /** As it is now: ranges and flags change with other controls and with the format. */
  describe(control: ControlDescription): Promise<ControlDescription>;
  read(control: ControlDescription, from?: Request | 'default'): Promise<ControlValue>;
  /** Sets them together, and returns what was granted. Rejects with a `ControlFailure`. */
  write(assignments: readonly Assignment[], request?: Request): Promise<ControlValue[]>;
  /**
   * The settings live in this process. The source itself sends them at each start and after a
   * reconnection, and sorts out how those of one `write` bear on each other.
   */
  readonly keepsSettings?: boolean;
  /** Sets every default, where writing each would not come to that. */
  reset?(): Promise<void>;
}

/** The name that `v4l2-ctl` makes of a label. */
export function nameOf(label: string): string {
  return (label.toLowerCase().match(/[a-z0-9]+/g) ?? []).join('_');
}

/** Numbers the controls whose name an earlier one has: `gain`, `gain_2`. */
export function withDistinctNames<T extends { readonly name: string }>(
  controls: readonly T[],
): T[] {
  const taken = new Set(controls.map(({ name }) => name));
  return controls.map((control) => {
    if (controls.find(({ name }) => name === control.name) === control) return control;
    let number = 2;
    while (taken.has(`${control.name}_${number}`)) number++;
    const name = `${control.name}_${number}`;
    taken.add(name);
    return { ...control, name };
  });
}

export const hasFlag = (control: ControlDescription, ...flags: ControlFlag[]): boolean =>
  control.flags.some((flag) => flags.includes(flag));

type ElementArray = new (buffer: ArrayBuffer) => Extract<ControlValue, ArrayBufferView>;

/** The typed array that holds an array of each type. Strings and compound values have none. */
export const elementArrays: Readonly<Partial<Record<ControlType, ElementArray>>> = {
  integer: Int32Array,
  integer64: BigInt64Array,
  boolean: Int32Array,
  menu: Int32Array,
  'integer-menu': Int32Array,
  bitmask: Uint32Array,
  u8: Uint8Array,
  u16: Uint16Array,
  u32: Uint32Array,
  float: Float64Array,
};

export function elementCount({ dimensions = [] }: ControlDescription): number {
  return dimensions.reduce((product, size) => product * size, 1);
}

/** A rectangle as four numbers, which is how it is saved and how libcamera takes it. */
export const sidesOf = ({ left, top, width, height }: Rectangle): number[] => [
  left,
  top,
  width,
  height,
];

export function rectanglesOf(sides: readonly number[]): Rectangle[] {
  return Array.from({ length: sides.length >> 2 }, (_, index) => {
    const [left = 0, top = 0, width = 0, height = 0] = sides.slice(4 * index, 4 * index + 4);
    return { left, top, width, height };
  });
}

/** A control with some flags set or cleared. They stay in the order of their bits. */
export function withFlags(
  control: ControlDescription,
  changes: Partial<Record<ControlFlag, boolean>>,
): ControlDescription {
  return {
    ...control,
    flags: controlFlags.filter((flag) => changes[flag] ?? hasFlag(control, flag)),
  };
}
