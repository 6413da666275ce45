import type { Command } from 'commander';
import { camerasBeyondV4l2 } from '../../device/list-cameras';
import { listDevices } from '../../kernel/discovery/devices';
import { pipelineRemedy } from '../../kernel/pipeline/advice';
import { listRoutedNodes } from '../../kernel/pipeline/routed-nodes';
import { withExamples } from '../camera-options';
import { print, printJson, say, table } from '../terminal';
import { commandTerms } from '../terms';

async function list({ all, json }: { all?: boolean; json?: boolean }): Promise<void> {
  const warn = ({ message }: Error): void => say(`libcamera's cameras are left out: ${message}`);
  const nodes = [...(await listDevices()), ...(await camerasBeyondV4l2(warn))];
  const devices = all ? nodes : nodes.filter(({ kind }) => kind === 'camera');
  const closed = nodes.filter((node) => node.error && !devices.includes(node));
  if (json) {
    printJson(devices);
  } else if (devices.length > 0) {
    const rows = devices.map(({ path, kind, error, name, driver, bus, stablePath }) => [
      path,
      ...(all ? [error ?? kind] : []),
      name,
      driver,
      stablePath ?? bus,
    ]);
    print(table([['DEVICE', ...(all ? ['KIND'] : []), 'NAME', 'DRIVER', 'WHERE'], ...rows]));
  } else if (!all && (await listRoutedNodes()).length > 0) {
    say(`A camera is behind a media pipeline; ${pipelineRemedy(commandTerms)}.`);
  } else {
    say(`No ${all ? 'device' : 'camera'} was found. '--device virtual' gives a test picture.`);
  }
  for (const { path, error = '' } of closed)
    say(`${path} could not be opened (${error}); 'videobuf info ${path}' says why.`);
}

export function addList(program: Command): void {
  const command = program
    .command('list')
    .alias('ls')
    .description('list the cameras')
    .option('-a, --all', 'every V4L2 node: outputs, codecs and metadata too')
    .option('--json', 'print JSON')
    .action(list);
  withExamples(command, 'list', 'list --all --json');
}
