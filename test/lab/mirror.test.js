// Fetching kernels, from a mirror of the test's own. No guest is booted.
const { execFileSync } = require('node:child_process');
const { once } = require('node:events');
const fs = require('node:fs');
const { createServer } = require('node:http');
const { join } = require('node:path');
const { prepareLab } = require('../../dist/lab');
const { fetchKernel } = require('../../dist/lab/kernel');
const { failureOf, scratchFolder } = require('../support/cameras');
const { kernelPackages, makeKeys, publish } = require('../support/debian-mirror');

const scratch = scratchFolder();
const original = { ...process.env };
let keys, inside, said;

beforeAll(() => (keys = makeKeys(scratch('keys'), ['debian', 'stranger'])));
afterAll(() => (process.env = original));
// Before the folder goes, which has the agent's socket.
afterEach(() => keys.stopAgent());

/** Gives apt a configuration and sources in place of the system's. */
function configureApt(sources, settings = '') {
  fs.writeFileSync(inside('sources.list'), sources.map((line) => `deb ${line}\n`).join(''));
  fs.writeFileSync(
    inside('apt.conf'),
    `Dir::Etc "${inside('')}"; Dir::State::Lists "${inside('lists')}"; Dir::Cache "${inside('')}";
    Acquire::Retries "0"; Acquire::http::Proxy "DIRECT"; ${settings}\n`,
  );
}

beforeEach(() => {
  const folder = fs.mkdtempSync(scratch('case-'));
  inside = (name) => join(folder, name);
  said = [];
  for (const name of ['lists', 'apt.conf.d', 'sources.list.d']) fs.mkdirSync(inside(name));
  configureApt([]);
  Object.assign(process.env, {
    APT_CONFIG: inside('apt.conf'),
    VIDEOBUF_LAB_CACHE: inside('cache'),
    VIDEOBUF_DEBIAN_MIRROR: `file://${inside('debian')}/`,
    VIDEOBUF_DEBIAN_SECURITY_MIRROR: '',
    VIDEOBUF_DEBIAN_KEYRING: keys.keyring('debian'),
  });
});

function offer(suite, version, { archive = 'debian', ...options } = {}) {
  const sign = (text) => keys.sign('debian', text);
  publish(inside(archive), suite, { packages: kernelPackages(version), sign, ...options });
}

const fetch = (series) => fetchKernel(series, { onProgress: (line) => said.push(line) });
const imageOf = async (series) =>
  fs.readFileSync(join((await fetch(series)).folder, 'vmlinuz'), 'utf8');
const unavailable = (pattern) => ({
  code: 'ERR_LAB_UNAVAILABLE',
  message: expect.stringMatching(pattern),
});

