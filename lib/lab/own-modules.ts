// Out-of-tree modules, built from the caller's folders.
import { createHash } from 'node:crypto';
import { copyFile, link, mkdir, readdir, symlink, writeFile } from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';
import { codedError } from '../util/errors';
import { cached } from './cache';
import { buildExtraModules, extraModulesFolder } from './extra-modules';
import { type SetupContext, runProgram } from './host';
import { makeModules } from './kbuild';
import { type Kernel, locateModules } from './kernel';
import { codecSet } from './module-sets';
import { readSources, type Sources } from './module-sources';

/** What was built from one folder. */
export interface OwnModules {
  /** A tree for `modprobe` that has them, and all that they depend on. */
  folder: string;
  /** As the kernel spells them, with underscores. */
  names: string[];
}

const MEM2MEM = 'v4l2-mem2mem';

const moduleName = (path: string): string =>
  basename(path)
    .replace(/\.ko(\.\w+)?$/, '')
    .replaceAll('-', '_');

function digest(sources: Sources): string {
  const hash = createHash('sha256');
  for (const [path, { content }] of sources)
    hash.update(`${path}\0${content.length}\0`).update(content);
  return hash.digest('hex').slice(0, 24);
}

/**
 * Returns the file with the symbol versions of the lab's v4l2-mem2mem. Debian does not build that
 * framework, so its headers lack them, and its kernel refuses a module that was built without them.
 */
async function listMem2memSymbols(
  kernel: Kernel,
  folder: string,
  context: SetupContext,
): Promise<string> {
  await buildExtraModules(kernel, codecSet(kernel), context);
  const tree = join(extraModulesFolder(kernel, codecSet(kernel)), 'lib/modules', kernel.release);
  const exported = await runProgram(
    'modprobe',
    ['--show-exports', join(tree, `${MEM2MEM}.ko`)],
    context,
  );
  const file = join(folder, 'mem2mem.symvers');
  await writeFile(file, exported.replace(/^0x.*$/gm, `$&\t${MEM2MEM}\tEXPORT_SYMBOL_GPL\t`));
  return file;
}

async function build(
  kernel: Kernel,
  { folder, sources }: { folder: string; sources: Sources },
  { result, scratch }: { result: string; scratch: string },
  context: SetupContext,
): Promise<void> {
  const work = join(scratch, 'build');
  for (const [path, { content, mode }] of sources) {
    await mkdir(dirname(join(work, path)), { recursive: true });
    await writeFile(join(work, path), content, { mode });
  }
  const mem2mem =
    !kernel.ownHeaders &&
    [...sources.values()].some(({ content }) => content.includes('v4l2-mem2mem.h'));
  const symbols = mem2mem ? [await listMem2memSymbols(kernel, scratch, context)] : [];
  await makeModules(
    kernel,
    work,
    context,
    symbols.map((file) => `KBUILD_EXTRA_SYMBOLS=${file}`),
  );
  const built = (await readdir(work, { recursive: true }))
    .filter((path) => path.endsWith('.ko'))
    .map((path) => join(work, path));
  if (built.length === 0)
    throw codedError('ERR_LAB_SETUP', `${folder} made no module; its Kbuild must set obj-m`);

  const own = built.map(moduleName);
  const depends = (await runProgram('modinfo', ['--field', 'depends', ...built], context))
    .split(/[\s,]+/)
    .filter(
      (name) => name !== '' && ![...own, mem2mem && moduleName(MEM2MEM)].includes(moduleName(name)),
    );
  const needed = await locateModules(kernel.folder, kernel.release, depends, context);
  if (mem2mem) {
    const extra = extraModulesFolder(kernel, codecSet(kernel));
    needed.push(...(await locateModules(extra, kernel.release, [MEM2MEM], context)));
  }

  const tree = join(result, 'lib/modules', kernel.release);
  const place = async (paths: string[], subfolder: string): Promise<void> => {
    await mkdir(join(tree, subfolder), { recursive: true });
    for (const path of new Map(paths.map((each) => [moduleName(each), each])).values()) {
      const target = join(tree, subfolder, basename(path));
      await link(path, target).catch(() => copyFile(path, target));
    }
  };
  await place(built, 'own');
  await place(
    needed.filter((path) => !own.includes(moduleName(path))),
    'needed',
  );
  // Some builds of kmod look under usr.
  await symlink('.', join(result, 'usr'));
  await runProgram('depmod', ['--basedir', result, kernel.release], context);
}

/** Builds from a copy of each folder, unless the same sources are in the cache already. */
export async function buildOwnModules(
  kernel: Kernel,
  folders: readonly string[],
  context: SetupContext,
): Promise<OwnModules[]> {
  const all: OwnModules[] = [];
  for (const folder of new Set(folders)) {
    const sources = await readSources(folder);
    const target = join(dirname(kernel.folder), 'own', digest(sources));
    await cached(target, async (result, scratch) => {
      context.onProgress(`building ${folder} for Linux ${kernel.release}`);
      await build(kernel, { folder, sources }, { result, scratch }, context);
    });
    const files = await readdir(join(target, 'lib/modules', kernel.release, 'own'));
    const names = files.map(moduleName);
    const twice = names.find((name) => all.some((earlier) => earlier.names.includes(name)));
    if (twice) throw codedError('ERR_LAB_SETUP', `two of the folders make the module ${twice}`);
    all.push({ folder: target, names });
  }
  return all;
}

/** Whether one of them has this name, and so stands in for the lab's own. */
export function provides(modules: readonly OwnModules[], name: string): boolean {
  return modules.some(({ names }) => names.includes(moduleName(name)));
}
