// Takes a fresh clone to a built one. It runs before `npm ci`, so it may use only Node's built-ins.
const { spawn } = require('node:child_process');
const { existsSync, readFileSync } = require('node:fs');
const path = require('node:path');
const { installLine, missingPackages } = require('./lab/packages');
const { gypVariables } = require('./node-headers');

/** @typedef {import('./lab/packages').Job} Job */

const ROOT = path.join(__dirname, '..');

/** @param {string} message */
const say = (message) => console.error(`setup: ${message}`);

/**
 * Runs a program in the checkout, and shows its output only if it fails.
 * @param {string[]} command
 * @param {Record<string, string>} [env]
 * @returns {Promise<boolean>}
 */
function succeeds([program, ...args], env = {}) {
  const child = spawn(program, args, {
    cwd: ROOT,
    env: { ...process.env, ...env },
    stdio: ['ignore', 'pipe', 'pipe'],
    // npm is a batch file there.
    shell: process.platform === 'win32',
  });
  let output = '';
  for (const stream of [child.stdout, child.stderr])
    stream.setEncoding('utf8').on('data', (text) => (output += text));
  child.on('error', ({ message }) => (output += message));
  return new Promise((resolve) =>
    child.on('close', (status) => {
      if (status !== 0) console.error(output);
      resolve(status === 0);
    }),
  );
}

const mayUseApt = () => process.getuid?.() === 0 && existsSync('/etc/debian_version');

/** Refreshes apt's lists, as root on Debian, and says whether it did. */
async function updatePackageLists() {
  return mayUseApt() && succeeds(['apt-get', 'update']);
}

/**
 * As root on Debian, installs what these jobs lack. Otherwise prints the line that would.
 * @param {readonly Job[]} jobs
 * @returns {Promise<string[]>} the packages that are still missing
 */
async function installSystemPackages(jobs) {
  if (process.platform !== 'linux') return [];
  let missing = missingPackages(jobs);
  if (missing.length > 0 && mayUseApt()) {
    say(`installing ${missing.join(' ')}`);
    await updatePackageLists();
    const install = ['apt-get', 'install', '--yes', '--no-install-recommends', ...missing];
    // No package that is asked for has a service, but a dependency of one may. These two keep
    // systemd and the init scripts from starting it.
    const noServices = { SYSTEMD_OFFLINE: '1', RUNLEVEL: '1' };
    await succeeds(install, { DEBIAN_FRONTEND: 'noninteractive', ...noServices });
    missing = missingPackages(jobs);
  }
  if (missing.length > 0)
    say(`system packages are missing; to get them:\n  ${installLine(missing)}`);
  return missing;
}

/**
 * @param {string} file
 * @returns {Record<string, { version?: string, optional?: boolean }>}
 */
function lockedPackages(file) {
  const location = path.join(ROOT, file);
  return existsSync(location) ? JSON.parse(readFileSync(location, 'utf8')).packages : {};
}

/** npm records what it installed. Optional packages are mostly for other platforms. */
function dependenciesAreCurrent() {
  const installed = lockedPackages('node_modules/.package-lock.json');
  return Object.entries(lockedPackages('package-lock.json')).every(
    ([place, { version, optional }]) =>
      place === '' || (place in installed ? installed[place].version === version : optional),
  );
}

async function installDependencies() {
  if (dependenciesAreCurrent()) return;
  say('installing npm dependencies');
  // Without scripts, so that an addon that cannot be built does not fail the whole installation.
  const install = ['npm', 'ci', '--ignore-scripts', '--include=dev', '--no-audit', '--no-fund'];
  if (!(await succeeds(install))) throw new Error('npm ci failed');
}

async function compileTypeScript() {
  say('compiling TypeScript');
  if (!(await succeeds(['npm', 'run', 'build:ts'])))
    throw new Error('the TypeScript does not compile');
}

async function buildAddon() {
  if (process.platform !== 'linux' || missingPackages(['addon']).length > 0) return false;
  say('building the addon');
  return succeeds(['npm', 'run', 'build:native'], gypVariables());
}

/**
 * Installs and builds whatever is missing or stale. It throws if the TypeScript layer cannot be
 * built. The addon may fail, since the virtual camera works without it.
 * @param {{ jobs?: readonly Job[] }} [options] jobs whose system packages are wanted as well
 * @returns {Promise<{ addon: boolean, missingPackages: string[] }>}
 */
async function setup({ jobs = [] } = {}) {
  const packages = installSystemPackages(['addon', ...jobs]);
  const dependencies = installDependencies();
  const [missing, addon] = await Promise.all([
    packages,
    Promise.all([packages, dependencies]).then(buildAddon),
    dependencies.then(compileTypeScript),
  ]);
  if (!addon) say('the addon could not be built, so real devices are out of reach');
  return { addon, missingPackages: missing };
}

module.exports = { ROOT, setup, updatePackageLists };
