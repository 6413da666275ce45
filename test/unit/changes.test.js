// What `npm test -- --changed` chooses.
const { execFileSync } = require('node:child_process');
const { readdirSync, readFileSync, writeFileSync } = require('node:fs');
const { join } = require('node:path');
const { changedFiles, partOf, stepsFor } = require('../../scripts/test/changes');
const { STEPS } = require('../../scripts/test/steps');
const { ROOT, scratchFolder } = require('../support/cameras');

const scratch = scratchFolder();
const ALL = STEPS.filter(({ onRequest }) => !onRequest).map((step) => ({ ...step, ...step.inAll }));
const filesIn = (folder) =>
  readdirSync(join(ROOT, folder), { recursive: true })
    .filter((file) => /\.\w+$/.test(file))
    .map((file) => `${folder}/${file}`);

/** Whether a change to the file runs this suite in this step. */
function runs(file, name, suite) {
  const step = stepsFor(ALL, [file]).find((each) => each.name === name);
  const listed = step !== undefined && new RegExp(step.pattern ?? '').test(join(ROOT, suite));
  return listed && (step.affects?.(join(ROOT, suite)) ?? true);
}

test('no change chooses no step', () => {
  expect(stepsFor(ALL, [])).toEqual([]);
});

test('a change to the handler runs its suites and the browser, and only its own in a guest', () => {
  const file = 'lib/http/handler.ts';
  expect([
    runs(file, 'host', 'test/unit/http/serve.test.js'),
    runs(file, 'live', 'test/live/http/page.test.js'),
    runs(file, 'bun', 'test/runtime/virtual.test.js'),
    runs(file, 'host', 'test/unit/vb2/queue.test.js'),
    runs(file, 'bun', 'test/kernel/camera/runtime.test.js'),
  ]).toEqual([true, true, true, false, false]);
  const booting = stepsFor(ALL, [file]).filter(
    ({ kernel, onHost, bootsGuests }) => (kernel && !onHost) || bootsGuests,
  );
  expect(booting.map(({ name }) => name)).toEqual(['kernel-6.12', 'sound']);
  expect(runs(file, 'kernel-6.12', 'test/kernel/record/service.test.js')).toBe(false);
});

test.each(['package.json', 'scripts/test/steps.js', 'lib/new-folder/index.ts'])(
  'a change to %s runs everything',
  (file) => {
    expect(stepsFor(ALL, [file])).toEqual(ALL);
  },
);

test.each([
  ['test/kernel/codec/codec.test.js', 'kernel-6.12', 'test/kernel/codec/codec.test.js'],
  ['test/contract/frames.js', 'kernel-6.12', 'test/kernel/camera/contract.test.js'],
  ['test/support/lives.js', 'deno', 'test/kernel/camera/runtime.test.js'],
  ['test/support/threads.js', 'deno', 'test/kernel/camera/runtime.test.js'],
  ['test/package/user/capture.js', 'package', 'test/package/install.test.js'],
])('a change to %s runs the suites that use it', (file, step, suite) => {
  expect(runs(file, step, suite)).toBe(true);
  expect(runs(file, 'host', 'test/unit/vb2/queue.test.js')).toBe(false);
});

test.each([
  ['lib/camera/reader.ts', 'sanitizers', 'test/kernel/camera/storm.test.js'],
  ['lib/native/addon.ts', 'package', 'test/package/loading.test.js'],
  ['lib/cli/with-webcam.ts', 'lab', 'test/lab/hosts.test.js'],
  ['lib/cli/commands/record.ts', 'video', 'test/video/files.test.js'],
  ['lib/cli/commands/controls.ts', 'kernel-6.12', 'test/kernel/camera/motors.test.js'],
  ['lib/bitstream/units.ts', 'video', 'test/video/contract.test.js'],
  ['lib/video/v4l2-encoder.ts', 'kernel-6.12', 'test/kernel/codec/h264-level.test.js'],
  ['lib/image/recode.ts', 'kernel-6.12', 'test/kernel/codec/odd-codecs.test.js'],
])('a change to %s runs, in %s, its own tests in %s', (file, step, suite) => {
  expect(runs(file, step, suite)).toBe(true);
});

test('each file of the product is in a part that some step has as an input', () => {
  const inputs = new Set(ALL.flatMap((step) => Object.keys(step.inputs)));
  const files = ['lib', 'native', 'docs', 'examples'].flatMap(filesIn);
  expect(files.filter((file) => !inputs.has(partOf(file)))).toEqual([]);
});

test('a host suite runs after a change to any folder that it imports', () => {
  const missed = filesIn('test/unit')
    .filter((suite) => suite.endsWith('.test.js'))
    .flatMap((suite) => {
      const text = readFileSync(join(ROOT, suite), 'utf8');
      const imports = text.matchAll(/require\('(?:videobuf|[./]+dist)\/(\w+)[/']/g);
      const folders = new Set(Array.from(imports, ([, folder]) => folder));
      return [...folders]
        .filter((folder) => !runs(`lib/${folder}/index.ts`, 'host', suite))
        .map((folder) => `${suite}: ${folder}`);
    });
  expect(missed).toEqual([]);
});

test('the changed files are all that differ from the base: committed, edited, moved or new', () => {
  const cwd = scratch('');
  const identity = ['-c', 'user.name=Test', '-c', 'user.email=test@example.com'];
  const git = (...args) => execFileSync('git', [...identity, ...args], { cwd, stdio: 'pipe' });
  const commit = (...files) => {
    for (const file of files) writeFileSync(scratch(file), file);
    git('add', '.');
    git('commit', '--no-gpg-sign', '--no-verify', '--message=Test');
  };
  git('init');
  commit('same', 'edited', 'moved');
  commit('committed');
  git('mv', 'moved', 'moved here');
  for (const file of ['edited', 'new']) writeFileSync(scratch(file), '');
  const uncommitted = ['edited', 'moved', 'moved here', 'new'];
  expect(changedFiles(undefined, cwd)).toEqual(uncommitted);
  expect(changedFiles('HEAD~', cwd)).toEqual(['committed', ...uncommitted]);
  expect(() => changedFiles('--all', cwd)).toThrow("git knows no commit '--all'");
});
