// The camera's controls. Their labels come from the device, so they are only ever set as text.
import { ask, setText } from './api.js';

const list = document.getElementById('controls');
const reset = document.getElementById('reset');
const LOCKING_FLAGS = ['read-only', 'inactive', 'grabbed'];

/** By name, each control's inputs and the function that shows a value in them. */
const rows = new Map();
/** Changes not yet sent. A slider that is dragged sends only its latest value. */
const pending = new Map();
let layout;
let readOnly = false;
let sending = false;
/** Counts changes, so that an answer to an earlier question does not undo a later change. */
let changes = 0;

function create(tag, properties, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
}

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

function slider({ label, min, max, step }, send) {
  const range = create('input', { type: 'range', min, max, step });
  const number = typedField({ type: 'number', min, max, step }, send);
  number.inputs[0].setAttribute('aria-label', `${label}, as a number`);
  const show = (value) => {
    range.value = value;
    number.show(value);
  };
  range.addEventListener('input', () => {
    number.show(range.value);
    send(range.value);
  });
  return { inputs: [range, ...number.inputs], show };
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

const builders = {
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

function buildRow(control) {
  const { name, label, type } = control;
  const row = (builders[type] ?? slider)(control, (value) => change(name, value));
  const id = (row.inputs[0].id = `control-${control.id}`);
  rows.set(name, row);
  const caption = type === 'button' ? [] : [create('label', { htmlFor: id }, label)];
  return create('div', { className: 'control' }, ...caption, ...row.inputs);
}

function render(controls) {
  // Rows are kept while they can be, and with them the focus and a drag that is under way.
  const shape = JSON.stringify(controls.map((each) => ({ ...each, value: 0, flags: 0 })));
  if (shape !== layout) {
    layout = shape;
    rows.clear();
    list.replaceChildren(...controls.map(buildRow));
  }
  for (const { name, value, flags } of controls) {
    const { inputs, show } = rows.get(name);
    const locked = readOnly || flags.some((flag) => LOCKING_FLAGS.includes(flag));
    for (const input of inputs) input.disabled = locked;
    if (!pending.has(name)) show(value);
  }
  reset.hidden = readOnly || controls.length === 0;
  const remark = readOnly ? 'This server does not let viewers change controls.' : '';
  setText('remark', controls.length === 0 ? 'This camera has no controls.' : remark);
}

async function post(path, body) {
  changes++;
  try {
    render(await ask(path, body));
    setText('refusal', '');
  } catch (error) {
    setText('refusal', error.status ? error.message : 'The server did not answer.');
    // The input goes back to what the camera has.
    await ask('controls').then(render, () => {});
  }
}

async function change(name, value) {
  pending.set(name, value);
  if (sending) return;
  sending = true;
  while (pending.size > 0) {
    const values = Object.fromEntries(pending);
    pending.clear();
    await post('controls', values);
  }
  sending = false;
}

reset.addEventListener('click', () => post('controls/reset', {}));

/** Shows the controls as they now are: other viewers and programs change them too. */
export async function refreshControls(status) {
  readOnly = status.readOnly;
  if (sending) return;
  const before = changes;
  const controls = await ask('controls');
  if (changes === before) render(controls);
}
