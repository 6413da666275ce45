import { mkdtemp, readdir } from 'node:fs/promises';
import { join } from 'node:path';
import { hasCode, toError } from '../util/errors';
import { type SetupContext, runProgram, unavailable } from './host';

/** The fields of a package's record in apt's lists, or nothing if apt does not know it. */
export async function describePackage(
  name: string,
  context: SetupContext,
): Promise<{ version: string; depends: string[] } | undefined> {
  let record = '';
  try {
    const query = [...(context.aptOptions ?? []), 'show', '--no-all-versions', name];
    record = await runProgram('apt-cache', query, context);
  } catch (error) {
    if (!hasCode(error, 'ERR_LAB_SETUP')) throw error;
  }
  const version = /^Version: (.+)$/m.exec(record)?.[1];
  const depends = /^Depends: (.+)$/m.exec(record)?.[1]?.split(', ') ?? [];
  if (version === undefined) return undefined;
  return { version, depends: depends.map((dependency) => dependency.replace(/ .*/, '')) };
}

/** Downloads packages and unpacks them under `root`. Nothing is installed, so any user can. */
export async function unpackPackages(
  names: readonly string[],
  { root, scratch, remedy }: { root: string; scratch: string; remedy: string },
  { signal, aptOptions = [] }: SetupContext,
): Promise<void> {
  const cwd = await mkdtemp(join(scratch, 'debs-'));
  try {
    await runProgram('apt-get', [...aptOptions, 'download', '-qq', ...names], { signal, cwd });
  } catch (error) {
    if (!hasCode(error, 'ERR_LAB_SETUP')) throw error;
    throw unavailable(`cannot download ${names.join(', ')}; ${remedy}\n${toError(error).message}`);
  }
  for (const file of await readdir(cwd)) {
    await runProgram('dpkg-deb', ['--extract', file, root], { signal, cwd });
  }
}
