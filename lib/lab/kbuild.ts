// Compiling modules against a kernel's headers.
import { existsSync } from 'node:fs';
import { readdir } from 'node:fs/promises';
import { availableParallelism } from 'node:os';
import { dirname, join } from 'node:path';
import { cached } from './cache';
import { describePackage, unpackPackages } from './debian';
import { requireHost, type SetupContext, runProgram, unavailable } from './host';
import { type Kernel, requireBuildable } from './kernel';
import { withLists } from './lists';
import { addToolchain, hostCanCompile, toolchainVariables } from './toolchain';

/** How make is told of a kernel's headers and its compiler. */
interface BuildTools {
  args: string[];
  variables?: Record<string, string>;
}

/** What to do when a package that belongs to a cached kernel cannot be fetched. */
export function downloadRemedy(kernel: Kernel): string {
  return (
    'check the network; if Debian has dropped this release, ' +
    `delete ${dirname(kernel.folder)} to move to the current one`
  );
}

/** Unpacks a kernel's headers and build tools, and gives the libraries that those need. */
async function unpackHeaders(
  kernel: Kernel,
  { root, scratch }: { root: string; scratch: string },
  lists: SetupContext,
): Promise<string[]> {
  const exactly = (name: string): string => `${name}=${kernel.version}`;
  const dependsOf = async (name: string): Promise<string[]> =>
    (await describePackage(exactly(name), lists))?.depends ?? [];
  const headers = `linux-headers-${kernel.release}`;
  const tools = (await dependsOf(headers)).filter((name) => /^linux-(headers|kbuild)-/.test(name));
  const names = [headers, ...tools].map(exactly);
  await unpackPackages(names, { root, scratch, remedy: downloadRemedy(kernel) }, lists);
  const needed = await Promise.all(tools.map(dependsOf));
  return needed.flat().filter((name) => name.startsWith('lib'));
}

/** Fetches them on first use, with the kernel's compiler if the host lacks that. */
async function fetchBuildTools(kernel: Kernel, context: SetupContext): Promise<BuildTools> {
  requireBuildable(kernel);
  requireHost('modules');
  const onHost = hostCanCompile(kernel.compiler);
  const folder = join(dirname(kernel.folder), onHost ? 'headers' : 'toolchain');
  await cached(folder, async (root, scratch) => {
    const lists = await withLists({ suites: kernel.suites, scratch }, context);
    const libraries = await unpackHeaders(kernel, { root, scratch }, lists);
    if (onHost) return;
    context.onProgress(`fetching ${kernel.compiler} into ${folder}`);
    await addToolchain([kernel.compiler, ...libraries], { root, scratch }, lists);
  });
  const src = join(folder, 'usr/src');
  const common = (await readdir(src)).find((name) => name.endsWith('-common')) ?? 'common';
  const output = join(src, `linux-headers-${kernel.release}`);
  // The headers' own Makefile names both folders by the paths where they would be installed.
  const args = ['-C', output, '-f', join(src, common, 'Makefile'), `KBUILD_OUTPUT=${output}`];
  return onHost ? { args } : { args, variables: toolchainVariables(folder) };
}

async function buildTools(kernel: Kernel, context: SetupContext): Promise<BuildTools> {
  const { ownHeaders, release } = kernel;
  if (!ownHeaders) return fetchBuildTools(kernel, context);
  if (existsSync(join(ownHeaders, 'Makefile'))) return { args: ['-C', ownHeaders] };
  throw unavailable(`building a module needs the headers of Linux ${release} in ${ownHeaders}`);
}

/** Builds, in place, the modules that a folder's Kbuild or Makefile names. */
export async function makeModules(
  kernel: Kernel,
  folder: string,
  context: SetupContext,
  added: readonly string[] = [],
): Promise<void> {
  const { args, variables } = await buildTools(kernel, context);
  const settings = [`M=${folder}`, 'CONFIG_DEBUG_INFO_BTF_MODULES=', 'KCFLAGS=-g0', ...added];
  const jobs = `-j${availableParallelism()}`;
  await runProgram('make', [jobs, ...args, ...settings, 'modules'], { ...context, variables });
}
