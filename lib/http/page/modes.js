// The menu of the camera's formats, sizes and rates.
import { ask, setText } from './api.js';

const row = document.getElementById('mode-row');
const menu = document.getElementById('modes');
let listed;
let changing = false;

export function describeMode({ format, fourcc = format, width, height, fps }) {
  const rate = fps ? ` at ${Number(fps.toFixed(2))} fps` : '';
  return `${fourcc.trim()} ${width}×${height}${rate}`;
}

export async function refreshModes({ name, path, format, readOnly }) {
  if (listed?.camera !== name + path) listed = { modes: await ask('modes'), camera: name + path };
  row.hidden = listed.modes.length < 2;
  if (row.hidden || changing) return;
  const present = describeMode(format);
  const labels = [...new Set([...listed.modes.map(describeMode), present])];
  if (labels.join() !== [...menu.options].map(({ value }) => value).join())
    menu.replaceChildren(...labels.map((label) => new Option(label, label)));
  // Setting it would disturb somebody who has the menu open.
  if (menu.value !== present) menu.value = present;
  menu.disabled = readOnly;
}

menu.addEventListener('change', async () => {
  const mode = listed.modes.find((each) => describeMode(each) === menu.value);
  if (!mode) return;
  changing = true;
  await ask('mode', mode).then(
    () => setText('refusal', ''),
    (error) => setText('refusal', error.status ? error.message : 'The server did not answer.'),
  );
  changing = false;
});
