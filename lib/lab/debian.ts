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

/** A version of a package, and the suite that has it. */
export interface PackageVersion {
  name: string;
  version: string;
  /** Such as `trixie-backports`, even if the suite was asked for as `stable-backports`. */
  codename: string;
}

/** Every version of these packages in apt's lists, each package's latest first. */
export async function listVersions(
  names: readonly string[],
  context: SetupContext,
): Promise<PackageVersion[]> {
  const { aptOptions = [] } = context;
  const format = ['--format', '$(RELEASE) $(CODENAME)'];
  const suites = await runProgram('apt-get', [...aptOptions, 'indextargets', ...format], context);
  const codenames = new Map(suites.split('\n').map((line) => line.split(' ') as [string, string]));
  const table = await runProgram('apt-cache', [...aptOptions, 'madison', ...names], context);
  return Array.from(
    table.matchAll(/^ *(\S+) \| +(\S+) \| \S+ (\S+)\/main /gm),
    ([, name = '', version = '', suite = '']) => ({
      name,
      version,
      codename: codenames.get(suite) ?? suite,
    }),
  );
}

/** Whether a version comes after another, in Debian's order. */
export async function isLater(
  version: string,
  other: string,
  context: SetupContext,
): Promise<boolean> {
  try {
    await runProgram('dpkg', ['--compare-versions', version, 'gt', other], context);
    return true;
  } catch (error) {
    if (!hasCode(error, 'ERR_LAB_SETUP')) throw error;
    return false;
  }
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

export async function latestOf(
  offers: readonly PackageVersion[],
  context: SetupContext,
): Promise<PackageVersion | undefined> {
  let latest;
  for (const offer of offers)
    if (!latest || (await isLater(offer.version, latest.version, context))) latest = offer;
  return latest;
}

/** A package's own suite and, for a backport, the release that it builds on. */
export const suitesOf = ({ codename }: PackageVersion): string[] => [
  ...new Set([codename.replace(/-.*/, ''), codename]),
];
