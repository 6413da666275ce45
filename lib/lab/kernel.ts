import { existsSync } from 'node:fs';
import { mkdir, readdir, readFile, rename, writeFile } from 'node:fs/promises';
import { join, relative } from 'node:path';
import { unpackPrograms } from './arm64';
import { cached, cacheFolder, withScratch } from './cache';
import { describePackage, isLater, unpackPackages } from './debian';
import { type SetupContext, runProgram, unavailable } from './host';
import { withLists } from './lists';
import { mirrorSettings } from './mirror';
import { keepNewest } from './newest';
import {
  type Architecture,
  DEBIAN_ARCHITECTURES,
  type KernelSeries,
  latestRelease,
  type LoopbackVersion,
  type Release,
  SUITES,
} from './releases';

/** What the guest needs to reach the host's files and its own output ports. */
export const BOOT_MODULES = ['virtio_pci', 'virtio_console', '9pnet_virtio', '9p'];

/** Modules that are loaded often are stored plain: decompressing is slow under emulation. */
const OFTEN_LOADED = /^(drivers\/(media|usb)|fs\/(9p|netfs)|net\/9p)\/.*\.xz$/;

export interface Manifest extends Pick<Release, 'release' | 'version'> {
  /** Relative to the kernel's folder, in loading order. */
  bootModules: string[];
}

/** The defaults for fields that a manifest lacks. Older caches hold only Debian 12's kernels. */
const BUILT_BY_DEBIAN_12 = { suites: SUITES['6.12'], compiler: 'gcc-12' };

/** A kernel in the cache. Its folder holds `vmlinuz` and `lib/modules`. */
export interface Kernel extends Manifest, Release {
  /** Such as `6.12`, or `newest`. */
  series: string;
  /**
   * Where to look for the headers of a kernel that was given by its path. The lab fetches nothing
   * for such a kernel.
   */
  ownHeaders?: string;
  arch: Architecture;
  folder: string;
  /** Where the guest's programs are, if it cannot run the host's. */
  programs: string | undefined;
  /** The v4l2loopback that was chosen for it, if one was. */
  loopback?: LoopbackVersion;
}

/** The files of these modules in a tree, and of those that they depend on, in loading order. */
export async function locateModules(
  tree: string,
  release: string,
  names: readonly string[],
  context: SetupContext,
): Promise<string[]> {
  if (names.length === 0) return [];
  const where = ['--config', '/dev/null', '--dirname', tree, '--set-version', release];
  const plan = await runProgram(
    'modprobe',
    [...where, '--show-depends', '--all', ...names],
    context,
  );
  return [...new Set(Array.from(plan.matchAll(/^insmod (.+?) *$/gm), ([, path = '']) => path))];
}

async function indexModules(
  folder: string,
  release: string,
  context: SetupContext,
): Promise<string[]> {
  const cwd = join(folder, 'lib/modules', release, 'kernel');
  const files = await readdir(cwd, { recursive: true });
  const compressed = files.filter((file) => OFTEN_LOADED.test(file));
  if (compressed.length > 0) await runProgram('xz', ['-d', ...compressed], { ...context, cwd });
  await runProgram('depmod', ['--basedir', folder, release], context);
  const paths = await locateModules(folder, release, BOOT_MODULES, context);
  return paths.map((path) => relative(folder, path));
}

export async function readManifest(folder: string): Promise<Manifest & Release> {
  const manifest = JSON.parse(await readFile(join(folder, 'manifest.json'), 'utf8')) as Manifest;
  return { ...BUILT_BY_DEBIAN_12, ...manifest };
}

/** Downloads a release into `folder`, unless it is there. */
async function download(
  folder: string,
  found: Release,
  arch: Architecture,
  context: SetupContext,
): Promise<void> {
  const { release, version } = found;
  await cached(folder, async (result, scratch) => {
    context.onProgress(`fetching Linux ${release} into ${folder}`);
    // Later kernels are split into several packages, and keep their files under usr.
    const image = `linux-image-${release}`;
    const { depends = [] } = (await describePackage(`${image}=${version}`, context)) ?? {};
    const parts = depends.filter((name) => name.endsWith(`-${release}`));
    const names = [image, ...parts].map((name) => `${name}=${version}`);
    const root = join(scratch, 'root');
    await unpackPackages(names, { root, scratch, remedy: 'check the network' }, context);
    const unpacked = (...places: string[]): string => {
      const path = places.map((place) => join(root, place)).find((each) => existsSync(each));
      if (!path) throw unavailable(`${image} has no ${places.join(' or ')}`);
      return path;
    };
    const vmlinuz = unpacked(`boot/vmlinuz-${release}`, `usr/lib/modules/${release}/vmlinuz`);
    await rename(vmlinuz, join(result, 'vmlinuz'));
    await mkdir(join(result, 'lib'));
    await rename(unpacked('lib/modules', 'usr/lib/modules'), join(result, 'lib/modules'));
    const bootModules = await indexModules(result, release, context);
    if (arch !== 'x64') await unpackPrograms(join(result, 'programs'), scratch, context);
    await writeFile(join(result, 'manifest.json'), JSON.stringify({ ...found, bootModules }));
  });
}

/** The cached kernel of a series, fetched first if this is its first use or `newest` has moved. */
export async function fetchKernel(
  series: KernelSeries,
  context: SetupContext,
  arch: Architecture = 'x64',
): Promise<Kernel> {
  // Validate the mirror variables now, so that a mistake shows even when everything is cached.
  mirrorSettings();
  const foreign = arch !== 'x64';
  const home = join(cacheFolder(), foreign ? `${series}-${arch}` : series);
  const folderOf = (release: string): string => join(home, release, 'kernel');
  const withLatest = <T>(use: (latest: Release, lists: SetupContext) => Promise<T>): Promise<T> =>
    withScratch(home, async (scratch) => {
      const request = { suites: SUITES[series], architecture: DEBIAN_ARCHITECTURES[arch], scratch };
      const lists = await withLists(request, context);
      return use(await latestRelease(series, arch, lists), lists);
    });
  const update = (cachedRelease: string | undefined): Promise<string> =>
    withLatest(async (latest, lists) => {
      const known = cachedRelease ? await readManifest(folderOf(cachedRelease)) : undefined;
      if (known && !(await isLater(latest.version, known.version, context))) return known.release;
      await download(folderOf(latest.release), latest, arch, lists);
      return latest.release;
    });

  const folder =
    series === 'newest' ? folderOf(await keepNewest(home, update, context)) : join(home, 'kernel');
  if (!existsSync(folder))
    await withLatest((latest, lists) => download(folder, latest, arch, lists));
  return {
    ...(await readManifest(folder)),
    series,
    arch,
    folder,
    programs: foreign ? join(folder, 'programs') : undefined,
  };
}

/** Throws unless the lab can build modules for this kernel. */
export function requireBuildable({ arch }: Kernel): void {
  if (arch !== 'x64')
    throw unavailable(`the lab builds no modules for ${arch}; it has Debian's own`);
}
