// Controls' values to and from what is typed and printed.
import { types } from 'node:util';
import { isRect, parseRect, showRect, unpackRect } from './control-rect';
import { usableDefault } from './control-rules';
import type { Control, Controls, ControlValues } from './controls';
import type { Rectangle } from '../format/picture';
import type { ControlDescription, ControlValue } from '../port/controls';
import { rangeError } from '../util/validate';

const switchWords = new Map<string, boolean>([
  ...['1', 'true', 'on', 'yes'].map((word) => [word, true] as const),
  ...['0', 'false', 'off', 'no'].map((word) => [word, false] as const),
]);
const SHOWN_ELEMENTS = 8;
const RECTANGLE = '(left,top)/WIDTHxHEIGHT';

/**
 * Text that does not parse is returned unchanged, so that `controls.set` reports what was expected.
 */
function parseElement({ type, menu }: ControlDescription, typed: string): ControlValue {
  if (type === 'string') return typed;
  const word = typed.trim().toLowerCase();
  if (type === 'boolean') return switchWords.get(word) ?? typed;
  if (type === 'float')
    return /^[-+]?(\d+(\.\d*)?|\.\d+)(e[-+]?\d+)?$/.test(word) ? Number(word) : typed;
  if (!/^([-+]?\d+|0x[\da-f]+)$/.test(word)) return typed;
  if (type === 'integer64') return BigInt(word);
  // An integer menu is printed by its labels, so a number is tried as a label before it is tried as
  // an index.
  const digits = word.replace(/^\+/, '');
  if (type === 'integer-menu' && menu?.some(({ label }) => label === digits)) return digits;
  // A signed number, such as an exposure bias, can only be a label and never an index.
  const labelled = /^[-+]/.test(word) && menu?.some(({ label }) => /^[-+]\d/.test(label));
  const indexed = menu?.some(({ value }) => value === Number(word)) ?? true;
  return labelled || !indexed ? word : Number(word);
}

function parseRectangle({ name }: ControlDescription, typed: string): Rectangle {
  const rectangle = parseRect(typed);
  if (rectangle) return rectangle;
  throw rangeError(name, 'a rectangle such as (0,0)/640x480', typed);
}

function parseValue(control: ControlDescription, typed: string): ControlValues[string] {
  const { type, dimensions } = control;
  // Sixteen numbers are its bytes, as for any compound control.
  if (isRect(control) && typed.split(',').length !== control.elementSize)
    return parseRectangle(control, typed);
  if (type === 'rectangle' && typed === 'default') return typed;
  if (type === 'rectangle')
    return typed.split(/,(?=\s*\()/).map((each) => parseRectangle(control, each));
  if (dimensions || type === 'compound')
    return typed.split(',').map((element) => parseElement(control, element));
  if (typed !== 'default' || type === 'string') return parseElement(control, typed);
  const value = usableDefault(control);
  if (value !== undefined) return value;
  const why = `since its default of ${control.default} is not one that it takes`;
  throw rangeError(control.name, `given a value, ${why}`, typed);
}

/** Sets controls from text. Nothing is set unless every name and value is right. */
export async function setFromText(
  controls: Controls,
  typed: Readonly<Record<string, string>>,
): Promise<void> {
  const values: Record<string, ControlValues[string]> = {};
  for (const [name, text] of Object.entries(typed))
    values[name] = parseValue(await controls.describe(name), text);
  await controls.set(values);
}

export function showValue(control: Control, value: ControlValue | undefined): string {
  const { type, menu } = control;
  if (value === undefined) return '-';
  if (isRect(control) && types.isUint8Array(value)) return unpackRect(value).map(showRect).join();
  if (type === 'rectangle' && Array.isArray(value))
    return (value as Rectangle[]).map(showRect).join();
  if (Array.isArray(value) || types.isTypedArray(value)) {
    const first = Array.from(value.slice(0, SHOWN_ELEMENTS) as ArrayLike<unknown>).join(',');
    return value.length > SHOWN_ELEMENTS ? `${first},... (${value.length})` : first;
  }
  if (typeof value === 'object') return showRect(value);
  if (typeof value === 'boolean') return value ? 'on' : 'off';
  if (typeof value === 'string') return `"${value}"`;
  if (type === 'bitmask') return `0x${value.toString(16)}`;
  return menu?.find((item) => item.value === value)?.label ?? String(value);
}

/** What a control takes, and what state it is in. */
export function showChoices(control: Control): string {
  const { type, min, max, step, menu, dimensions, flags } = control;
  const range = `${min}..${max}${Number(step) > 1 ? ` step ${step}` : ''}`;
  const structure = control.compoundType ? ` (${control.compoundType})` : '';
  const choices: Partial<Record<Control['type'], string>> = {
    boolean: 'on, off',
    button: 'button',
    string: `text of ${range} bytes`,
    bitmask: `bits of ${showValue(control, max)}`,
    compound: isRect(control) ? RECTANGLE : `${control.elementSize} bytes${structure}`,
    rectangle: RECTANGLE + (control.bounds ? ` within ${showRect(control.bounds)}` : ''),
    'integer-menu': menu?.map(({ label }) => label).join(', '),
    menu: menu?.map(({ value, label }) => `${value}: ${label}`).join(', '),
  };
  const notes = flags.filter((flag) => ['read-only', 'inactive', 'grabbed'].includes(flag));
  const shape = dimensions ? `array ${dimensions.join('x')} of ` : '';
  return shape + (choices[type] ?? range) + notes.map((note) => ` (${note})`).join('');
}
