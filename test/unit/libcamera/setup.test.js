// `videobuf setup libcamera`, with this system's compiler and libcamera.
const { execFileSync } = require('node:child_process');
const fs = require('node:fs');
const { join } = require('node:path');
const { locate } = require('../../../scripts/lab/packages');
const { declarationsIn } = require('../../../dist/libcamera/setup');
const { scratchFolders, start } = require('../../support/command');

const newFolder = scratchFolders();
const SETUP = ['setup', 'libcamera'];
const LIBRARY = String(execFileSync('pkg-config', ['--variable=libdir', 'libcamera'])).trim();

/** Runs commands as a user with an empty cache. */
function newUser(more) {
  const env = { PATH: process.env.PATH, XDG_CACHE_HOME: newFolder(), ...more };
  return Object.assign((...words) => start(words, { env }).ended, { cache: env.XDG_CACHE_HOME });
}

function onlyPrograms(...names) {
  const folder = newFolder();
  for (const name of names) fs.symlinkSync(locate(name), join(folder, name));
  return folder;
}

test.each([
  [() => ({ PATH: onlyPrograms('pkg-config') }), 'a C++ compiler', 'g++'],
  [
    () => ({ PKG_CONFIG_LIBDIR: newFolder() }),
    "libcamera's headers",
    'libcamera-dev libcamera-ipa',
  ],
  [
    () => ({ PATH: onlyPrograms() }),
    "a C++ compiler, pkg-config and libcamera's headers",
    'g++ pkgconf libcamera-dev libcamera-ipa',
  ],
])('what is missing is named with the line that installs it: %#', async (env, names, packages) => {
  expect(await newUser(env())(...SETUP)).toMatchObject({
    status: 1,
    stderr: `videobuf: the helper needs ${names}; run: sudo apt-get install --no-install-recommends ${packages}\n`,
  });
});

test('a build that fails gives the cause, and leaves no helper', async () => {
  const videobuf = newUser({ CXX: 'g++ -include nothing.h' });
  const { status, stderr } = await videobuf(...SETUP);
  expect([status, stderr]).toEqual([
    1,
    expect.stringMatching(/does not compile against libcamera.*nothing\.h/),
  ]);
  expect((await videobuf('info', 'libcamera')).stderr).toMatch(
    /has not been built at .*; run: npx videobuf setup libcamera/,
  );
});

test('it builds into the cache, and is to be run again after an upgrade of libcamera or of videobuf', async () => {
  // This system's libcamera, by a link that the test can move.
  const folder = newFolder();
  const link = join(folder, 'libcamera.so');
  fs.symlinkSync(fs.realpathSync(join(LIBRARY, 'libcamera.so')), link);
  const description = fs.readFileSync(join(LIBRARY, 'pkgconfig/libcamera.pc'), 'utf8');
  fs.writeFileSync(
    join(folder, 'libcamera.pc'),
    description.replace(/^libdir=.*/m, `libdir=${folder}`),
  );
  const videobuf = newUser({ PKG_CONFIG_PATH: folder });
  const answer = async () => (await videobuf('info', 'libcamera:none')).stderr;

  expect(await videobuf(...SETUP)).toMatchObject({
    status: 0,
    stderr: expect.stringContaining(videobuf.cache),
  });
  expect(await answer()).toContain('ENOENT: libcamera');
  fs.rmSync(link);
  fs.symlinkSync('libcamera.so.0.99', link);
  expect(await answer()).toMatch(
    /libcamera has changed since its helper was built .*; run: npx videobuf setup/,
  );
  const home = join(videobuf.cache, 'videobuf/libcamera');
  fs.renameSync(join(home, fs.readdirSync(home)[0]), join(home, '0-x64'));
  expect(await answer()).toMatch(/built by another version of videobuf.*; run: npx videobuf setup/);
});

test("an old libcamera's arrays and menus are read from its own header", () => {
  const header = fs.readFileSync('/usr/include/libcamera/libcamera/control_ids.h', 'utf8');
  expect(declarationsIn(header).split('\n')).toEqual(
    expect.arrayContaining([
      '{"Brightness", {0, {}}},',
      '{"ColourGains", {2, {}}},',
      '{"ColourCorrectionMatrix", {9, {}}},',
      '{"AfWindows", {kAnyLength, {}}},',
      '{"AfSpeed", {0, {{0, "AfSpeedNormal"}, {1, "AfSpeedFast"}}}},',
    ]),
  );
});
