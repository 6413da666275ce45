const { readdirSync } = require('node:fs');
const { join } = require('node:path');
const sharp = require('sharp');
const { ROOT, run, scratchFolder } = require('../support/cameras');
const { NEED_A_DOWNLOAD, NEED_A_DRIVER, runExample } = require('../support/examples');

const scratch = scratchFolder();

const checks = {
  async 'snapshot.mjs'(name) {
    await runExample(name, 'virtual', scratch('a.jpg'));
    expect(await sharp(scratch('a.jpg')).metadata()).toMatchObject({ format: 'jpeg', width: 1280 });
  },
  async 'sharp.mjs'(name) {
    await runExample(name, 'virtual', scratch('b.png'));
    expect(await sharp(scratch('b.png')).metadata()).toMatchObject({ format: 'png', width: 160 });
  },
  async 'ffmpeg.mjs'(name) {
    await runExample(name, 'virtual', scratch('c.mkv'));
    const count = '-v error -count_frames -show_entries stream=nb_read_frames -of csv=p=0'.split(
      ' ',
    );
    expect((await run('ffprobe', [...count, scratch('c.mkv')])).stdout.trim()).toBe('30');
  },
  async 'worker.mjs'(name) {
    expect((await runExample(name, 'virtual')).match(/mean level of \d\d/g)).toHaveLength(5);
  },
  async 'own-device.mjs'(name) {
    expect(await runExample(name)).toMatch(/^#\.{31}\n(\.+#\.*\n){9}$/);
  },
  async 'motion.test.js'(name) {
    const config = JSON.stringify({ rootDir: ROOT, roots: ['examples'], transform: {} });
    const jest = [require.resolve('jest/bin/jest'), '--config', config, name];
    expect((await run(process.execPath, jest)).stderr).toContain('2 passed, 2 total');
  },
};

test.each(Object.keys(checks))('%s does what it says', (name) => checks[name](name));

test('no example goes without a test', () => {
  expect(readdirSync(join(ROOT, 'examples')).sort()).toEqual(
    [...Object.keys(checks), ...NEED_A_DRIVER, ...NEED_A_DOWNLOAD].sort(),
  );
});
