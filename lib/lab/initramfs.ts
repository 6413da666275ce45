import { realpathSync } from 'node:fs';
import { readFile } from 'node:fs/promises';
import { basename, join } from 'node:path';
import { ASSETS, programPath } from './host';
import type { Kernel } from './kernel';
import { setsFor } from './module-sets';
import type { OwnModules } from './own-modules';

/** What a guest is to do. */
export interface Job {
  command: readonly string[];
  cwd: string;
  env: Readonly<Record<string, string>>;
  /** Each is a module's name followed by its parameters. */
  drivers: readonly (readonly string[])[];
  modules: readonly OwnModules[];
  writable: readonly string[];
  udev: boolean;
}

const FOLDER = 0o040755;
const PROGRAM = 0o100755;

/** One member of a cpio archive in the "newc" format, which is what the kernel unpacks. */
function member(name: string, mode: number, content: Buffer | string = ''): Buffer {
  const padded = (bytes: Buffer): Buffer => Buffer.concat([bytes], (bytes.length + 3) & ~3);
  const data = Buffer.from(content);
  const fields = [0, mode, 0, 0, 1, 0, data.length, 0, 0, 0, 0, name.length + 1, 0];
  const header = fields.map((field) => field.toString(16).padStart(8, '0')).join('');
  return Buffer.concat([padded(Buffer.from(`070701${header}${name}\0`)), padded(data)]);
}

/** Quotes each word for the shell, and joins them into a line. */
function words(...list: readonly string[]): string {
  return list.map((word) => `'${word.replaceAll("'", "'\\''")}'`).join(' ');
}

/** The variables and functions through which the guest's scripts learn their job. */
function jobScript(kernel: Kernel, job: Job): string {
  const body = (lines: string[]): string => `{\n${[':', ...lines].join(' &&\n')}\n}`;
  const env = Object.entries(job.env).map(([name, value]) => `${name}=${value}`);
  const enter = ['/bin/sh', '-c', 'cd "$1" && shift && exec "$@"', 'lab', job.cwd];
  const shares = job.writable.map((folder, index) => words('share', `share${index}`, folder));
  const trees = job.modules.flatMap(({ folder, names }) =>
    names.map((name) => `${words(name)}) tree=${words(folder)} ;; `),
  );
  const extra = setsFor(kernel).flatMap((set) => set.modules);
  return `job_cwd=${words(job.cwd)}
kmod_modprobe=${words(kernel.programs ? '/sbin/modprobe' : programPath('modprobe'))}
programs=${words(kernel.programs ? realpathSync(kernel.programs) : '')}
udevadm=${words(job.udev ? programPath('udevadm') : '')}
kernel_modules=${words(kernel.folder)}
extra_names=${words(extra.join('|').replaceAll('-', '[-_]'))}
choose_own_tree() { case $1 in ${trees.join('')}*) false ;; esac; }
mount_shares() ${body(shares)}
load_drivers() ${body(job.drivers.map((driver) => words('/sbin/modprobe', ...driver)))}
run_command() ${body([`exec env -i ${words(...env, '/bin/chroot', '/host', ...enter, ...job.command)}`])}
`;
}

/** The guest's first file system: busybox, the modules that reach the host, and the job. */
export async function buildInitramfs(kernel: Kernel, job: Job): Promise<Buffer> {
  const copy = async (name: string, source: string): Promise<Buffer> =>
    member(name, PROGRAM, await readFile(source));
  const modules = kernel.bootModules.map((path, index) =>
    copy(`modules/${String(index).padStart(2, '0')}-${basename(path)}`, join(kernel.folder, path)),
  );
  return Buffer.concat([
    ...['bin', 'modules', 'lab'].map((name) => member(name, FOLDER)),
    await copy(
      'bin/busybox',
      kernel.programs ? join(kernel.programs, 'bin/busybox') : programPath('busybox'),
    ),
    await copy('init', join(ASSETS, 'init.sh')),
    await copy('lab/modprobe', join(ASSETS, 'modprobe.sh')),
    member('lab/job', PROGRAM, jobScript(kernel, job)),
    ...(await Promise.all(modules)),
    member('TRAILER!!!', 0),
  ]);
}
