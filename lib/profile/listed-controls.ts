// Reads the controls of `v4l2-ctl -L`, `-l` and `--all`.
import { controlFlags, type ControlType, type MenuItem } from '../port/controls';
import type { Entry } from './entries';
import type { Paste } from './paste';
import { checkControl, type ProfileControl } from './profile';

/** For each of v4l2-ctl's types: ours, and the fields that every version prints for it. */
const TYPES = new Map<string, readonly [ControlType, string]>([
  ['int', ['integer', 'min max step default value']],
  ['int64', ['integer64', 'value']],
  ['bool', ['boolean', 'default value']],
  ['menu', ['menu', 'min max default value']],
  ['intmenu', ['integer-menu', 'min max default value']],
  ['bitmask', ['bitmask', 'max default value']],
  ['str', ['string', 'min max step value']],
  ['button', ['button', '']],
  ...(['u8', 'u16', 'u32'] as const).map((type) => [type, [type, 'min max step default']] as const),
] as [string, readonly [ControlType, string]][]);

const BEGINNING = /^(?:([a-z\d_]+)\s+)??(?:(0x[\da-f]{8})\s+)?\((.+)\)\s*:$/;
const FIELD = new RegExp(
  [
    String.raw`(min|max|step|default|value|type|elems)=(-?(?:0x)?[\da-f]{1,20})(?![\w@])`,
    String.raw`value='([^\n]{0,4096}?)'(?=\s|$)`,
    String.raw`(?:dims=)?((?:\[\d{1,10}\]){1,4})`,
    String.raw`flags=([a-z\d-]{1,32}(?:,\s{1,80}[a-z\d-]{1,32}){0,32},?)`,
    // The value of a compound control, and the label of a menu's value.
    String.raw`value=(?:unsupported\s+payload\s+type|[(\d]\S{0,64})`,
    String.raw`\((?:[^()]|\([^()]{0,32}\)){0,64}\)`,
  ]
    .map((field) => String.raw`\s{0,80}${field}`)
    .join('|'),
  'gy',
);
/** The longest control name that V4L2 allows. */
const LONGEST_LABEL = 31;
/** Old versions state no range for these. */
const INT64_RANGE = { min: String(-(2n ** 63n)), max: String(2n ** 63n - 1n) };

const ESCAPES: Readonly<Record<string, string>> = { n: '\n', r: '\r', f: '\f', '\\': '\\' };
const unescaped = (text: string): string =>
  text.replace(/\\(?:x([\da-f]{2})|([nrf\\]))/g, (_, code?: string, letter?: string) =>
    code ? String.fromCharCode(parseInt(code, 16)) : (ESCAPES[letter ?? ''] ?? ''),
  );

interface Fields {
  values: Record<string, unknown>;
  flags: string[];
  /** The text after the fields. */
  rest: string;
}

function readFields(body: string, type: ControlType): Fields {
  const fields: Fields = { values: {}, flags: [], rest: body };
  for (const match of body.matchAll(FIELD)) {
    const [whole, key, number = '', text, dimensions, flags] = match;
    fields.rest = body.slice(match.index + whole.length);
    if (key && key !== 'type' && key !== 'elems' && /^(-?\d+|0x.+)$/.test(number))
      fields.values[key] = type === 'bitmask' ? BigInt.asUintN(32, BigInt(number)) : BigInt(number);
    if (text !== undefined) fields.values.value = unescaped(text);
    if (dimensions) fields.values.dimensions = dimensions.match(/\d+/g)?.map(Number);
    if (flags) fields.flags = flags.split(/,\s*/);
  }
  return fields;
}

/**
 * Reads a menu's items. They are on separate lines with the control's prefix, or all on the
 * control's own line.
 */
