// Programs that only the tests need, fetched from npm once and kept beside the lab's cache.
const { execFile } = require('node:child_process');
const path = require('node:path');
const { promisify } = require('node:util');

const run = promisify(execFile);

/** The release of each supported line that the tests run on. */
const NODE_RELEASES = { 20: '20.19.6', 22: '22.24.0', 24: '24.23.0' };

/**
 * Unpacks a package, whatever platform it is for, and gives the folder that holds it as
 * node_modules would.
 * @param {string} name
 * @param {string} version
 */
async function fetchPackage(name, version) {
  // Not at the top: the list of steps is read before dist/ is built.
  const { cached, cacheFolder } = require('../../dist/lab/cache');
  const folder = path.join(cacheFolder(), 'npm', `${name.replace('/', '+')}@${version}`);
  await cached(folder, async (result, cwd) => {
    const { stdout } = await run('npm', ['pack', '--silent', `${name}@${version}`], { cwd });
    const rename = `--transform=s,^package,${name},`;
    await run('tar', ['-xf', stdout.trim(), '-C', result, rename], { cwd });
  });
  return folder;
}

/**
 * The path of a Node executable for Linux.
 * @param {keyof typeof NODE_RELEASES} major
 * @param {'x64' | 'arm64'} arch
 */
async function fetchNode(major, arch) {
  const name = `node-linux-${arch}`;
  return path.join(await fetchPackage(name, NODE_RELEASES[major]), name, 'bin/node');
}

module.exports = { fetchNode, fetchPackage };