describe('the newest kernel', () => {
  function letDaysPass(days) {
    const then = new Date(Date.now() - days * 24 * 3600 * 1000);
    fs.utimesSync(inside('cache/newest/current'), then, then);
  }

  test('is the latest by version, and remembers its suites by their lasting names', async () => {
    offer('stable', '6.12.9-1');
    offer('stable-backports', '7.10.1-1~bpo13+1', { fields: { Codename: 'trixie-backports' } });
    offer('testing', '7.9.5-1');
    expect(await imageOf('newest')).toBe('7.10.1-1~bpo13+1');
    expect(await fetch('newest')).toMatchObject({
      series: 'newest',
      release: '7.10.1-amd64',
      suites: ['trixie', 'trixie-backports'],
      compiler: 'gcc-99',
    });
  });

  test('is looked for every few days, never goes back, and keeps one release before it', async () => {
    const after = (days, version) => {
      offer('testing', version);
      if (days > 0) letDaysPass(days);
      return imageOf('newest');
    };
    expect(await after(0, '7.1.0-1')).toBe('7.1.0-1');
    expect(await after(2, '7.2.0-1')).toBe('7.1.0-1');
    expect(await after(4, '7.2.0-1')).toBe('7.2.0-1');
    expect(await after(4, '7.0.0-1')).toBe('7.2.0-1');
    expect(await after(4, '7.3.0-1')).toBe('7.3.0-1');
    const kept = fs.readdirSync(inside('cache/newest'));
    expect(kept).toEqual(['7.2.0-amd64', '7.3.0-amd64', 'current']);
  });

  test('is the cached one while the mirror is down, which is said and not soon tried again', async () => {
    offer('testing', '7.1.0-1');
    await fetch('newest');
    const server = createServer((_, response) => response.writeHead(503).end());
    await once(server.listen(0, '127.0.0.1'), 'listening');
    try {
      process.env.VIDEOBUF_DEBIAN_MIRROR = `http://127.0.0.1:${server.address().port}/debian`;
      letDaysPass(4);
      said = [];
      expect([await imageOf('newest'), await imageOf('newest')]).toEqual(['7.1.0-1', '7.1.0-1']);
      expect(said).toEqual([expect.stringMatching(/cached Linux 7.1.0-amd64 .*cannot fetch/)]);
      await expect(fetch('6.1')).rejects.toMatchObject(unavailable(/check the network[^]*503/));
    } finally {
      server.close();
    }
  });

  test('is not taken from a suite that has expired', async () => {
    offer('stable', '6.12.9-1');
    offer('testing', '7.1.0-1', { fields: { 'Valid-Until': new Date(2021, 0).toUTCString() } });
    expect(await imageOf('newest')).toBe('6.12.9-1');
    expect(said.join()).toMatch(/no current .*testing/);
  });
});

describe('signatures', () => {
  test.each([
    ['no signature', undefined],
    ["a stranger's signature", (text) => keys.sign('stranger', text)],
    ['a change since it was signed', (text) => keys.sign('debian', text).replace('main', 'main x')],
  ])('a list with %s is refused, even if the system would allow it', async (_, sign) => {
    configureApt([], 'Acquire::AllowInsecureRepositories "1"; APT::Get::AllowUnauthenticated "1";');
    offer('stable', '6.12.9-1');
    offer('testing', '7.1.0-1', { sign });
    await expect(fetch('newest')).rejects.toMatchObject(
      unavailable(/refused: they are not signed by a key in .*debian\.gpg/),
    );
    expect(fs.readdirSync(inside('cache/newest'))).toEqual([]);
  });

  test('a package that is not the one in the signed list is refused', async () => {
    offer('bookworm', '6.1.5-1');
    const file = inside('debian/pool/linux-image-6.1.5-amd64_6.1.5-1.deb');
    fs.writeFileSync(file, fs.readFileSync(file, 'latin1').replace('nobody', 'anyone'), 'latin1');
    await expect(fetch('6.1')).rejects.toMatchObject(unavailable(/Hash Sum mismatch/));
  });

  test('a missing keyring names its package', async () => {
    process.env.VIDEOBUF_DEBIAN_KEYRING = inside('absent.gpg');
    await expect(fetch('6.1')).rejects.toMatchObject(unavailable(/install debian-archive-keyring/));
  });
});

