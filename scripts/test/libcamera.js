// The steps that run on each version of libcamera. Later versions come with the whole /usr of a later
// Debian, which `in-root.sh` puts in place.
const { execFile } = require('node:child_process');
const { mkdir, readdir, writeFile } = require('node:fs/promises');
const path = require('node:path');
const { promisify } = require('node:util');
const { ROOT } = require('../setup');

const run = promisify(execFile);

/** @typedef {'0.4' | 'newest'} LaterRelease */

/**
 * The suites to look in. The latest libcamera that any of them has is taken.
 * @type {Record<LaterRelease, string[]>}
 */
const SUITES = { 0.4: ['trixie'], newest: ['stable', 'stable-backports', 'testing'] };
const LIBCAMERA = ['libcamera-dev', 'libcamera-ipa', 'libcamera-tools', 'libcamera-v4l2'];
const PROGRAMS = [
  ...['g++', 'pkgconf', 'dash', 'bash', 'coreutils', 'grep', 'sed'],
  ...['kmod', 'v4l-utils', 'util-linux', 'mount'],
];

/**
 * Unpacks that libcamera with all that it depends on, and gives the folder. Nothing is installed.
 * @param {LaterRelease} release
 */
async function fetchLibcameraRoot(release) {
  // Not at the top: the list of steps is read before dist/ is built.
  const { cached, cacheFolder } = require('../../dist/lab/cache');
  const { latestOf, listVersions, suitesOf } = require('../../dist/lab/debian');
  const { runProgram, unavailable } = require('../../dist/lab/host');
  const { withLists } = require('../../dist/lab/lists');
  const folder = path.join(cacheFolder(), 'libcamera', release);
  await cached(folder, async (root, scratch) => {
    const quiet = { signal: undefined, onProgress: () => undefined };
    const everywhere = await withLists({ suites: SUITES[release], scratch }, quiet);
    const latest = await latestOf(await listVersions(['libcamera-dev'], everywhere), quiet);
    if (!latest) throw unavailable(`the mirror has no libcamera in ${SUITES[release].join(', ')}`);

    const { aptOptions = [] } = await withLists({ suites: suitesOf(latest), scratch }, quiet);
    const archives = path.join(scratch, 'archives');
    await mkdir(path.join(archives, 'partial'), { recursive: true });
    const settings = [`Dir::Cache::Archives=${archives}`, 'Debug::NoLocking=true'];
    const download = ['install', '-qq', '--download-only', '--no-install-recommends'];
    const options = [...aptOptions, ...settings.flatMap((setting) => ['-o', setting])];
    const wanted = ['--target-release', latest.codename, ...LIBCAMERA, ...PROGRAMS];
    await runProgram('apt-get', [...options, ...download, ...wanted], quiet);
    for (const name of await readdir(archives))
      if (name.endsWith('.deb'))
        await runProgram('dpkg-deb', ['--extract', path.join(archives, name), root], quiet);
    // The running Node is mounted here.
    await writeFile(path.join(root, 'usr/bin/node'), '');
  });
  return folder;
}

/**
 * Builds the helper on the host, as a user of that system would, but with warnings as errors.
 * @param {'0.0.3' | LaterRelease} release
 * @returns {Promise<import('./steps').Launch>}
 */
async function prepareLibcamera(release) {
  const inRoot = path.join(__dirname, 'in-root.sh');
  const wrapper = release === '0.0.3' ? [] : [inRoot, await fetchLibcameraRoot(release)];
  const folder = path.join(ROOT, 'build-libcamera', release);
  const env = {
    VIDEOBUF_LIBCAMERA_HELPER: path.join(folder, 'videobuf-helper'),
    VIDEOBUF_TEST_LIBCAMERA: release,
    VIDEOBUF_TEST_SMALL_SENSOR: path.join(folder, 'small-sensor.so'),
  };
  const main = path.join(ROOT, 'dist/cli/main.js');
  const [program, ...words] = [...wrapper, process.execPath, main, 'setup', 'libcamera'];
  await run(program, words, { env: { ...process.env, ...env, CXX: 'g++ -Wall -Wextra -Werror' } });
  const source = path.join(ROOT, 'test/support/small-sensor.c');
  await run('gcc', ['-shared', '-fPIC', '-o', env.VIDEOBUF_TEST_SMALL_SENSOR, source]);
  return { env, wrapper };
}

/** @type {(release: '0.0.3' | LaterRelease, seconds: number, pattern: string) => import('./steps').Step} */
const onLibcamera = (release, seconds, pattern) => ({
  name: `libcamera-${release}`,
  seconds,
  inputs: {
    addon: true,
    core: true,
    kernel: true,
    libcamera: true,
    check: /command/,
    cli: /command/,
  },
  project: 'libcamera',
  pattern,
  kernel: '6.12',
  needs: ['addon', 'drivers', 'media', 'libcamera'],
  prepare: () => prepareLibcamera(release),
});

/** Only Debian 12's own version has FFmpeg beside it, and only the newest has a virtual camera. */
const LIBCAMERA_STEPS = [
  onLibcamera('0.0.3', 340, '(?<!/(virtual|layer)\\.test\\.js)$'),
  onLibcamera('0.4', 200, '/(contract|camera|layer)\\.test\\.js$'),
  onLibcamera('newest', 200, '/(contract|camera|layer|virtual)\\.test\\.js$'),
];

module.exports = { LIBCAMERA_STEPS, prepareLibcamera };
