// Debian's build of libjpeg-turbo, which the package carries beside each prebuilt addon.
const { execFileSync } = require('node:child_process');
const { copyFileSync, mkdirSync, readdirSync } = require('node:fs');
const path = require('node:path');
const { cached, cacheFolder } = require('../dist/lab/cache');
const { describePackage } = require('../dist/lab/debian');

const PACKAGE = 'libturbojpeg0';
const LIBRARY = 'libturbojpeg.so.0';
const ARCHITECTURES = { x64: ['amd64', 'x86_64-linux-gnu'], arm64: ['arm64', 'aarch64-linux-gnu'] };

/**
 * Downloads with package lists of its own, so that the system need not know the architecture.
 * @param {string} architecture
 * @param {string} cwd
 */
function download(architecture, cwd) {
  const lists = path.join(cwd, 'lists');
  mkdirSync(path.join(lists, 'partial'), { recursive: true });
  const settings = [
    ...[`APT::Architecture=${architecture}`, `APT::Architectures=${architecture}`],
    ...[`Dir::State::Lists=${lists}`, 'Dir::State::Status=/dev/null', `Dir::Cache=${cwd}`],
    'Acquire::Languages=none',
  ].flatMap((setting) => ['-o', setting]);
  for (const action of [['update'], ['download', PACKAGE]]) {
    execFileSync('apt-get', ['-qq', ...settings, ...action], { cwd, stdio: 'pipe' });
  }
  return readdirSync(cwd).find((name) => name.endsWith('.deb')) ?? '';
}

/**
 * Gives a folder that has the library and its licence.
 * @param {keyof typeof ARCHITECTURES} arch
 */
async function fetchJpegLibrary(arch) {
  const [architecture, triplet] = ARCHITECTURES[arch];
  const known = await describePackage(PACKAGE, { signal: undefined, onProgress() {} });
  if (!known) throw new Error(`apt does not know ${PACKAGE}: run apt-get update`);
  const folder = path.join(cacheFolder(), 'jpeg', `${known.version.replace(':', '+')}-${arch}`);
  await cached(folder, async (result, cwd) => {
    execFileSync('dpkg-deb', ['--extract', download(architecture, cwd), 'root'], { cwd });
    const copy = (/** @type {string} */ from, /** @type {string} */ to) =>
      copyFileSync(path.join(cwd, 'root/usr', from), path.join(result, to));
    copy(`lib/${triplet}/${LIBRARY}`, LIBRARY);
    copy(`share/doc/${PACKAGE}/copyright`, 'libturbojpeg.LICENSE');
  });
  return folder;
}

module.exports = { fetchJpegLibrary };
