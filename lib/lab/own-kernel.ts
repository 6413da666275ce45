// A kernel that is given by its path: the host's own, say, or one that was just built.
import { createHash } from 'node:crypto';
import { existsSync, statSync } from 'node:fs';
import { copyFile, mkdir, open, readdir, symlink, writeFile } from 'node:fs/promises';
import { basename, dirname, extname, join } from 'node:path';
import { hasCode, toError } from '../util/errors';
import { cached, cacheFolder } from './cache';
import { hasProgram, runProgram, type SetupContext, unavailable } from './host';
import { BOOT_MODULES, type Kernel, locateModules, type Manifest, readManifest } from './kernel';

/** In the header of x86's boot protocol. The version's place counts from the end of the first sector. */
const [MAGIC_AT, VERSION_POINTER_AT, SECTOR] = [0x202, 0x20e, 0x200];
const HEADER_BYTES = 0x10400;
const DECOMPRESSORS: Readonly<Record<string, string>> = {
  '.xz': 'xz',
  '.gz': 'gzip',
  '.zst': 'zstd',
};

async function releaseOf(image: string): Promise<string> {
  const file = await open(image).catch((error: unknown) => {
    const remedy = hasCode(error, 'EACCES')
      ? '; give a copy, from "sudo install -m 644 KERNEL vmlinuz"'
      : '';
    throw unavailable(`the kernel cannot be read: ${toError(error).message}${remedy}`, error);
  });
  const header = Buffer.alloc(HEADER_BYTES);
  await file.read(header, 0, header.length, 0).finally(() => file.close());
  const at = SECTOR + header.readUInt16LE(VERSION_POINTER_AT);
  const [release] = /^\d+\.\d+[\w.+~-]*/.exec(header.toString('latin1', at, at + 128)) ?? [];
  if (release && header.toString('latin1', MAGIC_AT, MAGIC_AT + 4) === 'HdrS') return release;
  throw unavailable(`${image} is not a Linux kernel for x64, such as a vmlinuz or a bzImage`);
}

/** `given` is the folder that is named for the release, or one of those above it. */
function findModules(image: string, release: string, given: string | undefined): string {
  const beside = dirname(image);
  const roots = given ? [given] : [beside, dirname(beside), '/'];
  const below = ['lib/modules', 'usr/lib/modules', ''];
  const candidates = roots.flatMap((root) => below.map((path) => join(root, path, release)));
  // Arch and Fedora keep the kernel among its modules.
  const found = [...candidates, given ?? beside].find(
    (folder) => existsSync(join(folder, 'kernel')) && !existsSync(join(folder, 'Kconfig')),
  );
  if (found ?? given) return found ?? (given as string);
  throw unavailable(
    `the modules of Linux ${release} are not in lib/modules beside ${image} or above it; name their ` +
      'folder with --kernel-modules, or an empty one if the kernel has everything built in',
  );
}

/** The guest's first programs cannot undo every kind of compression. */
async function copyPlain(module: string, folder: string, context: SetupContext): Promise<string> {
  const copy = join(folder, basename(module));
  const program = DECOMPRESSORS[extname(module)];
  if (program && !hasProgram(program))
    throw unavailable(`this kernel's modules are compressed: install ${program}`);
  await copyFile(module, copy);
  if (program) await runProgram(program, ['-d', '-q', copy], context);
  return program ? basename(copy, extname(copy)) : basename(copy);
}

/**
 * Builds the folder layout of a fetched kernel out of symbolic links. Nothing is written beside the
 * original.
 */
async function layOut(
  result: string,
  image: string,
  modules: string,
  release: string,
  context: SetupContext,
): Promise<void> {
  const tree = join(result, 'lib/modules', release);
  await mkdir(tree, { recursive: true });
  await symlink(image, join(result, 'vmlinuz'));
  // Some builds of kmod look under usr.
  await symlink('.', join(result, 'usr'));
  const names = await readdir(modules);
  const isIndexed = names.includes('modules.dep.bin');
  for (const name of names) {
    const isRewritten = !isIndexed && /^modules\.(?!order$|builtin(\.modinfo)?$)/.test(name);
    if (!isRewritten) await symlink(join(modules, name), join(tree, name));
  }
  if (!isIndexed) await runProgram('depmod', ['--basedir', result, release], context);

  const wanted = names.length > 0 ? BOOT_MODULES : [];
  const paths = await locateModules(result, release, wanted, context).catch((error: unknown) => {
    if (!hasCode(error, 'ERR_LAB_SETUP')) throw error;
    const missing = toError(error).message.match(/(?<=Module )\S+(?= not found)/g) ?? wanted;
    throw unavailable(
      `Linux ${release} cannot reach the host without ${missing.join(', ')}, which it lacks`,
      error,
    );
  });
  await mkdir(join(result, 'boot'));
  const bootModules: string[] = [];
  for (const path of paths)
    bootModules.push(join('boot', await copyPlain(path, join(result, 'boot'), context)));
  const manifest: Manifest = { release, version: release, bootModules };
  await writeFile(join(result, 'manifest.json'), JSON.stringify(manifest));
}

export async function adoptKernel(
  image: string,
  given: string | undefined,
  context: SetupContext,
): Promise<Kernel> {
  const release = await releaseOf(image);
  const modules = findModules(image, release, given);
  // A kernel that is built or installed again, or gains a module, is another.
  const stamps = [image, modules, join(modules, 'modules.dep')].map((path) => {
    const { size, mtimeMs } = statSync(path, { throwIfNoEntry: false }) ?? {};
    return [path, size, mtimeMs];
  });
  const key = createHash('sha256').update(JSON.stringify(stamps)).digest('hex').slice(0, 24);
  const folder = join(cacheFolder(), 'own-kernels', key, 'kernel');
  await cached(folder, (result) => layOut(result, image, modules, release, context));
  const series = release.split(/\D/, 2).join('.');
  const ownHeaders = join(modules, 'build');
  return {
    ...(await readManifest(folder)),
    series,
    arch: 'x64',
    folder,
    programs: undefined,
    ownHeaders,
  };
}
