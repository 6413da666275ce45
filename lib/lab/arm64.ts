// The programs of an arm64 guest, which cannot run the host's.
import { existsSync } from 'node:fs';
import { lstat, mkdir, symlink } from 'node:fs/promises';
import { join } from 'node:path';
import { ignore } from '../util/waiting';
import { unpackPackages } from './debian';
import { type SetupContext, runProgram } from './host';
import { withLists } from './lists';
import { DEBIAN_12 } from './releases';

/** A shell, the usual commands, modprobe and v4l2-ctl, and the libraries that they and Node need. */
const PROGRAMS = [
  ...['busybox-static', 'dash', 'kmod', 'v4l-utils'],
  ...['libc6', 'libgcc-s1', 'libstdc++6', 'libatomic1'],
  ...['libkmod2', 'liblzma5', 'libssl3', 'libzstd1'],
  ...['libv4l-0', 'libv4lconvert0', 'libjpeg62-turbo', 'libudev1'],
];

/** Fills `root` with the `bin`, `sbin` and `lib` that the guest has in place of the host's. */
export async function unpackPrograms(
  root: string,
  scratch: string,
  context: SetupContext,
): Promise<void> {
  const unpacked = join(scratch, 'programs');
  const lists = await withLists({ suites: DEBIAN_12, architecture: 'arm64', scratch }, context);
  await unpackPackages(PROGRAMS, { root: unpacked, scratch, remedy: 'check the network' }, lists);
  await mkdir(root);
  // Debian 12's packages still name both places, though its systems have merged them.
  const folders = ['bin', 'sbin', 'lib'].flatMap((name) => [name, `usr/${name}`]);
  const present = folders.map((name) => join(unpacked, name)).filter((path) => existsSync(path));
  for (const folder of present) await runProgram('cp', ['-a', folder, root], context);
  for (const name of (await runProgram('busybox', ['--list'], context)).trim().split('\n')) {
    const taken = ['bin', 'sbin'].map((folder) => lstat(join(root, folder, name)).catch(ignore));
    if (!(await Promise.all(taken)).some(Boolean))
      await symlink('busybox', join(root, 'bin', name));
  }
}
