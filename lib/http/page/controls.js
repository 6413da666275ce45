// The camera's controls, and the changes that are on their way to it.
import { ask } from './api.js';
import { byId, clearMessages, clearTransientMessages, create, setText, showError } from './dom.js';
import { inputsFor } from './inputs.js';

const list = byId('controls');
const reset = byId('reset');
const LOCKING_FLAGS = ['read-only', 'inactive', 'grabbed'];

/** By name, each control's inputs, its message, and the function that shows a value. */
const rows = new Map();
/** Changes not yet sent, in order. They go one at a time, so that none can overtake another. */
const queue = [];
/** The controls as the server last listed them. */
let known = [];
let layout;
let readOnly = false;
let sending = false;
let unreachable = false;
/** Counts changes, so that an answer to an earlier question does not undo a later change. */
let changes = 0;

function buildRow(control) {
  const { name, label, type } = control;
  const { inputs, show } = inputsFor(control, (value) => change(control, value));
  const id = (inputs[0].id = `control-${control.id}`);
  const message = create('p', { className: 'message' });
  message.setAttribute('role', 'alert');
  rows.set(name, { inputs, show, message });
  const caption = type === 'button' ? [] : [create('label', { htmlFor: id }, label)];
  return create('div', { className: 'control' }, ...caption, ...inputs, message);
}

function render(controls) {
  known = controls;
  // Rows are kept while they can be, and with them the focus and a drag that is under way.
  const shape = JSON.stringify(
    controls.map((each) => ({ ...each, value: 0, flags: 0, notReset: undefined })),
  );
  if (shape !== layout) {
    layout = shape;
    rows.clear();
    list.replaceChildren(...controls.map(buildRow));
  }
  for (const { name, value, flags } of controls) {
    const { inputs, show } = rows.get(name);
    const locked = readOnly || flags.some((flag) => LOCKING_FLAGS.includes(flag));
    for (const input of inputs) input.disabled = locked;
    if (!queue.some((each) => each.name === name)) show(value);
  }
  reset.hidden = readOnly || controls.length === 0;
  const remark = readOnly ? 'This server does not let viewers change controls.' : '';
  setText('remark', controls.length === 0 ? 'This camera has no controls.' : remark);
}

/** Gives the controls as they now are, or as they last were if the camera cannot be asked. */
async function load() {
  try {
    const controls = await ask('controls');
    if (unreachable) clearTransientMessages();
    unreachable = false;
    return controls;
  } catch {
    unreachable = true;
    return known;
  }
}

/** A change without a name is a reset. */
async function apply({ name, value }) {
  const isReset = name === undefined;
  try {
    render(await (isReset ? ask('controls/reset', {}) : ask('controls', { [name]: value })));
    const left = known.filter(({ notReset }) => notReset).map(({ label }) => label);
    if (left.length > 0) setText('reset-message', `Could not be reset: ${left.join(', ')}.`);
  } catch (error) {
    showError(rows.get(name)?.message ?? byId('reset-message'), error);
    // The input goes back at once, and then to what the camera has.
    render(known);
    render(await load());
  }
}

async function enqueue(entry) {
  queue.push(entry);
  changes++;
  clearMessages();
  if (sending) return;
  sending = true;
  while (queue.length > 0) await apply(queue.shift());
  sending = false;
}

function change({ name, type, relative }, value) {
  // A slider that is dragged sends only its latest value. Each move and each press counts.
  const last = queue.at(-1);
  if (last?.name === name && !relative && type !== 'button') queue.pop();
  enqueue({ name, value });
}

reset.addEventListener('click', () => {
  queue.length = 0;
  enqueue({});
});

/** Shows the controls as they now are: other viewers and programs change them too. */
export async function refreshControls(status) {
  readOnly = status.readOnly;
  if (sending) return;
  const before = changes;
  const controls = await load();
  if (changes === before && !unreachable) render(controls);
}
