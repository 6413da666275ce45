import { readdir, readFile, stat } from 'node:fs/promises';
import { basename, join } from 'node:path';
import { codedError } from '../util/errors';
import { ignore } from '../util/waiting';

/** By path within the folder, in a fixed order. */
export type Sources = Map<string, { content: Buffer; mode: number }>;

/** Hidden files, and what a build for another kernel has left. */
const LEFT_OUT = /^\.|^(node_modules|Module\.symvers|modules\.order)$|\.(k?o|mod|mod\.c)$/;
const MAX_ENTRIES = 10_000;
const MAX_BYTES = 256 * 2 ** 20;

/** What a module is built from, with a Kbuild file if it is one C file and has none. */
export async function readSources(folder: string): Promise<Sources> {
  const refuse = (reason: string): Error =>
    codedError('ERR_LAB_SETUP', `cannot build a module from ${folder}: ${reason}`);
  const top = (await readdir(folder)).filter((name) => !LEFT_OUT.test(name));
  const described = top.includes('Kbuild') || top.includes('Makefile');
  const programs = top.filter((name) => name.endsWith('.c'));
  if (!described && programs.length !== 1)
    throw refuse(`it needs a Kbuild, a Makefile or exactly one C file, and has ${programs.length}`);

  const files: [path: string, mode: number][] = [];
  const paths = top.sort();
  let bytes = 0;
  // Symbolic links are followed. The limit on entries ends any cycle.
  for (const path of paths) {
    const status = await stat(join(folder, path)).catch(ignore);
    if (status?.isDirectory()) {
      const names = (await readdir(join(folder, path))).filter((name) => !LEFT_OUT.test(name));
      for (const name of names.sort()) paths.push(join(path, name));
    } else if (status?.isFile()) {
      files.push([path, status.mode & 0o777]);
      bytes += status.size;
    }
    if (paths.length > MAX_ENTRIES || bytes > MAX_BYTES)
      throw refuse(`it holds more than ${MAX_ENTRIES} files or ${MAX_BYTES / 2 ** 20} MiB`);
  }

  const sources: Sources = new Map();
  for (const [path, mode] of files)
    sources.set(path, { content: await readFile(join(folder, path)), mode });
  if (!described) {
    const content = Buffer.from(`obj-m := ${basename(programs[0] ?? '', '.c')}.o\n`);
    sources.set('Kbuild', { content, mode: 0o644 });
  }
  return sources;
}