describe('the mirror', () => {
  test('has its security archive beside it, or where a variable says, or none', async () => {
    const afresh = () => {
      fs.rmSync(inside('cache'), { recursive: true, force: true });
      return imageOf('6.12');
    };
    offer('bookworm', '6.1.5-1');
    await expect(afresh()).rejects.toMatchObject(unavailable(/has no 6.12 kernel for x64/));
    offer('bookworm-backports', '6.12.1-1');
    expect(await afresh()).toBe('6.12.1-1');
    offer('bookworm-security', '6.12.2-1', { archive: 'debian-security' });
    expect(await afresh()).toBe('6.12.2-1');
    offer('bookworm-security', '6.12.3-1', { archive: 'elsewhere' });
    process.env.VIDEOBUF_DEBIAN_SECURITY_MIRROR = `file:${inside('elsewhere')}`;
    expect([await afresh(), await imageOf('6.1')]).toEqual(['6.12.3-1', '6.1.5-1']);
  });

  test("is found in the sources of a system that has never fetched apt's lists", async () => {
    process.env.VIDEOBUF_DEBIAN_MIRROR = '';
    offer('bookworm-security', '6.1.6-1', { archive: 'fixes' });
    offer('bookworm-backports', '6.12.1-1');
    configureApt([
      `file:${inside('vendor')} trixie main`,
      `file:${inside('debian')} trixie main`,
      `file:${inside('debian')} trixie-updates main`,
      `file:${inside('fixes')} trixie-security main`,
    ]);
    expect([await imageOf('6.1'), await imageOf('6.12')]).toEqual(['6.1.6-1', '6.12.1-1']);
    expect(fs.readdirSync(inside('lists'))).toEqual([]);
  });

  test('is known by its label once they are fetched', async () => {
    process.env.VIDEOBUF_DEBIAN_MIRROR = '';
    offer('trixie', '6.1.9-1', { archive: 'vendor', fields: { Label: 'Vendor' } });
    offer('unheard-of', '9.0.0-1', { fields: { Label: 'Debian' } });
    offer('bookworm', '6.1.5-1');
    const signed = `[signed-by=${keys.keyring('debian')}]`;
    configureApt([
      `${signed} file:${inside('vendor')} trixie main`,
      `${signed} file:${inside('debian')} unheard-of main`,
    ]);
    execFileSync('apt-get', ['update', '-qq'], { env: process.env, stdio: 'pipe' });
    expect(await imageOf('6.1')).toBe('6.1.5-1');
  });

  test("must be named where the sources are another distribution's", async () => {
    process.env.VIDEOBUF_DEBIAN_MIRROR = '';
    const suites = ['noble', 'noble-updates', 'noble-security', 'stable'];
    configureApt(suites.map((suite) => `file:${inside('other')} ${suite} main`));
    await expect(fetch('6.12')).rejects.toMatchObject(unavailable(/set VIDEOBUF_DEBIAN_MIRROR/));
  });

  test.each([
    'debian',
    'file://debian',
    '[trusted=yes] file:/debian',
    'file:/debian sid main',
    'file:/debian\ndeb file:/other',
    'file:/debian#',
    'file:/$(ARCH)',
    'copy:/debian',
    'http://me:secret@127.0.0.1:0/debian',
  ])('is refused as %j', async (value) => {
    process.env.VIDEOBUF_DEBIAN_MIRROR = value;
    const { message } = await failureOf(prepareLab());
    expect(message).toContain('VIDEOBUF_DEBIAN_MIRROR must be a plain http, https or file URL');
    expect(message).not.toContain('secret');
  });

  test("is not needed for a cache whose manifest names no suites, which is Debian 12's", async () => {
    const manifest = { release: '6.1.0-1-amd64', version: '6.1.4-1', bootModules: [] };
    fs.mkdirSync(inside('cache/6.1/kernel'), { recursive: true });
    fs.writeFileSync(inside('cache/6.1/kernel/manifest.json'), JSON.stringify(manifest));
    expect(await fetch('6.1')).toMatchObject({
      ...manifest,
      suites: expect.arrayContaining(['bookworm', 'bookworm-security']),
      compiler: 'gcc-12',
    });
  });

  test('that lacks the chosen v4l2loopback gives no other in its place', async () => {
    const packages = [
      ...kernelPackages('6.12.1-1'),
      { name: 'v4l2loopback-dkms', version: '0.14.0-1' },
    ];
    offer('bookworm-backports', '6.12.1-1', { packages });
    await expect(prepareLab({ loopback: '0.13' })).rejects.toMatchObject(
      unavailable(/no v4l2loopback 0.13 in bookworm-backports/),
    );
  });
});
