// A kernel's own compiler, for a host that lacks it. That compiler and the kernel's build tools may
// need a later C library than the host has, so they run on their suite's, through its loader.
import { lstat, open, readdir, rename, writeFile } from 'node:fs/promises';
import { join, relative } from 'node:path';
import { unpackPackages } from './debian';
import { hasProgram, runProgram, type SetupContext } from './host';

const TRIPLET = 'x86_64-linux-gnu';
const LOADER = 'ld-linux-x86-64.so.2';
const ELF_MAGIC = '\x7fELF';
/** Names the unpacked folder to the scripts inside it, so that the cache can be moved. */
const ROOT_VARIABLE = 'VIDEOBUF_TOOLCHAIN';
/** Run-time libraries for programs, which no module links with. */
const UNUSED = /^lib(asan|lsan|tsan|ubsan|hwasan|gomp|itm|quadmath)\d/;

/** Whether the host has this compiler, and the library that the kernel's objtool needs. */
export const hostCanCompile = (compiler: string): boolean =>
  hasProgram(`${TRIPLET}-${compiler}`) && hasProgram(`/usr/lib/${TRIPLET}/libelf.so.1`);

/** The environment in which make finds the toolchain in `root`. */
export const toolchainVariables = (root: string): Record<string, string> => ({
  [ROOT_VARIABLE]: root,
  PATH: `${join(root, 'usr/bin')}:${process.env.PATH ?? '/usr/bin:/bin'}`,
});

async function isProgram(path: string): Promise<boolean> {
  if (/\.so(\.|$)/.test(path)) return false;
  const status = await lstat(path);
  if (!status.isFile() || (status.mode & 0o100) === 0) return false;
  const file = await open(path);
  const start = Buffer.alloc(ELF_MAGIC.length);
  await file.read(start, 0, start.length, 0).finally(() => file.close());
  return start.toString('latin1') === ELF_MAGIC;
}

/** Every file under a folder. Links are not followed. */
async function* filesUnder(folder: string): AsyncGenerator<string> {
  for (const entry of await readdir(folder, { withFileTypes: true })) {
    if (entry.isDirectory()) yield* filesUnder(join(folder, entry.name));
    else yield join(folder, entry.name);
  }
}

/** Puts a script in each program's place, which starts it through the loader in `root`. */
async function wrapPrograms(root: string): Promise<void> {
  const inside = (path: string): string => `"$${ROOT_VARIABLE}/${path}"`;
  const files: string[] = [];
  for await (const path of filesUnder(root)) files.push(relative(root, path));
  const loader = files.find((path) => path.endsWith(`${TRIPLET}/${LOADER}`)) ?? LOADER;
  const libraries = [`usr/lib/${TRIPLET}`, `lib/${TRIPLET}`].map(inside).join(':');
  for (const path of files) {
    if (path.startsWith('usr/src/') || !(await isProgram(join(root, path)))) continue;
    await rename(join(root, path), join(root, `${path}.elf`));
    // GCC, modpost and objtool find their parts by the name that they were started under.
    const start = `${inside(loader)} --library-path ${libraries} --argv0 "$0"`;
    const script = `#!/bin/sh\nexec ${start} ${inside(`${path}.elf`)} "$@"\n`;
    await writeFile(join(root, path), script, { mode: 0o755 });
  }
}

/** Unpacks packages and all that they need beside the headers in `root`, and makes them run there. */
export async function addToolchain(
  packages: readonly string[],
  { root, scratch }: { root: string; scratch: string },
  lists: SetupContext,
): Promise<void> {
  // The lab's lists count nothing as installed, so the plan has every dependency.
  const simulate = ['install', '--simulate', '--no-install-recommends', ...packages];
  const plan = await runProgram('apt-get', [...(lists.aptOptions ?? []), ...simulate], lists);
  const names = Array.from(plan.matchAll(/^Inst (\S+)/gm), ([, name = '']) => name);
  const wanted = names.filter((name) => !UNUSED.test(name));
  await unpackPackages(wanted, { root, scratch, remedy: 'check the network' }, lists);
  await wrapPrograms(root);
}
