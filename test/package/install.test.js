// The package as a user gets it. Each guest is booted by the installed package's own command.
const fs = require('node:fs');
const { join } = require('node:path');
const sharp = require('sharp');
const { fromGit, fromTarball, installed, prebuild } = require('./support/fixtures');
const { startedClone, withoutSharp } = require('./support/fixtures');
const { attempt } = require('./support/run');

const FROM_VIVID = { driver: 'vivid', bytes: 640 * 360 * 2, rgbBytes: 640 * 360 * 3 };

/** Decodes all of a picture. One that is blank would have no contrast. */
async function expectPicture(file) {
  expect((await sharp(file).metadata()).format).toBe('jpeg');
  expect((await sharp(file).stats()).channels[0].stdev).toBeGreaterThan(1);
}

/** Captures, takes a picture and runs `more` in a guest with vivid, which then exits with 7. */
function useInLab(project, more = 'true') {
  const out = join(project, 'out');
  fs.mkdirSync(out);
  const videobuf = 'node_modules/.bin/videobuf';
  const script = `node capture.js >out/capture && ${videobuf} snap out/snap.jpg && ${more} && exit 7`;
  const options = ['--driver', 'vivid', '--writable', out];
  const result = attempt([`./${videobuf}`, 'lab', ...options, '--', 'sh', '-c', script], project);
  if (result.status !== 7) throw new Error(`the lab gave ${result.status}:\n${result.stderr}`);
  return { out, read: (name) => JSON.parse(fs.readFileSync(join(out, name), 'utf8')) };
}

test('npm start in a fresh clone captures and saves a picture', async () => {
  const clone = startedClone();
  expect(fs.readFileSync(join(clone, 'start.log'), 'utf8')).toMatch(/Measured [\d.]+ fps/);
  expect(fs.existsSync(join(clone, 'build/Release/videobuf.node'))).toBe(true);
  await expectPicture(join(clone, 'snapshot.jpg'));
});

describe('installed from the tarball', () => {
  let lab;
  beforeAll(() => {
    lab = useInLab(fromTarball(), `node '${withoutSharp()}/capture.js' >out/without-sharp`);
  });

  test('with --ignore-scripts, it captures from vivid with the prebuilt addon', () => {
    const addon = prebuild(fromTarball(), 'x64');
    expect(lab.read('capture')).toEqual({ ...FROM_VIVID, jpeg: 'ffd8', png: 'PNG', addon });
  });

  test('videobuf snap writes a JPEG', () => expectPicture(join(lab.out, 'snap.jpg')));

  test('with --omit=optional, it captures and makes a JPEG, and a PNG says what to install', () => {
    expect(lab.read('without-sharp')).toMatchObject({
      ...FROM_VIVID,
      jpeg: 'ffd8',
      png: { code: 'ERR_SHARP_UNAVAILABLE', message: expect.stringMatching('npm install sharp') },
    });
  });

  test('with scripts, nothing is compiled', () => {
    expect(fs.existsSync(installed(withoutSharp(), 'build'))).toBe(false);
  });
});

describe('installed from a git URL', () => {
  let lab;
  beforeAll(() => {
    lab = useInLab(fromGit());
  });

  test('it captures from vivid with an addon built from source', () => {
    const addon = installed(fromGit(), 'build/Release/videobuf.node');
    expect(lab.read('capture')).toEqual({ ...FROM_VIVID, jpeg: 'ffd8', png: 'PNG', addon });
  });

  test('videobuf snap writes a JPEG', () => expectPicture(join(lab.out, 'snap.jpg')));
});
