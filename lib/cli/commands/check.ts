import { release } from 'node:os';
import type { Command } from 'commander';
import type { CheckReport } from '../../check/check-camera';
import type { Finding, Level } from '../../check/findings';
import { ignore } from '../../util/waiting';
import {
  type CameraFlags,
  DEVICE_HELP,
  useCamera,
  withDeviceOption,
  withExamples,
} from '../camera-options';
import { type Context, Exit } from '../exit';
import { plural, print, printable, printJson, say, wrap } from '../terminal';
import { parseDuration } from '../values';
import { packageVersion } from '../version';

interface CheckFlags extends Pick<CameraFlags, 'device' | 'pipeline'> {
  duration?: number;
  timeout?: number;
  json?: boolean;
}

/** With the starts and the other trials, this makes about a minute. */
const DEFAULT_DURATION = 40_000;
const DEFAULT_TIMEOUT = 10_000;
const LEVELS: readonly Level[] = ['failure', 'warning', 'note'];

/** Groups findings by level and code, the most severe first. */
function kindsOf(findings: readonly Finding[]): [Finding, ...Finding[]][] {
  const kinds = new Map<string, [Finding, ...Finding[]]>();
  for (const finding of LEVELS.flatMap((level) =>
    findings.filter((each) => each.level === level),
  )) {
    const key = `${finding.level} ${finding.code}`;
    if (!kinds.get(key)?.push(finding)) kinds.set(key, [finding]);
  }
  return [...kinds.values()];
}

function describeFindings(findings: readonly Finding[]): string[] {
  return kindsOf(findings).flatMap((all) => {
    const [{ level, code, remedy }] = all;
    const cases = all.map(({ subject, message }) => `  ${subject}: ${message}`);
    return [`${level.toUpperCase()} ${code}`, ...cases, ...wrap(`Remedy: ${remedy}`, '  '), ''];
  });
}

function verdict({ passed, interrupted, findings }: CheckReport): string {
  const levels = kindsOf(findings).map(([{ level }]) => level);
  const counts = LEVELS.map((level) =>
    plural(levels.filter((each) => each === level).length, level),
  );
  return `${interrupted ? 'Interrupted' : passed ? 'Passed' : 'Failed'}: ${counts.join(', ')}.`;
}

async function libcameraVersion(): Promise<string | undefined> {
  const { listLibcameras } = await import('../../libcamera/discovery.js');
  return (await listLibcameras().catch(ignore))?.version;
}

async function check(
  device: string | undefined,
  flags: CheckFlags,
  context: Context,
): Promise<void> {
  const { duration = DEFAULT_DURATION, timeout = DEFAULT_TIMEOUT } = flags;
  const { signal } = context;
  // A step's line is printed as the step begins, so that the user sees what is being waited for.
  const line = { isOpen: false };
  const endLine = (text: string): void => {
    if (line.isOpen) say(text);
    line.isOpen = false;
  };
  const { checkCamera } = await import('../../check/check-camera.js');
  const report = await useCamera(device, flags, (camera) => {
    say(
      `Checking ${camera.info.name} at ${camera.info.path}. Ctrl-C stops, and puts its settings back.`,
    );
    if (process.env.VIDEOBUF_LAB)
      say('An emulated machine keeps its rates only with videobuf lab --count-instructions.');
    return checkCamera(camera, {
      duration,
      timeout,
      signal,
      onOutcome: endLine,
      onStep({ number, of, title }) {
        line.isOpen = true;
        process.stderr.write(printable(`[${number}/${of}] ${title}: `));
      },
    });
  }).finally(() => endLine('stopped'));
  if (flags.json) {
    const system = {
      videobuf: packageVersion(),
      kernel: release(),
      node: process.versions.node,
      arch: process.arch,
      ...(report.controls && { libcamera: await libcameraVersion() }),
    };
    printJson({ version: 1, system, ...report });
  } else {
    print(['', ...describeFindings(report.findings), verdict(report)]);
  }
  context.status = report.interrupted
    ? Number(signal.reason)
    : report.passed
      ? Exit.OK
      : Exit.FAILED;
}

export function addCheck(program: Command, context: Context): void {
  const command = program
    .command('check')
    .description('try a camera for about a minute, and explain what it does wrong')
    .argument('[device]', DEVICE_HELP);
  withDeviceOption(command)
    .option(
      '-t, --duration <time>',
      'how long to stream, in all modes together (default: 40s)',
      parseDuration,
    )
    .option('--timeout <time>', 'how long to wait for a frame (default: 10s)', parseDuration)
    .option('--pipeline', 'first set up the media pipeline from a sensor, which stays so')
    .option('--json', 'print a report for a bug, with the profile and no serial number')
    .action((device: string | undefined, flags: CheckFlags) => check(device, flags, context));
  withExamples(command, 'check', 'check video2 --json > report.json');
}
