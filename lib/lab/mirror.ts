// Where Debian's packages come from, and whose signature they must have.
import { existsSync } from 'node:fs';
import { rangeError } from '../util/validate';
import { type SetupContext, runProgram, unavailable } from './host';

export interface Mirror {
  archive: string;
  /** Security updates are an archive of their own, which not every mirror has. */
  security: string | undefined;
  keyring: string;
}

/** One line of the system's apt sources. Its label is known once its list has been fetched. */
interface AptSource {
  uri: string;
  suite: string;
  label: string;
}

const DEBIAN_KEYRING = '/usr/share/keyrings/debian-archive-keyring.gpg';
const CODENAME = /^(bullseye|bookworm|trixie|forky|duke|sid)$/;
const ALIAS = /^(oldstable|stable|testing)$/;

// These go into a line of apt's sources, where a space or a bracket would begin an option.
const PLAIN_URL =
  /^(https?:\/\/(\w[\w.-]*|\[[\da-f:]+\])(:\d+)?|file:(\/\/)?(?=\/[^/]))(\/[\w.~+/-]*)?$/;
const PLAIN_PATH = /^\/[\w.~+/-]+$/;

function variable(name: string, pattern: RegExp, expected: string): string | undefined {
  const value = process.env[name];
  if (!value) return undefined;
  // The value is kept out of the error, since a URL may contain a password.
  if (!pattern.test(value)) throw rangeError(name, expected, value.replace(/\/\/.*@/s, '//...@'));
  return value.replace(/\/+$/, '');
}

/** What the environment chooses. It throws if a variable is malformed. */
export function mirrorSettings(): Record<keyof Mirror, string | undefined> {
  const url = 'a plain http, https or file URL, with no password, query or space';
  return {
    archive: variable('VIDEOBUF_DEBIAN_MIRROR', PLAIN_URL, url),
    security: variable('VIDEOBUF_DEBIAN_SECURITY_MIRROR', PLAIN_URL, url),
    keyring: variable('VIDEOBUF_DEBIAN_KEYRING', PLAIN_PATH, 'a plain absolute path'),
  };
}

async function listSources(options: string[], context: SetupContext): Promise<AptSource[]> {
  const format = ['--format', '$(REPO_URI) $(RELEASE) $(LABEL)'];
  const only = ['Created-By: Packages', 'Component: main'];
  const text = await runProgram(
    'apt-get',
    ['indextargets', ...options, ...format, ...only],
    context,
  );
  return Array.from(
    text.matchAll(/^(?!cdrom:)(\S+?)\/* (\S+) (.*)$/gm),
    ([, uri = '', suite = '', label = '']) => ({ uri, suite, label }),
  );
}

/** Debian's archives among the system's sources. */
async function systemArchives(
  context: SetupContext,
): Promise<Record<'archive' | 'security', string | undefined>> {
  const fetched = await listSources([], context);
  const labelled = (name: string): AptSource | undefined =>
    fetched.find(({ label }) => label === name);
  // A new machine has no lists, so only the names of suites can tell. Other publishers use Debian's
  // names too, but have no suite of updates beside them.
  const unfetched = (await listSources(['--no-release-info'], context)).filter(
    (source) => !fetched.some(({ uri }) => uri === source.uri),
  );
  const withSuffix = (suffix: string): AptSource | undefined =>
    unfetched.find(({ suite }) => {
      const base = suite.slice(0, -suffix.length);
      return suite.endsWith(suffix) && (CODENAME.test(base) || ALIAS.test(base));
    });
  const archive =
    labelled('Debian') ??
    withSuffix('-updates') ??
    unfetched.find(({ suite }) => CODENAME.test(suite));
  const security = labelled('Debian-Security') ?? withSuffix('-security');
  return { archive: archive?.uri, security: security?.uri };
}

/** By convention, `debian-security` is beside `debian`. A URL with no path has nothing beside it. */
const securityBeside = (archive: string): string | undefined =>
  /^(https?:\/\/[^/]+|file:)\/./.test(archive) ? `${archive}-security` : undefined;

/** The mirror that the environment names, or else the one in the system's apt sources. */
export async function findMirror(context: SetupContext): Promise<Mirror> {
  const settings = mirrorSettings();
  const { archive, security } = settings.archive ? settings : await systemArchives(context);
  if (!archive) {
    throw unavailable(
      "apt's sources name no Debian mirror: set VIDEOBUF_DEBIAN_MIRROR to the URL of one, or give " +
        'a kernel by its path, as in --kernel /boot/vmlinuz-$(uname -r)',
    );
  }
  const { keyring = DEBIAN_KEYRING } = settings;
  if (!existsSync(keyring)) {
    throw unavailable(
      `Debian's signatures cannot be checked without ${keyring}: install debian-archive-keyring, ` +
        'or set VIDEOBUF_DEBIAN_KEYRING to a copy of its keyring',
    );
  }
  return { archive, security: settings.security ?? security ?? securityBeside(archive), keyring };
}
