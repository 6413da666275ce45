import { cp, mkdir, readdir, writeFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { cached } from './cache';
import { unpackPackages } from './debian';
import { type SetupContext, requireHost, runProgram } from './host';
import { downloadRemedy, makeModules } from './kbuild';
import type { Kernel } from './kernel';

/** The modules that Debian's kernels leave out, which the lab builds. */
export const EXTRA_MODULES = ['v4l2-mem2mem', 'vim2m', 'vicodec', 'v4l2loopback'];

/** Their sources, under drivers/media. */
const SOURCES = ['v4l2-core/v4l2-mem2mem.c', 'test-drivers/vim2m.c', 'test-drivers/vicodec/*.[ch]'];

/** The shipped modules that they depend on, under drivers/media. */
const DEPENDENCIES = ['mc', 'v4l2-core', 'common/videobuf2'];

// Linux 6.8 removed strlcpy, which Debian 12's v4l2loopback still calls.
const KBUILD = `obj-m := ${EXTRA_MODULES.map((name) => `${name}.o`).join(' ')}
vicodec-y := vicodec-core.o codec-fwht.o codec-v4l2-fwht.o
CFLAGS_v4l2loopback.o := $(if $(filter 1,$(PATCHLEVEL)),,-Dstrlcpy=strscpy)
`;

/** A module tree of its own, so that the kernel's never changes under a running guest. */
export function extraModulesFolder(kernel: Kernel): string {
  return join(dirname(kernel.folder), 'extra');
}

/** Unpacks the sources, and gives the folder that holds them all. */
async function fetchSources(
  kernel: Kernel,
  scratch: string,
  context: SetupContext,
): Promise<string> {
  const names = [`linux-source-${kernel.series}=${kernel.version}`, 'v4l2loopback-dkms'];
  const root = join(scratch, 'root');
  await unpackPackages(names, { root, scratch, remedy: downloadRemedy(kernel) }, context);
  return join(root, 'usr/src');
}

async function compile(
  kernel: Kernel,
  src: string,
  cwd: string,
  context: SetupContext,
): Promise<void> {
  const unpacked = await readdir(src);
  const find = (pattern: RegExp): string =>
    join(src, unpacked.find((name) => pattern.test(name)) ?? pattern.source);

  await cp(find(/^v4l2loopback-/), cwd, { recursive: true });
  const members = SOURCES.map((source) => `*/drivers/media/${source}`);
  const flatten = ['--use-compress-program=xz -T0', '--transform=s,.*/,,', '--wildcards'];
  const archive = find(/^linux-source-.*\.xz$/);
  await runProgram('tar', ['-xf', archive, ...flatten, ...members], { ...context, cwd });
  await writeFile(join(cwd, 'Kbuild'), KBUILD);
  await makeModules(kernel, cwd, context);
}

/** Builds the extra modules for a kernel, unless they are in the cache. Their sources are not kept. */
export async function buildExtraModules(kernel: Kernel, context: SetupContext): Promise<void> {
  await cached(extraModulesFolder(kernel), async (result, scratch) => {
    requireHost('download', 'modules');
    context.onProgress(`building ${EXTRA_MODULES.join(', ')} for Linux ${kernel.release}`);
    const build = join(scratch, 'build');
    await compile(kernel, await fetchSources(kernel, scratch, context), build, context);

    const tree = join(result, 'lib/modules', kernel.release);
    const media = join(kernel.folder, 'lib/modules', kernel.release, 'kernel/drivers/media');
    await mkdir(tree, { recursive: true });
    for (const name of EXTRA_MODULES) await cp(join(build, `${name}.ko`), join(tree, `${name}.ko`));
    for (const name of DEPENDENCIES) {
      await cp(join(media, name), join(tree, name), { recursive: true });
    }
    await runProgram('depmod', ['--basedir', result, kernel.release], context);
  });
}
