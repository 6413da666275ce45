// examples/security-camera.mjs on uvcvideo, started before its webcam is plugged in.
const { readdirSync } = require('node:fs');
const { join } = require('node:path');
const sharp = require('sharp');
const { closeAfterEach, ROOT } = require('../../support/cameras');
const { scratchFolders, start } = require('../../support/command');
const { run } = require('../../support/media');
const { unloadModule } = require('../../support/modules');
const { clientOf } = require('../../support/serving');
const { waitFor } = require('../../support/wait-for');
const { offer, startWebcam } = require('../../support/webcams');

const keep = closeAfterEach();
const folder = scratchFolders();
const SLOWLY = { interval: 500 };

// The webcam is to be the only camera.
beforeAll(async () => {
  for (const name of ['vivid', 'v4l2loopback']) await unloadModule(name);
});

/** Whether the mask is black, the bar below it is not, and the clock has white in it. */
function looks(grey, width) {
  const at = (x, y) => grey[Math.round((y * width) / 640) * width + Math.round((x * width) / 640)];
  const clock = Array.from({ length: 150 }, (_, x) => at(x, 10));
  return [at(535, 60) < 8, at(535, 200) > 12, Math.min(...clock) < 60 && Math.max(...clock) > 140];
}

test('it serves, records and saves a visit, all with the mask and the clock', async () => {
  const directory = folder();
  const webcam = await keep(
    startWebcam({ source: 'pattern', formats: [offer('MJPG', '640x360 1')] }),
  );
  // Codecs of other suites may have the first numbers.
  const { video } = await webcam.plug();
  await webcam.unplug();
  const { seen, ended, child, pressCtrlC } = start(
    [video, directory, '0'],
    {},
    join(ROOT, 'examples/security-camera.mjs'),
  );
  await keep({ stop: () => (child.kill('SIGKILL'), ended) });
  const until = (what, condition) =>
    waitFor(
      what,
      () => (child.exitCode === null ? condition() : Promise.reject(new Error(seen.stderr))),
      SLOWLY,
    );
  expect((await webcam.plug()).video).toBe(video);
  const { ask } = clientOf(
    await until('the address', () => /http:\S+(?=\/)/.exec(seen.stdout)?.[0]),
  );
  const files = (pattern) =>
    readdirSync(directory)
      .filter((name) => pattern.test(name))
      .map((name) => join(directory, name));
  await until('a thumbnail', () => files(/jpg$/).length > 0);
  const { body } = await until('a snapshot', () =>
    ask('/snapshot.jpg').then((reply) => reply.status === 200 && reply),
  );
  expect((await ask('/controls')).text).toContain('brightness');
  await until('the clip', () => files(/^visit.*mp4$/).length > 0);
  pressCtrlC();
  expect(await ended).toMatchObject({ status: 0, stdout: expect.stringContaining('Saved') });

  const grey = (input) => sharp(input).greyscale().raw().toBuffer();
  const seenIn = [looks(await grey(body), 640), looks(await grey(files(/jpg$/)[0]), 320)];
  for (const path of [files(/^door/)[0], files(/^visit.*mp4$/)[0]]) {
    const words = ['-i', path, ...'-frames:v 1 -pix_fmt gray -f rawvideo -'.split(' ')];
    seenIn.push(looks((await run('ffmpeg', words)).stdout, 640));
  }
  expect(seenIn).toEqual(Array(4).fill([true, true, true]));
});
