// Builds the modules that Debian's kernels leave out.
import { cp, mkdir, readdir, writeFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { hasCode, toError } from '../util/errors';
import { cached } from './cache';
import { listVersions, unpackPackages } from './debian';
import { type SetupContext, requireHost, runProgram, unavailable } from './host';
import { downloadRemedy, makeModules } from './kbuild';
import { type Kernel, requireBuildable } from './kernel';
import { withLists } from './lists';
import type { LoopbackSource, ModuleSet } from './module-sets';

/** Sources go into `build`; lists and packages go into `scratch`. */
interface Places {
  build: string;
  scratch: string;
}

/** A module tree of its own, so that the kernel's never changes under a running guest. */
export function extraModulesFolder(kernel: Kernel, set: ModuleSet): string {
  return join(dirname(kernel.folder), set.name);
}

/** Returns the version that it found. */
async function unpackLoopback(
  { suites, version }: LoopbackSource,
  { build, scratch }: Places,
  context: SetupContext,
): Promise<string> {
  const lists = await withLists({ suites, scratch }, context);
  const offers = await listVersions(['v4l2loopback-dkms'], lists);
  const offer = offers.find((each) => !version || each.version.startsWith(`${version}.`));
  if (!offer) {
    const wanted = version ? `v4l2loopback ${version}` : 'v4l2loopback';
    throw unavailable(
      `the mirror has no ${wanted} in ${suites.join(', ')}; give its sources with --module`,
    );
  }
  const root = join(scratch, 'loopback');
  const names = [`${offer.name}=${offer.version}`];
  await unpackPackages(names, { root, scratch, remedy: 'check the network' }, lists);
  const [folder = ''] = await readdir(join(root, 'usr/src'));
  await cp(join(root, 'usr/src', folder), build, { recursive: true });
  return offer.version;
}

async function unpackKernelSources(
  kernel: Kernel,
  sources: readonly string[],
  { build, scratch }: Places,
  context: SetupContext,
): Promise<void> {
  const lists = await withLists({ suites: kernel.suites, scratch }, context);
  const name = `linux-source-${kernel.release.split(/\D/, 2).join('.')}`;
  const root = join(scratch, 'linux');
  const remedy = downloadRemedy(kernel);
  await unpackPackages([`${name}=${kernel.version}`], { root, scratch, remedy }, lists);
  const members = sources.map((source) => `*/drivers/media/${source}`);
  const flatten = ['--use-compress-program=xz -T0', '--transform=s,.*/,,', '--wildcards'];
  const archive = join(root, 'usr/src', `${name}.tar.xz`);
  await runProgram('tar', ['-xf', archive, ...flatten, ...members], { ...context, cwd: build });
}

async function compile(
  kernel: Kernel,
  set: ModuleSet,
  places: Places,
  context: SetupContext,
): Promise<void> {
  await mkdir(places.build);
  const loopback = set.loopback && (await unpackLoopback(set.loopback, places, context));
  if (set.sources.length > 0) await unpackKernelSources(kernel, set.sources, places, context);
  const objects = set.modules.map((name) => `${name}.o`).join(' ');
  await writeFile(join(places.build, 'Kbuild'), `obj-m := ${objects}\n${set.kbuild}\n`);
  try {
    await makeModules(kernel, places.build, context);
  } catch (error) {
    // A kernel can be ahead of every v4l2loopback that Debian has.
    if (!loopback || set.modules.length > 1 || !hasCode(error, 'ERR_LAB_SETUP')) throw error;
    throw unavailable(
      `the mirror's v4l2loopback ${loopback} does not compile for Linux ${kernel.release}; give ` +
        `the sources of a later one with --module\n${toError(error).message}`,
    );
  }
}

/** Builds a set for a kernel, unless it is in the cache. Its sources are not kept. */
export async function buildExtraModules(
  kernel: Kernel,
  set: ModuleSet,
  context: SetupContext,
): Promise<void> {
  requireBuildable(kernel);
  await cached(extraModulesFolder(kernel, set), async (result, scratch) => {
    requireHost('modules');
    context.onProgress(`building ${set.modules.join(', ')} for Linux ${kernel.release}`);
    const build = join(scratch, 'build');
    await compile(kernel, set, { build, scratch }, context);

    const tree = join(result, 'lib/modules', kernel.release);
    const media = join(kernel.folder, 'lib/modules', kernel.release, 'kernel/drivers/media');
    await mkdir(tree, { recursive: true });
    for (const name of set.modules) await cp(join(build, `${name}.ko`), join(tree, `${name}.ko`));
    for (const name of set.dependencies) {
      await cp(join(media, name), join(tree, name), { recursive: true });
    }
    await runProgram('depmod', ['--basedir', result, kernel.release], context);
  });
}
