// Package lists of the lab's own. They reach suites and architectures that the system's apt does
// not know, need no root, and change nothing of the system's.
import { mkdir, mkdtemp, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { hasCode, toError } from '../util/errors';
import { hasProgram, requireHost, runProgram, type SetupContext, unavailable } from './host';
import { findMirror, type Mirror } from './mirror';

export interface ListRequest {
  /** Such as `bookworm` and `bookworm-security`. Those that the mirror lacks are left out. */
  suites: readonly string[];
  /** As Debian names it. Default `amd64`. */
  architecture?: string;
  /** The lists are made inside it, and last as long as it does. */
  scratch: string;
}

/**
 * The settings of the system's apt configuration that are cleared. The rest applies, for the sake
 * of its proxies.
 */
const CLEARED = ['APT::Update', 'APT::Architectures', 'APT::Default-Release'];
const SETTINGS = [
  'Acquire::AllowInsecureRepositories=false',
  'Acquire::AllowWeakRepositories=false',
  'APT::Get::AllowUnauthenticated=false',
  // A mirror that cannot be reached is otherwise only a warning.
  'APT::Update::Error-Mode=any',
  'Acquire::Languages=none',
  'Acquire::IndexTargets::deb::DEP-11::DefaultEnabled=false',
  'Acquire::IndexTargets::deb::CNF::DefaultEnabled=false',
  'Acquire::IndexTargets::deb::Contents-deb::DefaultEnabled=false',
];

const NOT_FETCHED = /^E: Failed to fetch /m;
const NOT_SIGNED = /is not signed|GPG error|signature verification failed/;
const ABSENT = /The repository '\S+ (\S+) Release' does not have a Release file/g;
const EXPIRED = /Release file for \S+\/dists\/([^/]+)\/\w+ is expired/g;

async function configure(folder: string, architecture: string): Promise<string[]> {
  const inside = (name: string): string => join(folder, name);
  for (const name of ['lists/partial', 'none']) await mkdir(inside(name), { recursive: true });
  await writeFile(inside('status'), '');
  await writeFile(inside('apt.conf'), CLEARED.map((name) => `#clear ${name};\n`).join(''));
  const settings = [
    ...SETTINGS,
    `APT::Architecture=${architecture}`,
    `APT::Architectures::=${architecture}`,
    `Dir::Etc::SourceList=${inside('sources.list')}`,
    `Dir::Etc::SourceParts=${inside('none')}`,
    `Dir::Etc::Preferences=${inside('preferences')}`,
    `Dir::Etc::PreferencesParts=${inside('none')}`,
    `Dir::State::Lists=${inside('lists')}`,
    `Dir::State::status=${inside('status')}`,
    `Dir::Cache=${folder}`,
    'Dir::Cache::pkgcache=pkgcache.bin',
  ];
  return ['-c', inside('apt.conf'), ...settings.flatMap((setting) => ['-o', setting])];
}

function sourceLine({ archive, security, keyring }: Mirror, suite: string): string {
  const uri = suite.endsWith('-security') ? security : archive;
  return uri ? `deb [signed-by=${keyring}] ${uri} ${suite} main\n` : '';
}

/** The suites that apt's errors call absent or expired. It throws for any other failure. */
function unusableSuites(errors: string, suites: readonly string[], mirror: Mirror): string[] {
  if (NOT_SIGNED.test(errors) && !NOT_FETCHED.test(errors)) {
    throw unavailable(
      `the mirror's package lists are refused: they are not signed by a key in ${mirror.keyring}. ` +
        "Check that VIDEOBUF_DEBIAN_MIRROR, or else apt's sources, name a Debian mirror, and that " +
        `debian-archive-keyring is up to date\n${errors}`,
    );
  }
  const named = [...errors.matchAll(ABSENT), ...errors.matchAll(EXPIRED)].map(([, name]) => name);
  const unusable = suites.filter((suite) => named.includes(suite));
  if (unusable.length > 0 && unusable.length < suites.length) return unusable;
  throw unavailable(
    `cannot fetch Debian's package lists (${suites.join(', ')}); check the network, and the ` +
      `mirror in VIDEOBUF_DEBIAN_MIRROR or else in apt's sources\n${errors}`,
  );
}

/** Fetches the lists of some suites, checks their signatures, and gives a context that uses them. */
export async function withLists(
  { suites, architecture = 'amd64', scratch }: ListRequest,
  context: SetupContext,
): Promise<SetupContext> {
  if (!hasProgram('apt-get')) {
    throw unavailable(
      "the lab fetches Debian's packages with apt, which this system lacks: install it, give a " +
        'kernel by its path, as in --kernel /boot/vmlinuz-$(uname -r), or point ' +
        'VIDEOBUF_LAB_CACHE at a cache that was filled elsewhere',
    );
  }
  requireHost('download');
  const mirror = await findMirror(context);
  const folder = await mkdtemp(join(scratch, 'apt-'));
  const aptOptions = await configure(folder, architecture);
  for (let wanted = suites; ;) {
    const lines = wanted.map((suite) => sourceLine(mirror, suite));
    await writeFile(join(folder, 'sources.list'), lines.join(''));
    try {
      await runProgram('apt-get', [...aptOptions, 'update', '-qq'], context);
      return { ...context, aptOptions };
    } catch (error) {
      if (!hasCode(error, 'ERR_LAB_SETUP')) throw error;
      const unusable = unusableSuites(toError(error).message, wanted, mirror);
      context.onProgress(`the mirror has no current ${unusable.join(' or ')}, so it is left out`);
      wanted = wanted.filter((suite) => !unusable.includes(suite));
    }
  }
}
