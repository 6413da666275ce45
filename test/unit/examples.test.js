const { mkdtempSync, readdirSync } = require('node:fs');
const { join } = require('node:path');
const sharp = require('sharp');
const { closeAfterEach, ROOT, run, scratchFolder } = require('../support/cameras');
const { start } = require('../support/command');
const { NEED_A_DOWNLOAD, NEED_A_DRIVER, runExample } = require('../support/examples');
const { probe } = require('../support/media');
const { waitFor } = require('../support/wait-for');

const scratch = scratchFolder();
const keep = closeAfterEach();

/** Starts an example that goes on until Ctrl-C, and gives what it prints that matches. */
function startExample(name, ...words) {
  const { seen, ended, pressCtrlC } = start(
    ['virtual', ...words],
    {},
    join(ROOT, 'examples', name),
  );
  const printed = (pattern) => waitFor(pattern, () => pattern.exec(seen.stdout)?.[0]);
  let ending;
  return keep({ printed, close: () => (ending ??= (pressCtrlC(), ended)) });
}

const snapshotAt = async (url) => sharp(Buffer.from(await (await fetch(url)).arrayBuffer()));

const checks = {
  async 'security-camera.mjs'(name) {
    const folder = mkdtempSync(scratch('door-'));
    const { printed, close } = await startExample(name, folder, '0');
    const picture = await snapshotAt(`${await printed(/http\S+\//)}snapshot.jpg`);
    expect((await picture.greyscale().raw().toBuffer())[60 * 640 + 530]).toBeLessThan(8);
    const files = (pattern) => readdirSync(folder).filter((file) => pattern.test(file));
    await waitFor('a visit', () => files(/^visit.*(jpg|mp4)$/).length === 2);
    expect(await close()).toMatchObject({ status: 0, stdout: expect.stringContaining('Saved') });
    for (const file of [...files(/^visit.*mp4$/), files(/^door/)[0]])
      expect(await probe(join(folder, file))).toMatchObject({ codec_name: 'h264', width: 640 });
  },
  async 'clock.mjs'(name) {
    const { printed } = await startExample(name, '0');
    const picture = await snapshotAt(`${await printed(/http\S+\//)}snapshot.jpg`);
    const corner = picture.extract({ left: 0, top: 0, width: 112, height: 32 });
    const rgb = await corner.raw().toBuffer();
    const share = (is) =>
      3 * (rgb.filter((_, at) => at % 3 === 0 && is(rgb[at], rgb[at + 2])).length / rgb.length);
    expect(share((red, blue) => red < 100 && blue > 150)).toBeGreaterThan(0.5);
    expect(share((red, blue) => red > 170 && blue > 170)).toBeGreaterThan(0.1);
  },
  async 'express.mjs'(name) {
    const { printed, close } = await startExample(name, '0');
    const picture = await snapshotAt(`${await printed(/http\S+\//)}door/snapshot.jpg`);
    expect([(await picture.metadata()).width, (await close()).status]).toEqual([1280, 0]);
  },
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