function readItems(rest: string, { prefix }: Entry, type: ControlType): MenuItem[] {
  const shape = (text: string): string => text.trim().replace(/\d/g, '0');
  const { length } = prefix.trimEnd();
  const [sameLine = '', ...lines] = rest.split('\n');
  const parts = /^ +\d+: /.test(sameLine)
    ? sameLine.split(/ (?=\d{1,4}: )/)
    : lines.map((line) =>
        shape(line.slice(0, length)) === shape(prefix) ? line.slice(length) : line,
      );
  const items: MenuItem[] = [];
  for (const part of parts.map((each) => each.trim()).filter(Boolean)) {
    const [, index, label = ''] = /^(\d{1,4}):(?: (.*))?$/.exec(part) ?? [];
    if (index === undefined || Number(index) <= (items.at(-1)?.value ?? -1)) break;
    const [number = ''] = label.trim().split(' ');
    items.push({
      value: Number(index),
      label: type === 'menu' ? label.trim().slice(0, LONGEST_LABEL) : number,
    });
  }
  return items;
}

const keyOf = ({ id, name }: ProfileControl): string => String(id ?? name);

/** Collects the controls in a paste. If one appears twice, the last occurrence wins. */
export class ListedControls {
  readonly #controls = new Map<string, ProfileControl>();
  /** Whether this listing gives the items of menus. */
  #hasItems = false;

  constructor(private readonly paste: Paste) {}

  get all(): ProfileControl[] {
    return [...this.#controls.values()];
  }

  add(entry: Entry): void {
    const { at, isLast } = entry;
    const [, name, id, kind = ''] = BEGINNING.exec(entry.beginning) ?? [];
    const [type, always] = TYPES.get(kind) ?? ['compound', ''];
    const { values, flags, rest } = readFields(entry.body, type);
    const missing = always
      .split(' ')
      .find((key) => key && !(key in values) && !(key === 'value' && values.dimensions));
    if (missing) throw this.paste.cutOff(at, `this control has no "${missing}="`);
    // A v4l2-ctl that is older than the kernel prints the flags that it does not know as a number.
    const bits = Number(flags.find((flag) => /^0x[\da-f]{8}$/.test(flag)) ?? 0);
    const known = controlFlags.filter((flag, bit) => flags.includes(flag) || bits & (1 << bit));
    const isPartial = (word = '-'): boolean =>
      [...controlFlags, 'flags='].some((flag) => flag !== word && flag.startsWith(word));
    if (
      isLast &&
      (rest.trim() === '' ? isPartial(flags.at(-1)) : /^ (\([^)\n]*|f[lags=]*)\s*$/.test(rest))
    )
      throw this.paste.cutOff(at, 'this control is not whole');

    const items = type.endsWith('menu') ? readItems(rest, entry, type) : [];
    const fields = {
      name: name ?? `control_${Number(id).toString(16)}`,
      id: id && Number(id),
      type,
      ...(type === 'integer64' && INT64_RANGE),
      ...values,
      flags: known,
      menu: items.filter(({ value }) => value <= Number(values.max)),
    };
    const control = this.paste.checked(at, () => checkControl(fields, 'control'));
    // A repeated control marks the start of another listing, which may or may not have menu items.
    if (this.#controls.has(keyOf(control))) this.#hasItems = false;
    if (isLast && type.endsWith('menu')) this.#requireItems(control, at);
    this.#hasItems ||= items.length > 0;
    this.#keep(control, at);
  }

  /**
   * Detects a truncated menu. A menu may have gaps, but must include the items that it is set to.
   */
  #requireItems({ menu, max, value = 0, ...control }: ProfileControl, at: number): void {
    const last = menu?.at(-1)?.value;
    const isBeyond = (index: number | string): boolean => +index > (last ?? 0) && +index <= +max;
    if (last === undefined ? this.#hasItems : [value, control.default].some(isBeyond))
      throw this.paste.cutOff(at, 'items of this menu are missing');
  }

  #keep(control: ProfileControl, at: number): void {
    const key = keyOf(control);
    const earlier = this.#controls.get(key);
    if (
      earlier &&
      (['name', 'type', 'step', 'default'] as const).some((each) => earlier[each] !== control[each])
    )
      throw this.paste.secondCamera(at);
    this.#controls.set(key, { ...earlier, ...control });
  }
}
