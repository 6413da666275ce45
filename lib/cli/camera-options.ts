// The options that choose a camera and its mode, which most commands share.
import { type Command, Option } from 'commander';
import type { Camera } from '../camera/camera';
import { fieldOrders } from '../camera/field-order';
import { openCameraWith } from '../camera/open-camera';
import type { WaitOptions } from '../camera/reader';
import { describeFormat } from '../format/format';
import type { Size } from '../format/picture';
import { cameraDecoder } from '../open-camera';
import type { FieldOrder } from '../port/port';
import { codedError } from '../util/errors';
import { messageIn } from '../util/remedies';
import { setFromText } from '../device/control-text';
import type { FormatDefault } from './format-defaults';
import { say } from './terminal';
import { commandTerms } from './terms';
import { collectPair, parseDuration, parseRate, parseSize } from './values';

export interface DeviceFlags {
  device?: string;
}

export interface CameraFlags extends DeviceFlags {
  size?: Size;
  fps?: number;
  format?: string[];
  exact?: boolean;
  fieldOrder?: FieldOrder;
  pipeline?: boolean;
  sensor?: string;
  control?: Record<string, string>;
  wait?: boolean;
}

export const DEVICE_HELP =
  "0, video0, a path, 'libcamera' or 'virtual' (default: the first colour camera)";

/** Whether an argument that could be something else names a device. */
export function looksLikeDevice(word: string): boolean {
  return /^(\d{1,5}|virtual|libcamera(:[^=]+)?|(video|vbi|radio|swradio|v4l-touch|v4l-subdev)\d+|\/dev\/(video\d+|v4l\/.+))$/.test(
    word,
  );
}

export function withDeviceOption(command: Command): Command {
  return command.option('-d, --device <device>', DEVICE_HELP);
}

export function withCameraOptions(command: Command): Command {
  return withDeviceOption(command)
    .option('-s, --size <size>', '1280x720, 720p, 4k; the nearest is taken', parseSize)
    .option('-r, --fps <rate>', '30, 29.97, 30000/1001; the nearest is taken', parseRate)
    .option(
      '-f, --format <names>',
      'auto, mjpeg, yuyv, or several by preference: nv12,yuyv',
      (names) => names.split(','),
    )
    .option('--exact', 'fail if the camera lacks that size or rate')
    .addOption(
      new Option('--field-order <order>', 'correct the order of interlaced fields').choices(
        fieldOrders,
      ),
    )
    .option('--pipeline', 'first set up the media pipeline from a sensor or HDMI bridge')
    .option('--sensor <name>', 'the same, from this sensor')
    .option('-c, --control <name=value>', 'set a control first (repeatable)', collectPair);
}

/** For the commands that go on capturing. */
export function withRunOptions(command: Command): Command {
  return command
    .option('-t, --duration <time>', '10s, 1m30s, 1:30 (default: until Ctrl-C)', parseDuration)
    .option('--timeout <time>', 'how long to wait for a frame (default: 10s)', parseDuration)
    .option('--reconnect', 'wait for a camera that is unplugged or has no signal');
}

export const withWaitOption = (command: Command): Command =>
  command.option(
    '--wait',
    'wait for the camera to appear, and restart it whenever it is lost or stalls',
  );

export const reconnectOf = (flags: {
  wait?: boolean;
  reconnect?: boolean | 'always';
}): WaitOptions['reconnect'] => (flags.wait ? 'always' : flags.reconnect);

export function withExamples(command: Command, ...examples: string[]): Command {
  return command.addHelpText('after', ['\nExamples:', ...examples].join('\n  videobuf '));
}

/** The device, whether it came as an argument or as an option. */
export function chooseDevice(argument: string | undefined, flags: DeviceFlags): string | undefined {
  const { device = argument } = flags;
  if (argument === undefined || argument === device) return device;
  throw codedError('ERR_USAGE', `two devices were named: '${argument}' and '${device ?? ''}'`);
}

/** Reads `[device] <target>`. */
export function splitTarget(
  words: readonly string[],
  what: string,
): { device: string | undefined; target: string } {
  const target = words.at(-1);
  if (target === undefined || looksLikeDevice(target))
    throw codedError('ERR_USAGE', `the last argument must be ${what}`);
  return { device: words.length > 1 ? words[0] : undefined, target };
}

/** Opens the camera as the flags have it, and closes it when `use` is done. */
export async function useCamera<T>(
  argument: string | undefined,
  flags: CameraFlags & { signal?: AbortSignal },
  use: (camera: Camera) => Promise<T>,
  formatDefault?: FormatDefault,
): Promise<T> {
  const { size, fps, format, exact, fieldOrder, control, wait, signal } = flags;
  const device = chooseDevice(argument, flags);
  const advice: string[] = [];
  const warn = (warning: Error): void => void advice.push(messageIn(commandTerms, warning));
  const policy = { ...(format ? {} : formatDefault), warn, decoder: cameraDecoder };
  const pipeline = flags.sensor ?? flags.pipeline;
  const options = { device, ...size, fps, format, exact, fieldOrder, pipeline };
  const onWait = (reason: Error): void =>
    say(`Waiting for the camera: ${messageIn(commandTerms, reason)}`);
  const camera = await openCameraWith(
    { ...options, ...(wait && { wait, signal }) },
    { ...policy, onWait },
  );
  try {
    const granted = camera.format;
    const otherSize = size && (size.width !== granted.width || size.height !== granted.height);
    const otherRate = fps && granted.fps && Math.abs(granted.fps / fps - 1) > 0.01;
    if (otherSize || otherRate) say(`The nearest mode is ${describeFormat(granted)}.`);
    advice.forEach(say);
    if (control) await setFromText(camera.controls, control);
    return await use(camera);
  } finally {
    await camera.close();
  }
}
