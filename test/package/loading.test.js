// What happens where the prebuilt addon is of no use.
const fs = require('node:fs');
const { join } = require('node:path');
const { disposableProject, fromGit, installed, prebuild } = require('./support/fixtures');
const { attempt, run } = require('./support/run');

const NO_COMPILER = { CXX: '/no/compiler' };
const FROM_VIRTUAL = { bytes: 640 * 360 * 2, rgbBytes: 640 * 360 * 3 };

let project;
beforeEach(() => {
  project = disposableProject();
});

const capture = (device, env) => JSON.parse(run(['node', 'capture.js', device], project, env));
const x64 = () => prebuild(project, 'x64');

/** Makes the binary ask for a glibc that does not exist, which is how an old system sees it. */
function needNewerGlibc() {
  const bytes = fs.readFileSync(x64());
  bytes.write('GLIBC_9.99', bytes.indexOf('GLIBC_2.28'));
  fs.writeFileSync(x64(), bytes);
}

test.each([
  ['missing', () => fs.rmSync(x64()), /No native build was found for platform=linux arch=x64/],
  ['corrupt', () => fs.writeFileSync(x64(), 'x'.repeat(999)), /glibc\.node: invalid ELF header/],
  [
    'for another processor',
    () => fs.cpSync(prebuild(project, 'arm64'), x64()),
    /glibc\.node was built for another processor than this x64/,
  ],
  ['for a newer glibc', needNewerGlibc, /version `GLIBC_9\.99' not found/],
])('a binary that is %s gives the cause and the remedy', (_, damage, cause) => {
  damage();
  const { code, message } = capture('/dev/null');
  expect(code).toBe('ERR_ADDON_LOAD_FAILED');
  expect(message).toMatch(cause);
  expect(message).toMatch('npm rebuild videobuf');
  expect(capture('virtual')).toMatchObject(FROM_VIRTUAL);
});

test('VIDEOBUF_ADDON chooses the binary, and nothing stands in for a wrong one', () => {
  fs.cpSync(x64(), join(project, 'videobuf-other.node'));
  const { addon } = capture('virtual', { VIDEOBUF_ADDON: 'videobuf-other.node' });
  expect(addon).toBe(join(project, 'videobuf-other.node'));
  const { message } = capture('/dev/null', { VIDEOBUF_ADDON: 'none.node' });
  expect(message).toMatch(/none\.node does not exist.*VIDEOBUF_ADDON/);
});

describe('with a prebuild that does not load', () => {
  beforeEach(needNewerGlibc);

  test('installing tries the source build, and says what that needs', () => {
    const { status, stderr } = attempt(['npm', 'rebuild', 'videobuf'], project, NO_COMPILER);
    expect(status).not.toBe(0);
    expect(stderr).toMatch(/\/no\/compiler[^]*apt-get install g\+\+[^]*--ignore-scripts/);
  });

  test('a source build is loaded instead', () => {
    const built = 'build/Release/videobuf.node';
    fs.cpSync(installed(fromGit(), built), installed(project, built));
    expect(capture('virtual').addon).toBe(installed(project, built));
  });
});

describe.each(['darwin', 'win32'])('when the platform is said to be %s', (PLATFORM) => {
  const pretend = (...args) =>
    run(['node', '--require', './pretend.js', ...args], project, { ...NO_COMPILER, PLATFORM });

  test('installing needs no compiler', () => {
    fs.rmSync(installed(project, 'prebuilds'), { recursive: true });
    pretend(installed(project, 'scripts/install.js'));
    expect(fs.existsSync(installed(project, 'build'))).toBe(false);
  });

  test('the virtual camera works without the addon', () => {
    const result = JSON.parse(pretend('capture.js', 'virtual'));
    expect(result).toMatchObject(FROM_VIRTUAL);
    expect(result.addon).toBeUndefined();
  });

  test.each([[['/dev/video0']], [[]]])('the real camera %j says that it needs Linux', (device) => {
    expect(JSON.parse(pretend('capture.js', ...device))).toEqual({
      code: 'ERR_UNSUPPORTED_PLATFORM',
      message: expect.stringMatching(`need Linux, and this is ${PLATFORM}`),
    });
  });
});
