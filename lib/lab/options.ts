import { realpathSync, statSync } from 'node:fs';
import type { Writable } from 'node:stream';
import {
  abortSignal,
  arrayOf,
  boolean,
  callable,
  type Check,
  isObject,
  matching,
  milliseconds,
  oneOf,
  rangeError,
  text,
  typeError,
} from '../util/validate';
import { type Accelerator, ACCELERATORS } from './qemu';
import {
  type Architecture,
  ARCHITECTURES,
  KERNEL_SERIES,
  type KernelSeries,
  LOOPBACK_VERSIONS,
  type LoopbackVersion,
} from './releases';

export interface PrepareLabOptions {
  /** One of Debian's series, by default `'6.12'`, or Debian's `'newest'`, or the path of a kernel for x64. */
  kernel?: KernelSeries | (string & {});
  /** The modules of a kernel that is given by its path, if they are not found beside it. */
  kernelModules?: string;
  /**
   * Folders to build out-of-tree modules from. `drivers` and `modprobe` then know them by name,
   * before any of the lab's own.
   */
  modules?: readonly string[];
  /**
   * The version that `modprobe v4l2loopback` loads. Default `'0.12'`, and on the newest kernel
   * Debian's newest.
   */
  loopback?: LoopbackVersion;
  /** The guest's CPU. Default `'x64'`. An arm64 guest runs none of the host's programs. */
  arch?: Architecture;
  /** Told of slow one-off work, such as a download. */
  onProgress?: (message: string) => void;
  signal?: AbortSignal;
}

export interface LabOptions extends PrepareLabOptions {
  /** Modules to load first, each as `modprobe` takes it: `'vivid n_devs=2'`. */
  drivers?: readonly string[];
  /** Runs the host's udev in the guest, which makes the links in /dev/v4l. */
  udev?: boolean;
  /** Milliseconds from the guest's start, or `Infinity`. Default ten minutes. */
  timeout?: number;
  /** Milliseconds for which the command may print nothing. Default: no limit. */
  idleTimeout?: number;
  /** Default: KVM where it works, otherwise TCG, which is emulation. */
  accel?: Accelerator;
  /** Makes one guest nanosecond one instruction, so that CPU time counts instructions. */
  countInstructions?: boolean;
  /** Emulates one CPU, without AVX or random addresses, which takes less of the host. */
  lean?: boolean;
  /** Default: the caller's. */
  cwd?: string;
  /** Variables to add to the few that the guest inherits. */
  env?: Readonly<Record<string, string>>;
  /** Folders of the host that the guest may write to. All others are read-only. */
  writable?: readonly string[];
  /** Where the command's output goes; it is not ended. Default: this process's own. */
  stdout?: Writable;
  stderr?: Writable;
}

const word = matching<string>(
  'a string with no NUL character',
  (value) => typeof value === 'string' && !value.includes('\0'),
);

export function checkCommand(value: unknown): string[] {
  const command = arrayOf(word, 1, 65536)(value, 'command');
  text(command[0], 'command[0]');
  return command;
}

const driver: Check<string[]> = (value, name) => {
  const words = text(value, name).trim().split(/\s+/);
  if (!words.every((part, index) => (index === 0 ? /^\w[\w-]*$/ : /^\w/).test(part))) {
    throw rangeError(name, "a module's name and its parameters, like 'vivid n_devs=2'", value);
  }
  return words;
};

/** Links are resolved here: in the guest's first file system they would lead elsewhere. */
const folder: Check<string> = (value, name) => {
  const path = text(value, name);
  if (!statSync(path, { throwIfNoEntry: false })?.isDirectory()) {
    throw rangeError(name, 'a folder that exists', value);
  }
  return realpathSync(path);
};

const sharedFolder: Check<string> = (value, name) => {
  const path = folder(value, name);
  if (path === '/') throw rangeError(name, 'a folder below the root', value);
  return path;
};

const variables: Check<Record<string, string>> = (value, name) => {
  if (!isObject(value)) throw typeError(name, 'an object', value);
  const entries = Object.entries(value).map(([key, content]): [string, string] => {
    if (!/^[a-z_]\w*$/i.test(key)) throw rangeError(`a key of ${name}`, "a variable's name", key);
    return [key, word(content, `${name}.${key}`)];
  });
  return Object.fromEntries(entries);
};

const sink = matching<Writable>(
  'a writable stream',
  (value) => isObject(value) && typeof value.write === 'function' && typeof value.on === 'function',
);

export const isSeries = (kernel: string): kernel is KernelSeries =>
  KERNEL_SERIES.some((series) => series === kernel);

const kernel: Check<string> = (value, name) => {
  const given = text(value, name);
  if (isSeries(given)) return given;
  if (statSync(given, { throwIfNoEntry: false })?.isFile()) return realpathSync(given);
  const series = KERNEL_SERIES.map((each) => `'${each}'`).join(', ');
  throw rangeError(name, `one of ${series}, or the path of a kernel`, value);
};

export const PREPARE_OPTIONS = {
  kernel,
  kernelModules: folder,
  modules: arrayOf(folder, 0, 16),
  loopback: oneOf(LOOPBACK_VERSIONS),
  arch: oneOf(ARCHITECTURES),
  onProgress: callable<(message: string) => void>(),
  signal: abortSignal,
};

export const RUN_OPTIONS = {
  ...PREPARE_OPTIONS,
  drivers: arrayOf(driver, 0, 64),
  udev: boolean,
  timeout: milliseconds,
  idleTimeout: milliseconds,
  accel: oneOf(ACCELERATORS),
  countInstructions: boolean,
  lean: boolean,
  cwd: folder,
  env: variables,
  // Each takes one of the guest's few PCI slots.
  writable: arrayOf(sharedFolder, 0, 16),
  stdout: sink,
  stderr: sink,
};
