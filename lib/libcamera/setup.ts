// Builds the helper against the system's libcamera.
import { execFile } from 'node:child_process';
import { mkdir, mkdtemp, readFile, readlink, rename, rm, writeFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { promisify } from 'node:util';
import { codedError, hasCode, toError } from '../util/errors';
import { ignore } from '../util/waiting';
import { HELPER_NAME, helperPath } from './location';

const SOURCE = join(__dirname, '..', '..', 'native', 'libcamera-helper', 'main.cc');
const SHOWN_LINES = 12;

type Need = 'compiler' | 'pkgConfig' | 'headers';

const NAMES: Record<Need, string> = {
  compiler: 'a C++ compiler',
  pkgConfig: 'pkg-config',
  headers: "libcamera's headers",
};

/** By package manager: its command, and the packages for each need. The first is the default. */
const INSTALLERS: readonly (readonly [string, string, Record<Need, string>])[] = [
  [
    'apt-get',
    'install --no-install-recommends',
    { compiler: 'g++', pkgConfig: 'pkgconf', headers: 'libcamera-dev libcamera-ipa' },
  ],
  [
    'dnf',
    'install',
    { compiler: 'gcc-c++', pkgConfig: 'pkgconf', headers: 'libcamera-devel libcamera-ipa' },
  ],
  ['pacman', '-S', { compiler: 'gcc', pkgConfig: 'pkgconf', headers: 'libcamera libcamera-ipa' }],
];

async function output(
  [program = '', ...words]: readonly string[],
  signal?: AbortSignal,
): Promise<string> {
  const { stdout } = await promisify(execFile)(program, words, { signal, maxBuffer: 1 << 26 });
  return stdout.trim();
}

const attempt = (...command: string[]): Promise<string | undefined> =>
  output(command).catch(ignore);
const wordsOf = (text = ''): string[] => text.split(/\s+/).filter(Boolean);

async function findCompiler(): Promise<string[] | undefined> {
  const chosen = wordsOf(process.env.CXX);
  for (const command of chosen.length > 0 ? [chosen] : [['g++'], ['c++'], ['clang++']])
    if ((await attempt(...command, '--version')) !== undefined) return command;
  if (chosen.length === 0) return undefined;
  throw codedError(
    'ERR_LIBCAMERA_UNAVAILABLE',
    `the compiler in CXX, '${chosen.join(' ')}', does not run`,
  );
}

async function missingError(missing: readonly Need[]): Promise<Error> {
  let installer = INSTALLERS[0] as (typeof INSTALLERS)[number];
  for (const each of INSTALLERS.toReversed())
    if ((await attempt(each[0], '--version')) !== undefined) installer = each;
  const [program, verb, packages] = installer;
  const line = `sudo ${program} ${verb} ${missing.map((need) => packages[need]).join(' ')}`;
  const names = new Intl.ListFormat('en-GB').format(missing.map((need) => NAMES[need]));
  return codedError('ERR_LIBCAMERA_UNAVAILABLE', `the helper needs ${names}; run: ${line}`);
}

/**
 * The lengths of arrays and the names of menu items, as entries of a C++ map. Before 0.4, libcamera
 * has them only in its `control_ids.h`.
 */
export function declarationsIn(header: string): string {
  const entries = Array.from(header.matchAll(/extern const Control<(.+)> (\w+);/g), (match) => {
    const [, type = '', name = ''] = match;
    const size = type.startsWith('Span<') ? (/, (\d+)>/.exec(type)?.[1] ?? 'kAnyLength') : '0';
    const body = new RegExp(`enum ${name}Enum \\{([^}]*)`).exec(header)?.[1] ?? '';
    const items = Array.from(
      body.matchAll(/(\w+) = (-?\d+)/g),
      ([, label = '', value = '']) => `{${value}, "${label}"}`,
    );
    return `{"${name}", {${size}, {${items.join(', ')}}}},\n`;
  });
  return entries.join('');
}

/** Writes the two files that the helper's source includes. */
async function describeLibrary(folder: string): Promise<void> {
  const variable = (name: string): Promise<string> =>
    output(['pkg-config', `--variable=${name}`, 'libcamera']);
  const link = join(await variable('libdir'), 'libcamera.so');
  const target = await readlink(link).catch(() => '');
  const constants = Object.entries({ kLibraryLink: link, kLibraryTarget: target }).map(
    ([name, text]) => `constexpr const char* ${name} = ${JSON.stringify(text)};\n`,
  );
  await writeFile(join(folder, 'build.inc'), constants.join(''));
  const header = join(await variable('includedir'), 'libcamera', 'libcamera', 'control_ids.h');
  await writeFile(join(folder, 'declarations.inc'), declarationsIn(await readFile(header, 'utf8')));
}

function buildError(version: string, error: unknown): unknown {
  const { stderr } = error as { stderr?: string };
  if (hasCode(error, 'ABORT_ERR') || stderr === undefined) return error;
  const lines = stderr.split('\n').filter((line) => /error|cannot|undefined|Killed/.test(line));
  const cause = lines.slice(0, SHOWN_LINES).join('\n') || toError(error).message;
  const message = `the helper does not compile against libcamera ${version}: ${cause}`;
  return codedError('ERR_LIBCAMERA_UNAVAILABLE', message, { cause: error });
}

/** Returns where it is. A helper that is there already stays until the new one is whole. */
export async function buildHelper(
  signal: AbortSignal,
  onStart: (version: string) => void,
): Promise<string> {
  if (process.platform !== 'linux')
    throw codedError('ERR_UNSUPPORTED_PLATFORM', 'libcamera needs Linux');
  const [compiler, pkgConfig, version] = await Promise.all([
    findCompiler(),
    attempt('pkg-config', '--version'),
    attempt('pkg-config', '--modversion', 'libcamera'),
  ]);
  if (!compiler || !version) {
    const found = { compiler, pkgConfig, headers: version };
    throw await missingError((Object.keys(found) as Need[]).filter((need) => !found[need]));
  }
  onStart(version);
  const path = helperPath();
  await mkdir(dirname(path), { recursive: true });
  const scratch = await mkdtemp(join(dirname(path), '.partial-'));
  try {
    await describeLibrary(scratch);
    const flags = wordsOf(await output(['pkg-config', '--cflags', '--libs', 'libcamera']));
    // The headers of later versions need C++20.
    const standard = /^0\.[0-6]\./.test(version) ? '-std=c++17' : '-std=c++20';
    const result = join(scratch, HELPER_NAME);
    const options = [standard, '-O1', '-s', '-pthread', '-I', scratch, '-o', result];
    await output([...compiler, ...options, SOURCE, ...flags], signal).catch((error: unknown) => {
      throw buildError(version, error);
    });
    await rename(result, path);
    return path;
  } finally {
    await rm(scratch, { recursive: true, force: true });
  }
}
