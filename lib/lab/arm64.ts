// What an arm64 guest needs of Debian. It is fetched with lists of the lab's own, so that the
// system's apt never learns of another architecture.
import { existsSync } from 'node:fs';
import { lstat, mkdir, symlink, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { hasCode, toError } from '../util/errors';
import { ignore } from '../util/waiting';
import { unpackPackages } from './debian';
import { type SetupContext, runProgram, unavailable } from './host';

/** A shell, the usual commands, modprobe and v4l2-ctl, and the libraries that they and Node need. */
const PROGRAMS = [
  ...['busybox-static', 'dash', 'kmod', 'v4l-utils'],
  ...['libc6', 'libgcc-s1', 'libstdc++6', 'libatomic1'],
  ...['libkmod2', 'liblzma5', 'libssl3', 'libzstd1'],
  ...['libv4l-0', 'libv4lconvert0', 'libjpeg62-turbo', 'libudev1'],
];

const REMEDY = "check the network, and that apt's sources are Debian 12's";

/** Fetches the lists of arm64's packages into `scratch`, and gives a context that uses them. */
export async function withArm64Lists(
  scratch: string,
  context: SetupContext,
): Promise<SetupContext> {
  const state = join(scratch, 'apt');
  await mkdir(join(state, 'lists/partial'), { recursive: true });
  await writeFile(join(state, 'status'), '');
  // The system's hooks would run after an update, and tend the system's own state.
  const own = join(state, 'apt.conf');
  await writeFile(own, '#clear APT::Update;\n#clear APT::Architectures;\n');
  const settings = [
    ...['APT::Architecture=arm64', 'APT::Architectures::=arm64', 'Acquire::Languages=none'],
    `Dir::State::Lists=${join(state, 'lists')}`,
    `Dir::State::status=${join(state, 'status')}`,
    `Dir::Cache=${state}`,
    'Dir::Cache::pkgcache=pkgcache.bin',
  ];
  const aptOptions = ['-c', own, ...settings.flatMap((setting) => ['-o', setting])];
  try {
    await runProgram('apt-get', [...aptOptions, 'update', '-qq'], context);
  } catch (error) {
    if (!hasCode(error, 'ERR_LAB_SETUP')) throw error;
    throw unavailable(`cannot list arm64's packages; ${REMEDY}\n${toError(error).message}`);
  }
  return { ...context, aptOptions };
}

/** Fills `root` with the `bin`, `sbin` and `lib` that the guest has in place of the host's. */
export async function unpackPrograms(
  root: string,
  scratch: string,
  context: SetupContext,
): Promise<void> {
  const unpacked = join(scratch, 'programs');
  await unpackPackages(PROGRAMS, { root: unpacked, scratch, remedy: REMEDY }, context);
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
