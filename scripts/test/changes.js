// Which steps, and which of their suites, a change bears on. It runs before `npm ci`.
const { execFileSync } = require('node:child_process');
const { readdirSync, readFileSync } = require('node:fs');
const path = require('node:path');
const { ROOT } = require('../setup');

/** @typedef {import('./steps').Step} Step */

/** The parts of the project that a step can name as its inputs, by how their paths begin. */
const PARTS = {
  libcamera: ['lib/libcamera/', 'native/libcamera-helper/'],
  addon: ['native/', 'binding.gyp', 'CMakeLists.txt', '.clang-tidy', 'scripts/cmake.js'].concat(
    'scripts/fuzz.js',
    'scripts/jpeg-sources.js',
    'test/fuzz/',
  ),
  core: [
    ...['util', 'vb2', 'format', 'port', 'native', 'frame', 'virtual', 'device', 'camera'],
    ...['output', 'testing'],
  ]
    .map((folder) => `lib/${folder}/`)
    .concat('lib/index.ts', 'lib/on-demand.ts', 'lib/open-camera.ts'),
  image: ['lib/image/', 'lib/draw/', 'lib/bitstream/'],
  kernel: ['lib/kernel/', 'lib/codec/'],
  profile: ['lib/profile/'],
  video: ['mp4', 'source', 'ffmpeg', 'sound', 'video', 'motion', 'record'].map(
    (folder) => `lib/${folder}/`,
  ),
  http: ['lib/http/'],
  check: ['lib/check/'],
  lab: ['lib/lab/', 'scripts/lab/'],
  cli: ['lib/cli/'],
  manual: ['README.md', 'docs/', 'examples/'],
  packaging: [
    ...['install', 'jpeg-library', 'node-headers', 'prebuilds', 'start'].map(
      (name) => `scripts/${name}.js`,
    ),
    'LICENSE',
  ],
  api: ['test/api/', 'scripts/api.js'],
  /** Only the linter and the type checker read these. */
  tools: [
    ...['scripts/bench/', 'scripts/preview.js', 'scripts/tsconfig.json'],
    ...['eslint.config.js', '.prettier', '.clang-format'],
  ],
};

/** @typedef {keyof typeof PARTS} Part */
/** @typedef {Partial<Record<Part, true | RegExp>>} Inputs for each part, the suites that it bears on */

/** @type {(cwd: string, ...args: string[]) => string} */
const git = (cwd, ...args) => execFileSync('git', args, { cwd, encoding: 'utf8', stdio: 'pipe' });

/** @type {(cwd: string, revision: string) => string | undefined} */
function commitOf(cwd, revision) {
  try {
    return git(cwd, 'rev-parse', '--verify', '--end-of-options', `${revision}^{commit}`).trim();
  } catch {
    return undefined;
  }
}

/**
 * The files of a working tree that differ from a commit: by default the branch's upstream, or
 * without one the last commit.
 * @param {string | undefined} base
 */
function changedFiles(base, cwd = ROOT) {
  const commit = commitOf(cwd, base ?? commitOf(cwd, '@{upstream}') ?? 'HEAD');
  if (commit === undefined) throw new Error(`git knows no commit '${base ?? 'HEAD'}'`);
  const changed = git(cwd, 'diff', '-z', '--name-only', '--no-renames', commit, '--');
  const added = git(cwd, 'ls-files', '-z', '--others', '--exclude-standard');
  return (changed + added).split('\0').filter(Boolean);
}

/** @type {(file: string) => Part | undefined} */
const partOf = (file) =>
  /** @type {Part[]} */ (Object.keys(PARTS)).find((part) =>
    PARTS[part].some((start) => file.startsWith(start)),
  );

/** The JavaScript of the tests. */
const readTests = () =>
  readdirSync(path.join(ROOT, 'test'), { recursive: true, encoding: 'utf8' })
    .filter((file) => file.endsWith('.js'))
    .map((file) => path.join('test', file))
    .map((file) => ({ file, text: readFileSync(path.join(ROOT, file), 'utf8') }));

/**
 * The suites that use a file of test/, directly or not. A file counts as used where a path has its
 * name or its folder's, which finds programs and sources as well as modules.
 * @param {string} changed
 * @param {ReturnType<typeof readTests>} tests
 */
function suitesUsing(changed, tests) {
  const found = new Set([changed]);
  const isSuite = (/** @type {string} */ file) => file.endsWith('.test.js');
  for (const file of found) {
    if (isSuite(file)) continue;
    const { name, dir } = path.parse(file);
    const mentions = [`/${name}'`, `/${name}.`, `/${path.basename(dir)}'`];
    for (const { file: user, text } of tests)
      if (mentions.some((mention) => text.includes(mention))) found.add(user);
  }
  return [...found].filter(isSuite);
}

/**
 * The steps that these files bear on, some with a filter for their suites. A file that is in no
 * part and that no suite names, such as package.json or the runner itself, bears on everything.
 * @param {Step[]} steps
 * @param {string[]} files
 * @returns {Step[]}
 */
function stepsFor(steps, files) {
  const unplaced = files.filter((file) => partOf(file) === undefined);
  const tests = unplaced.length > 0 ? readTests() : [];
  const users = unplaced.map((file) => (file.startsWith('test/') ? suitesUsing(file, tests) : []));
  if (users.some((suites) => suites.length === 0)) return steps;
  const suites = new Set(users.flat().map((suite) => path.join(ROOT, suite)));
  const parts = [...new Set(files.flatMap((file) => partOf(file) ?? []))];
  return steps.flatMap((step) => {
    const rules = parts.flatMap((part) => step.inputs[part] ?? []);
    const patterns = rules.filter((rule) => rule !== true);
    if (patterns.length < rules.length) return [step];
    if (!step.project || patterns.length + suites.size === 0) return [];
    /** @type {(suite: string) => boolean} */
    const affects = (suite) =>
      suites.has(suite) ||
      patterns.some((pattern) => pattern.test(`/${path.relative(ROOT, suite)}`));
    return [{ ...step, affects }];
  });
}

module.exports = { changedFiles, partOf, stepsFor };
