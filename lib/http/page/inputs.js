// The inputs for each type of control. Labels come from the device, so they are only ever set as text.
import { create } from './dom.js';

/** How far a finger moves sideways before it is taken to drag a slider. */
const DRAG_PIXELS = 8;

/** A field that is being typed in is left alone, until it is sent or left. */
function typedField(properties, send, format = String) {
  const input = create('input', { required: properties.type === 'number', ...properties });
  let editing = false;
  input.addEventListener('input', () => (editing = true));
  input.addEventListener('blur', () => (editing = false));
  input.addEventListener('change', () => {
    editing = false;
    if (input.reportValidity()) send(input.value);
  });
  const show = (value) => {
    if (!editing) input.value = value === undefined ? '' : format(value);
  };
  return { inputs: [input], show };
}

/**
 * A browser moves a slider to where a finger lands, even if that goes on to scroll the page. So
 * nothing counts until it drags sideways, or lifts. Gives the test of whether it is being held.
 */
function watchGestures(range, { move, finish, cancel }) {
  /** While it is held: where from, and whether that is a `'drag'`, a `'scroll'` or still a `'touch'`. */
  let hold;
  const release = () => {
    if (hold?.kind === 'touch') move();
    if (hold?.kind === 'scroll') cancel();
    else if (hold) finish();
    hold = undefined;
  };
  range.addEventListener('pointerdown', ({ pointerType, clientX: x, clientY: y }) => {
    hold = { x, y, kind: pointerType === 'touch' ? 'touch' : 'drag' };
  });
  range.addEventListener('pointermove', ({ clientX, clientY }) => {
    if (hold?.kind !== 'touch') return;
    const [across, down] = [Math.abs(clientX - hold.x), Math.abs(clientY - hold.y)];
    if (across <= Math.max(DRAG_PIXELS, down)) return;
    hold.kind = 'drag';
    move();
  });
  range.addEventListener('pointercancel', () => {
    if (hold?.kind !== 'touch') return;
    hold.kind = 'scroll';
    cancel();
  });
  // The slider's own last events come after these.
  for (const type of ['touchend', 'touchcancel', 'mouseup', 'blur'])
    range.addEventListener(type, () => setTimeout(release));
  range.addEventListener('input', () => {
    if (hold?.kind === 'scroll') cancel();
    else if (hold?.kind !== 'touch') move();
  });
  range.addEventListener('change', () => hold || finish());
  return () => hold !== undefined;
}

function trackOf({ name, type, min, max, step }) {
  // libcamera's runs from microseconds to minutes.
  if (name === 'exposure_time' && max >= 1e6) {
    const toValue = (position) => Math.min(Math.round(10 ** position), max);
    const ends = { min: Math.log10(Math.max(min, 1)), max: Math.log10(max) };
    return { ...ends, step: 0.01, toPosition: Math.log10, toValue };
  }
  // A power of ten that gives at least a hundred positions.
  const fine = Number(`1e${Math.floor(Math.log10(max - min || 1)) - 2}`);
  return { min, max, step: type === 'float' ? fine : step };
}

const rounded = (number) => String(Number(Number(number).toPrecision(4)));

/** A relative control is a move by its value. It is sent once, when it is let go, and springs back. */
function slider(control, send) {
  const { type, label, min, max, step, relative } = control;
  const isFloat = type === 'float';
  const { toPosition = String, toValue = String, ...track } = trackOf(control);
  const range = create('input', { type: 'range', ...track });
  const number = typedField(
    { type: 'number', min, max, step: isFloat ? 'any' : step },
    (value) => commit(value),
    isFloat ? rounded : String,
  );
  const [field] = number.inputs;
  field.setAttribute('aria-label', `${label}, as a number`);
  field.style.setProperty(
    '--digits',
    isFloat ? 6 : Math.max(String(min).length, String(max).length),
  );
  let known = 0;
  const put = (value) => {
    range.value = toPosition(value);
    number.show(value);
  };
  const commit = (value) => {
    if (Number(value) !== Number(known)) send(value);
    put(relative ? 0 : (known = value));
  };
  const isHeld = watchGestures(range, {
    move: () => (relative ? number.show(range.value) : commit(toValue(range.value))),
    finish: () => relative && commit(range.value),
    cancel: () => put(known),
  });
  const show = (value) => {
    known = relative ? 0 : value;
    if (!isHeld()) put(known);
  };
  return { inputs: [range, field], show };
}

function toggle(_, send) {
  const input = create('input', { type: 'checkbox' });
  input.setAttribute('role', 'switch');
  input.addEventListener('change', () => send(input.checked));
  return { inputs: [input], show: (value) => (input.checked = Boolean(value)) };
}

function menu({ type, menu: items = [] }, send) {
  const select = create('select', {}, ...items.map(({ label, value }) => new Option(label, value)));
  // In an integer menu, the server takes a number for a label before it takes it for an index.
  const chosen = () => items[select.selectedIndex][type === 'menu' ? 'value' : 'label'];
  select.addEventListener('change', () => send(chosen()));
  return { inputs: [select], show: (value) => (select.value = value) };
}

function button({ label }, send) {
  const input = create('button', { type: 'button' }, label);
  input.addEventListener('click', () => send(1));
  return { inputs: [input], show() {} };
}

const showRectangle = ({ left, top, width, height }) => `(${left},${top})/${width}x${height}`;

/** Arrays and rectangles are typed as on the command line. */
function list({ type, bounds }, send) {
  const show = { rectangle: showRectangle, float: rounded }[type] ?? String;
  const placeholder = type === 'rectangle' ? '(left,top)/WIDTHxHEIGHT' : 'Numbers, with commas';
  const title = bounds ? `Within ${showRectangle(bounds)}` : '';
  const properties = { type: 'text', spellcheck: false, required: true, placeholder, title };
  return typedField(properties, send, (value) => [value].flat().map(show).join(', '));
}

const builders = {
  rectangle: list,
  integer: slider,
  boolean: toggle,
  menu,
  'integer-menu': menu,
  button,
  string: ({ max }, send) => typedField({ type: 'text', maxLength: max }, send),
  // A number field would round it.
  integer64: (_, send) => typedField({ type: 'text', pattern: '-?\\d+', required: true }, send),
  bitmask: (_, send) =>
    typedField({ type: 'text', spellcheck: false }, send, (bits) => `0x${bits.toString(16)}`),
};

/** Gives a control's `inputs`, and the function that will `show` a value in them. */
export const inputsFor = (control, send) =>
  (control.dimensions ? list : (builders[control.type] ?? slider))(control, send);
