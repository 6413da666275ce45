// Each of these takes many seconds to make, so the first suite that asks makes it for all.
const fs = require('node:fs');
const { join } = require('node:path');
const { version } = require('../../../package.json');
const { ROOT, run } = require('./run');

// Any test may be the one that has to make them all.
jest.setTimeout(900_000);

const FOLDER = process.env.PACKAGE_TEST_FOLDER;

/** A folder that `fill` has filled. Suites have separate memories, so the mark is a file. */
function once(name, fill) {
  const folder = join(FOLDER, name);
  if (!fs.existsSync(`${folder}.done`)) {
    fs.rmSync(folder, { recursive: true, force: true });
    fs.mkdirSync(folder);
    fill(folder);
    fs.writeFileSync(`${folder}.done`, '');
  }
  return folder;
}

/** A git repository of the working tree, so that changes are tested before they are committed. */
const repository = () =>
  once('repository', (folder) => {
    const listed = run(['git', 'ls-files', '-coz', '--exclude-standard'], ROOT).split('\0');
    for (const file of listed.filter((name) => name && fs.existsSync(join(ROOT, name)))) {
      fs.cpSync(join(ROOT, file), join(folder, file));
    }
    const git = ['git', '-c', 'user.name=Test', '-c', 'user.email=test@example.com'];
    run([...git, 'init'], folder);
    run([...git, 'add', '.'], folder);
    run([...git, 'commit', '--no-gpg-sign', '--no-verify', '--message=Test'], folder);
  });

/** A fresh clone after `npm start`, whose output is in start.log. */
const startedClone = () =>
  once('clone', (folder) => {
    run(['git', 'clone', repository(), '.'], folder);
    fs.writeFileSync(join(folder, 'start.log'), run(['npm', 'start'], folder));
  });

/** The path of what `npm pack` makes of a clone that has leftovers from earlier builds. */
function tarball() {
  const packed = once('tarball', (folder) => {
    for (const file of ['dist/stale.js', 'prebuilds/linux-x64/stale.node']) {
      fs.cpSync(__filename, join(startedClone(), file));
    }
    run(['npm', 'pack', '--pack-destination', folder], startedClone());
  });
  return join(packed, `videobuf-${version}.tgz`);
}

/** A user's project that has installed the package, with the programs of user/ in it. */
const project = (name, source, ...flags) =>
  once(name, (folder) => {
    fs.cpSync(join(__dirname, '../user'), folder, { recursive: true });
    fs.writeFileSync(join(folder, 'package.json'), '{ "private": true }');
    run(['npm', 'install', ...flags, source()], folder);
  });

const fromTarball = () => project('from-tarball', tarball, '--ignore-scripts');
const withoutSharp = () => project('without-sharp', tarball, '--omit=optional');
const fromGit = () => project('from-git', () => `git+file://${repository()}`);

/** A copy of an installation, for one test to damage. */
function disposableProject() {
  const folder = fs.mkdtempSync(join(FOLDER, 'copy-'));
  fs.cpSync(withoutSharp(), folder, { recursive: true, verbatimSymlinks: true });
  return folder;
}

const installed = (folder, ...parts) => join(folder, 'node_modules/videobuf', ...parts);
const prebuild = (folder, arch) => installed(folder, `prebuilds/linux-${arch}/videobuf.glibc.node`);

module.exports = {
  disposableProject,
  fromGit,
  fromTarball,
  installed,
  prebuild,
  startedClone,
  tarball,
  withoutSharp,
};
