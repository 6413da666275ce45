import type { Command } from 'commander';
import { usableDefault } from '../../device/control-rules';
import type { Control, Controls } from '../../device/controls';
import { codedError } from '../../util/errors';
import {
  chooseDevice,
  type DeviceFlags,
  looksLikeDevice,
  withDeviceOption,
  withExamples,
} from '../camera-options';
import { setFromText, showChoices, showValue } from '../../device/control-text';
import { inspect, type Inspected } from '../inspect';
import { print, printJson, say, table } from '../terminal';

interface ControlsFlags extends DeviceFlags {
  json?: boolean;
  reset?: boolean;
}

const hasDefault = ({ type, flags }: Control): boolean =>
  type !== 'button' && !flags.includes('has-payload');

function show(controls: Control[]): void {
  if (controls.length === 0) return say('This device has no controls.');
  const rows = controls.map((control) => [
    control.name,
    showValue(control, control.value),
    showValue(control, hasDefault(control) ? control.default : undefined),
    showChoices(control),
  ]);
  print(table([['NAME', 'VALUE', 'DEFAULT', 'TAKES'], ...rows]));
}

/** Sets those that have a value, and gives every control that is named, or all if none is. */
async function apply(controls: Controls, words: string[], reset = false): Promise<Control[]> {
  const named = new Set<number>();
  const assignments: Record<string, string> = {};
  for (const word of words) {
    const [name = '', ...value] = word.split('=');
    named.add((await controls.describe(name)).id);
    if (value.length > 0) assignments[name] = value.join('=');
  }
  const refused = reset ? await controls.reset() : [];
  await setFromText(controls, assignments);
  const all = await controls.list();
  const left = all.filter(
    (each) => refused.includes(each.name) && usableDefault(each) === undefined,
  );
  for (const { name } of left) say(`${name} is left as it is: its default is outside its range.`);
  const failed = refused.filter((name) => !left.some((control) => control.name === name));
  if (failed.length > 0)
    throw codedError('ERR_NOT_RESET', `the device would not reset ${failed.join(', ')}`);
  return all.filter(({ id }) => named.size === 0 || named.has(id));
}

async function run(words: string[], flags: ControlsFlags): Promise<void> {
  const [first = ''] = words;
  const isDevice = looksLikeDevice(first) || /^[^=]*\//.test(first);
  const use = async ({ controls }: Inspected): Promise<void> => {
    const shown = await apply(controls, words.slice(isDevice ? 1 : 0), flags.reset);
    if (flags.json) printJson(shown);
    else show(shown);
    if (controls.keepsSettings && words.some((word) => word.includes('=')))
      say("libcamera forgets these now. To use them, give them to a command with '--control'.");
  };
  await inspect(chooseDevice(isDevice ? first : undefined, flags), use, 'sensor');
}

export function addControls(program: Command): void {
  const command = program
    .command('controls')
    .description("show or set a device's controls")
    .usage('[options] [device] [name | name=value]...')
    .argument('[controls...]', "a name shows a control, name=value sets it; 'default' is a value");
  withDeviceOption(command)
    .option('--reset', 'first put every setting at its default')
    .option('--json', 'print JSON')
    .action(run);
  withExamples(
    command,
    'controls',
    'controls video2 brightness=140 horizontal_flip=on',
    'controls auto_exposure=manual exposure_time_absolute=250',
  );
}
