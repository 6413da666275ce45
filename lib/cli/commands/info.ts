import type { Command } from 'commander';
import { describeFormat, type Format } from '../../format/format';
import { describeMode, type Mode } from '../../format/modes';
import type { Input } from '../../kernel/node/inputs';
import type { RouteEnd, RouteLink } from '../../kernel/pipeline/describe-route';
import type { DeviceInfo } from '../../port/info';
import { V4l2Error } from '../../util/errors';
import {
  chooseDevice,
  DEVICE_HELP,
  type DeviceFlags,
  withDeviceOption,
  withExamples,
} from '../camera-options';
import { inspect, type Inspected } from '../inspect';
import { print, printJson, table } from '../terminal';

interface QueueReport {
  type: string;
  format: Format | undefined;
  modes: Mode[];
}

type Report = DeviceInfo & { inputs: Input[]; route: RouteLink[]; queues: QueueReport[] };

/** Ignores a failed query, so that the rest is still shown. An idle v4l2loopback fails some. */
function unanswered(error: unknown): undefined {
  if (error instanceof V4l2Error && error.code !== 'ENODEV') return undefined;
  throw error;
}

async function gather({ opened, node }: Inspected): Promise<Report> {
  const queues: QueueReport[] = [];
  if (node) {
    for (const type of node.types) {
      const format = await node.getFormat(type).catch(unanswered);
      queues.push({ type, format, modes: (await node.modes(type).catch(unanswered)) ?? [] });
    }
  } else if ('format' in opened) {
    queues.push({ type: 'video-capture', format: opened.format, modes: await opened.modes() });
  }
  const inputs = (await node?.inputs.list().catch(unanswered)) ?? [];
  const routed = opened.info.kind === 'pipeline' ? node : undefined;
  const route = (await routed?.mediaRoute().catch(unanswered)) ?? [];
  return { ...opened.info, inputs, route, queues };
}

function describeRoute(route: readonly RouteLink[]): string[] {
  const row = ({ name, pad, path = '', format }: RouteEnd, arrow: string): string[] => [
    `${arrow} ${name}:${pad}`,
    path,
    format ? `${format.code} ${format.width}x${format.height}` : '',
  ];
  const rows = route.flatMap(({ source, sink, enabled }) => [
    [...row(source, '  '), ''],
    [...row(sink, '->'), enabled ? '' : '(link disabled)'],
  ]);
  return route.length > 0 ? ['', 'route:', ...table(rows, '  ')] : [];
}

function describeQueue({ type, format, modes }: QueueReport): string[] {
  const rows = modes.map((mode, index) => [
    mode.fourcc === modes[index - 1]?.fourcc ? '' : mode.fourcc,
    describeMode(mode),
  ]);
  return ['', `${type}: ${format ? describeFormat(format) : 'no format'}`, ...table(rows, '  ')];
}

function describe(report: Report): string[] {
  const inputs = report.inputs.map(({ index, name, current, signal }) => {
    const state = signal === false ? ' (current, no signal)' : ' (current)';
    return `${index}: ${name}${current ? state : ''}`;
  });
  const facts = Object.entries({
    Name: report.name,
    Path: report.path,
    'Stable path': report.stablePath,
    Kind: report.kind,
    Driver: report.driver,
    Bus: report.bus,
    'USB id': report.usbId,
    Serial: report.serial,
    Capabilities: report.capabilities.join(', '),
    Inputs: inputs.join(', '),
  }).flatMap(([label, fact]) => (fact ? [[label, fact]] : []));
  return [...table(facts), ...describeRoute(report.route), ...report.queues.flatMap(describeQueue)];
}

export function addInfo(program: Command): void {
  const command = program
    .command('info')
    .description("show a device's identity, present format and modes")
    .argument('[device]', DEVICE_HELP);
  withDeviceOption(command)
    .option('--json', 'print JSON, with the controls too')
    .action((device: string | undefined, flags: DeviceFlags & { json?: boolean }) =>
      inspect(chooseDevice(device, flags), async (inspected) => {
        const report = await gather(inspected);
        if (!flags.json) {
          print(describe(report));
          return;
        }
        printJson({
          ...report,
          controls: (await inspected.controls.list().catch(unanswered)) ?? [],
        });
      }),
    );
  withExamples(command, 'info', 'info video2 --json');
}
