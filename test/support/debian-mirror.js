// A small Debian mirror in a folder, signed by keys that are made for the test.
const { execFileSync } = require('node:child_process');
const { createHash } = require('node:crypto');
const { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } = require('node:fs');
const { dirname, join } = require('node:path');

const BOOT_MODULES = ['virtio_pci', 'virtio_console', '9pnet_virtio', '9p'];

function write(path, content) {
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(path, content);
}

const sha256 = (content) => createHash('sha256').update(content).digest('hex');
const stanza = (fields) =>
  Object.entries(fields)
    .filter(([, value]) => value)
    .map(([name, value]) => `${name}: ${value}\n`)
    .join('');

/** Makes a signing key for each name, and beside it the keyring `NAME.gpg`. */
function makeKeys(home, names) {
  mkdirSync(home, { mode: 0o700 });
  const gpg = (args, input) =>
    execFileSync('gpg', ['--homedir', home, '--batch', ...args], { input, stdio: 'pipe' });
  for (const name of names) {
    gpg(['--passphrase', '', '--quick-generate-key', name, 'ed25519', 'sign', 'never']);
    write(join(home, `${name}.gpg`), gpg(['--export', `=${name}`]));
  }
  return {
    keyring: (name) => join(home, `${name}.gpg`),
    sign: (name, text) => gpg(['--local-user', `=${name}`, '--clearsign'], text).toString(),
    stopAgent: () => execFileSync('gpgconf', ['--homedir', home, '--kill', 'gpg-agent']),
  };
}

/** The packages of a kernel whose image holds its version. From Linux 7 on there are several. */
function kernelPackages(version) {
  const release = `${version.replace(/-.*/, '')}-amd64`;
  const split = parseInt(version) >= 7;
  const tree = `${split ? 'usr/' : ''}lib/modules/${release}`;
  const modules = {
    [`${tree}/kernel/none`]: '',
    [`${tree}/modules.builtin`]: BOOT_MODULES.map((name) => `kernel/${name}.ko\n`).join(''),
  };
  const image = `linux-image-${release}`;
  const parts = [
    { name: `linux-binary-${release}`, files: { [`${tree}/vmlinuz`]: version } },
    { name: `linux-modules-${release}`, files: modules },
  ];
  return [
    { name: 'linux-image-amd64', depends: `${image} (= ${version})` },
    { name: `linux-headers-${release}`, depends: 'gcc-99-for-host' },
    ...(split
      ? [{ name: image, depends: parts.map(({ name }) => name).join(', ') }, ...parts]
      : [{ name: image, files: { ...modules, [`boot/vmlinuz-${release}`]: version } }]),
  ].map((each) => ({ ...each, version }));
}

/** Builds a package into the mirror's pool, and gives its record in a list. */
function addPackage(mirror, { name, version, depends, files = {} }) {
  const control = stanza({
    Package: name,
    Version: version,
    Architecture: 'amd64',
    Depends: depends,
    Maintainer: 'nobody',
    Description: 'made up',
  });
  const root = mkdtempSync(join(mirror, 'package-'));
  for (const [path, content] of Object.entries({ ...files, 'DEBIAN/control': control }))
    write(join(root, path), content);
  const file = `pool/${name}_${version}.deb`;
  const build = ['--nocheck', '-Znone', '--build', root, join(mirror, file)];
  execFileSync('dpkg-deb', build, { stdio: 'pipe' });
  rmSync(root, { recursive: true });
  const content = readFileSync(join(mirror, file));
  return control + stanza({ Filename: file, Size: content.length, SHA256: sha256(content) });
}

/** Makes or replaces a suite. Without `sign`, it has no signature. */
function publish(mirror, suite, { packages, sign, fields }) {
  const folder = join(mirror, 'dists', suite);
  rmSync(folder, { recursive: true, force: true });
  mkdirSync(join(mirror, 'pool'), { recursive: true });
  const list = packages.map((each) => addPackage(mirror, each)).join('\n');
  const path = 'main/binary-amd64/Packages';
  write(join(folder, path), list);
  const header = stanza({
    Suite: suite,
    Codename: suite,
    Date: new Date(2020, 0).toUTCString(),
    Architectures: 'amd64',
    Components: 'main',
    ...fields,
  });
  const release = `${header}SHA256:\n ${sha256(list)} ${list.length} ${path}\n`;
  write(join(folder, sign ? 'InRelease' : 'Release'), sign ? sign(release) : release);
}

module.exports = { kernelPackages, makeKeys, publish };
