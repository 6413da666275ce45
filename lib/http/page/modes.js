// The menu of the camera's formats, sizes and rates.
import { ask } from './api.js';
import { byId, clearMessages, showError } from './dom.js';

const row = byId('mode-row');
const menu = byId('modes');
let modes = [];
/** Which server and camera those are of. */
let listedFor;
/** The label of the mode that the camera is in. */
let present;
let changing = false;

export function describeMode({ format, fourcc = format, width, height, fps }) {
  const rate = fps ? ` at ${Number(fps.toFixed(2))} fps` : '';
  return `${fourcc.trim()} ${width}×${height}${rate}`;
}

function render() {
  const labels = [...new Set([...modes.map(describeMode), present])];
  if (labels.join() !== [...menu.options].map(({ value }) => value).join())
    menu.replaceChildren(...labels.map((label) => new Option(label, label)));
  // Setting it would disturb somebody who has the menu open.
  if (menu.value !== present) menu.value = present;
}

export async function refreshModes({ id, name, path, format, readOnly }) {
  const camera = JSON.stringify([id, name, path]);
  if (listedFor !== camera) {
    row.hidden = true;
    [modes, listedFor] = [await ask('modes'), camera];
  }
  row.hidden = modes.length < 2;
  if (row.hidden || changing) return;
  present = describeMode(format);
  menu.disabled = readOnly;
  render();
}

menu.addEventListener('change', async () => {
  const mode = modes.find((each) => describeMode(each) === menu.value);
  if (!mode) return;
  changing = true;
  clearMessages();
  await ask('mode', mode).then(
    (granted) => (present = describeMode(granted)),
    (error) => showError(byId('mode-message'), error),
  );
  changing = false;
  render();
});
