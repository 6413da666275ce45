// The commands and the manual's program, on vimc through the helper.
const { statSync, writeFileSync } = require('node:fs');
const { dirname, join } = require('node:path');
const { run, scratchFolder } = require('../support/cameras');
const { start } = require('../support/command');
const { hasBuffers, helpersOf, useVimc, VIMC } = require('../support/libcamera');
const { colourError, decode, probe } = require('../support/media');
const { programsOf, projects } = require('../support/recipes');
const { waitFor } = require('../support/wait-for');

useVimc();
const scratch = scratchFolder();
const save = projects();
const videobuf = (...words) => start(words, { env: process.env });

test("the guide's program finds the camera and saves its picture unchanged", async () => {
  const program = save(programsOf('guide.md', 'Save a picture')[0]);
  await run(process.execPath, [program], { cwd: dirname(program), env: process.env });
  expect(await probe(join(dirname(program), 'picture.jpg'))).toMatchObject({ codec_name: 'mjpeg' });
});

test('a recording outlasts its helper, and ends whole when the whole service is told to stop', async () => {
  const clip = scratch('clip.mkv');
  const { child, ended } = videobuf(
    'record',
    VIMC,
    clip,
    '--reconnect',
    '--size',
    '156x120',
    '--timeout',
    '5m',
  );
  const first = await waitFor('a helper', () => helpersOf(child.pid).find(hasBuffers));
  await waitFor('the file', () => statSync(clip, { throwIfNoEntry: false })?.size > 0);
  process.kill(first, 'SIGKILL');
  const second = await waitFor('another', () =>
    helpersOf(child.pid).find((pid) => pid !== first && hasBuffers(pid)),
  );
  for (const pid of [second, child.pid]) process.kill(pid, 'SIGTERM');
  expect(await ended).toMatchObject({ status: 0 });
  expect(colourError((await decode(clip)).frames.at(-1))).toBeLessThan(16);
});

test('serve starts with a control, and its routes change it in the picture', async () => {
  const { seen, pressCtrlC, ended } = videobuf(
    'serve',
    '--port',
    '0',
    '-c',
    'brightness=-0.5',
    '--size',
    '156x120',
  );
  try {
    const [link] = await waitFor('its address', () => /http:\S+/.exec(seen.stdout));
    const ask = (path, options) => fetch(new URL(path, link), options);
    const errorOfPicture = async () => {
      const response = await ask('/snapshot.jpg');
      if (response.status === 503) return NaN;
      writeFileSync(scratch('served.jpg'), Buffer.from(await response.arrayBuffer()));
      return colourError((await decode(scratch('served.jpg'))).frames[0]);
    };
    expect(await waitFor('a picture', errorOfPicture)).toBeGreaterThan(40);
    const headers = { 'content-type': 'application/json' };
    const reply = await ask('/controls', {
      method: 'POST',
      headers,
      body: '{"brightness":0.015625}',
    });
    expect((await reply.json())[0]).toMatchObject({ name: 'brightness', value: 0.015625 });
    await waitFor('the usual picture', async () => (await errorOfPicture()) < 16);
  } finally {
    pressCtrlC();
  }
  expect(await ended).toMatchObject({ status: 0 });
});

test('check streams, restarts and writes the controls, and names the format that vimc cannot start in', async () => {
  const { stdout } = await videobuf('check', '--json', '--duration', '1ms', '--timeout', '5m')
    .ended;
  const { system, findings, restarts, controlsTried } = JSON.parse(stdout);
  expect([system.libcamera, restarts.started, controlsTried]).toEqual([
    'v0.0.3',
    5,
    ['brightness', 'contrast', 'saturation'],
  ]);
  const failures = findings.filter(({ level }) => level === 'failure');
  expect(new Set(failures.map(({ code, subject }) => `${code} ${subject.slice(0, 4)}`))).toEqual(
    new Set(['start-failed BGR3']),
  );
  const witness = run('cam', ['--camera=1', '--stream=pixelformat=RGB888', '--capture=1']);
  await expect(witness).rejects.toThrow('Broken pipe');
});
