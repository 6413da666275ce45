import { type ControlDescription, nameOf } from '../port/controls';
import { findByLabel, wordsOf } from '../util/labels';
import { idsByName } from './control-rules';

/** The control that a key stands for: its name, its label, an older name, or its id. */
export function matchControl<T extends ControlDescription>(
  controls: readonly T[],
  key: string | number,
): T | undefined {
  const text = String(key);
  const words = wordsOf(text);
  const id = /^(0x[\da-f]+|\d+)$/.test(words) ? Number(words) : idsByName.get(words);
  return (
    controls.find(({ name }) => name === text) ??
    findByLabel(controls, text, {
      name: 'name',
      label: ({ label }) => label,
      show: ({ name, label }) => `'${name}' ('${label}')`,
    }) ??
    controls.find(({ name }) => name === words) ??
    controls.find((control) => control.id === id) ??
    // v4l2-ctl's naming turns some labels into the empty string, and saved settings may have that
    // as a key.
    (text === '' ? controls.find(({ label }) => nameOf(label) === '') : undefined)
  );
}
